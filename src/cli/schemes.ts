import { PROBERS } from '../probers/index.ts';
import type { Scheme } from '../probers/scheme.ts';
import { DEFAULT_MODULE } from '../runner/module.ts';
import { didYouMeanOrList } from '../schema/suggest.ts';

/** A module as plain data, and the target in the form that its prober takes. */
export interface SchemeModule extends Pick<ReturnType<Scheme>, 'target' | 'complete'> {
  readonly name: string;
  readonly written: object;
}

const SCHEMES = new Map(
  PROBERS.flatMap(({ name: prober, schemes = {} }) =>
    Object.entries(schemes).map(([name, scheme]) => [name, { prober, scheme }]),
  ),
);

const URL_PARTS = /^([a-z][a-z\d+.-]*):\/\/([^/?]*)\/?([^?]*)(.*)$/is;

/** A target without a scheme is plain HTTP, as it is to the http prober. Throws if the target cannot be used. */
export function moduleForScheme(url: string): SchemeModule {
  const [, written = 'http', authority = '', path = '', query] = URL_PARTS.exec(url) ?? [];
  const name = written.toLowerCase();
  const found = SCHEMES.get(name);
  if (!found && PROBERS.some((prober) => prober.name === name))
    throw new Error(`the ${name} prober has no scheme: name a module of that prober with --module`);
  if (!found) throw new Error(`there is no scheme "${name}"${didYouMeanOrList(name, SCHEMES.keys())}`);
  const { prober, scheme } = found;
  const { settings, ...rest } = scheme({ url, authority, path, query: new URLSearchParams(query) });
  return {
    ...rest,
    name: prober === 'http' ? DEFAULT_MODULE : name,
    // Many hosts and containers have no IPv6 route.
    written: { prober, [prober]: { preferred_ip_protocol: 'ip4', ...settings } },
  };
}
