// What `sonde probe` does with a target such as `smtp://mail.example.com` when no module is named.
import type { ModuleBuilder } from '../config/module-builder.ts';
import { hostPort, parseEndpoint } from '../net/address.ts';
import { STARTTLS } from '../net/starttls.ts';
import { PROBERS } from '../probers/index.ts';
import { hideUrlPassword } from '../result/redactor.ts';
import { DEFAULT_MODULE } from '../runner/module.ts';
import { didYouMeanOrList } from '../schema/suggest.ts';

/** A module as plain data, and the target in the form that its prober takes. */
export interface SchemeModule {
  readonly name: string;
  readonly written: object;
  readonly target: string;
}

interface Parts {
  readonly url: string;
  readonly authority: string;
  /** Without its first slash. */
  readonly path: string;
  readonly query: URLSearchParams;
}

type Scheme = (parts: Parts) => { prober: string; settings?: object; target: string };

const wrongForm = (url: string, form: string): Error =>
  new Error(`write ${JSON.stringify(hideUrlPassword(url))} as ${url.replace(/:.*/s, '')}://${form}`);

/** Throws if the URL has a part that the probe would not use, because UP would then say too much. */
function hostOf({ url, authority, path, query }: Parts, form: string, used: string[] = []): string {
  const parts = [...(authority.includes('@') ? ['login'] : []), ...(path ? ['path'] : []), ...query.keys()];
  if (authority && parts.every((part) => used.includes(part))) return authority;
  throw wrongForm(url, form);
}

const withUrl =
  (prober: string): Scheme =>
  ({ url }) => ({ prober, target: url });

const withHost =
  (prober: string, settings?: object, form = 'host[:port]'): Scheme =>
  (parts) => ({ prober, settings, target: hostOf(parts, form) });

const tlsOnPort =
  (defaultPort: number): Scheme =>
  (parts) => {
    const { host, port } = parseEndpoint(hostOf(parts, 'host[:port]'), defaultPort);
    return { prober: 'tls', target: hostPort(host, port) };
  };

const grpc =
  (tls: boolean): Scheme =>
  (parts) => ({
    prober: 'grpc',
    settings: { ...(tls && { tls }), ...(parts.path && { service: parts.path }) },
    target: hostOf(parts, 'host[:port][/service]', ['path']),
  });

const dns: Scheme = (parts) => {
  const { path, query } = parts;
  const form = 'server[:port]/name?type=A';
  if (!path) throw wrongForm(parts.url, form);
  const target = hostOf(parts, form, ['path', 'type', 'class']);
  const settings = {
    query_name: path,
    query_type: query.get('type')?.toUpperCase() || 'A',
    ...(query.has('class') && { query_class: query.get('class')?.toUpperCase() }),
    retry_truncated_over_tcp: true,
  };
  return { prober: 'dns', settings, target };
};

const SCHEMES = new Map<string, Scheme>([
  ['http', withUrl('http')],
  ['https', withUrl('http')],
  ['tcp', withHost('tcp', {}, 'host:port')],
  ['tls', withHost('tls')],
  ['dns', dns],
  ['ssh', withHost('ssh')],
  ['icmp', withHost('icmp', {}, 'host')],
  ['ntp', withHost('ntp')],
  ['grpc', grpc(false)],
  ['grpcs', grpc(true)],
  ['ws', withUrl('websocket')],
  ['wss', withUrl('websocket')],
  ...Object.keys(STARTTLS).map((starttls) => [starttls, withHost('tls', { starttls })] as const),
  ['smtps', tlsOnPort(465)],
  ['imaps', tlsOnPort(993)],
  ['pop3s', tlsOnPort(995)],
  ['ldaps', tlsOnPort(636)],
]);

const URL_PARTS = /^([a-z][a-z\d+.-]*):\/\/([^/?]*)\/?([^?]*)(.*)$/is;

/** A target without a scheme is plain HTTP, as it is to the http prober. Throws if the target cannot be used. */
export function moduleForScheme(url: string): SchemeModule {
  const [, written = 'http', authority = '', path = '', query] = URL_PARTS.exec(url) ?? [];
  const name = written.toLowerCase();
  const scheme = SCHEMES.get(name);
  if (!scheme && PROBERS.some((prober) => prober.name === name))
    throw new Error(`the ${name} prober has no scheme: name a module of that prober with --module`);
  if (!scheme) throw new Error(`there is no scheme "${name}"${didYouMeanOrList(name, SCHEMES.keys())}`);
  const { prober, settings, target } = scheme({ url, authority, path, query: new URLSearchParams(query) });
  return {
    name: prober === 'http' ? DEFAULT_MODULE : name,
    // Many hosts and containers have no IPv6 route.
    written: { prober, [prober]: { preferred_ip_protocol: 'ip4', ...settings } },
    target,
  };
}

/** A name without such a record is NOERROR too. That fails, unless --set has said which answers are right. */
export function requireDnsAnswer(builder: ModuleBuilder): void {
  const settings = builder.valueAt(['dns']) as Record<string, unknown>;
  if (Object.keys(settings).some((key) => key.startsWith('valid'))) return;
  const type = String(settings.query_type);
  const pattern = /^(ANY|TYPE\d+)$/.test(type) || /\W/.test(type) ? '.' : `\\t${type}\\t`;
  builder.set('', ['dns', 'validate_answer_rrs', 'fail_if_none_matches_regexp'], [pattern]);
}
