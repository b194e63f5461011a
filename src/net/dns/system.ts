import { getServers } from 'node:dns';
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import { bareName, canonicalIp, type Endpoint, parseEndpoint } from '../address.ts';
import { etcPath, systemFile, wordsByLine } from '../system-file.ts';

export interface ResolverConfig {
  readonly servers: readonly Endpoint[];
  readonly search: readonly string[];
  readonly ndots: number;
  readonly timeoutMs: number;
  readonly attempts: number;
  readonly useTcp?: boolean;
  /** Start each lookup with another server. */
  readonly rotate?: boolean;
  /** Ask for AAAA only after A has been answered. */
  readonly singleRequest?: boolean;
}

export type HostSource = 'files' | 'dns';

export function parseHosts(text: string): Map<string, string[]> {
  const hosts = new Map<string, string[]>();
  for (const [ip = '', ...names] of wordsByLine(text)) {
    if (!isIP(ip)) continue;
    for (const name of names.map(bareName))
      hosts.set(name, [...new Set([...(hosts.get(name) ?? []), canonicalIp(ip)])]);
  }
  return hosts;
}

/** Reads resolv.conf(5), with glibc's limits. */
export function parseResolvConf(text: string): ResolverConfig {
  const servers: Endpoint[] = [];
  const options = new Map<string, number>();
  let search = [hostname().split('.').slice(1).join('.')];
  for (const [keyword, ...values] of wordsByLine(text)) {
    if (keyword === 'nameserver' && values[0] && isIP(values[0]))
      servers.push({ host: canonicalIp(values[0]), port: 53 });
    if (keyword === 'search') search = values;
    if (keyword === 'domain' && values[0]) search = [values[0]];
    if (keyword !== 'options') continue;
    for (const [name = '', value = ''] of values.map((option) => option.split(':')))
      options.set(name, Number.parseInt(value, 10) || 0);
  }
  const numberOf = (name: string, fallback: number, min: number, max: number) =>
    Math.min(Math.max(options.get(name) ?? fallback, min), max);
  const hasAny = (...names: string[]) => names.some((name) => options.has(name));
  return {
    servers: servers.slice(0, 3),
    search: [...new Set(search.map(bareName).filter(Boolean))],
    ndots: numberOf('ndots', 1, 0, 15),
    timeoutMs: numberOf('timeout', 5, 1, 30) * 1000,
    attempts: numberOf('attempts', 2, 1, 5),
    useTcp: hasAny('use-vc', 'usevc', 'tcp'),
    rotate: hasAny('rotate'),
    singleRequest: hasAny('single-request', 'single-request-reopen'),
  };
}

/**
 * Reads the `hosts:` line of nsswitch.conf(5) as Go does without cgo. Actions in brackets are ignored. So are other
 * sources, such as `resolve`, unless `dns` is missing: then they stand for it.
 */
export function parseNsswitch(text: string): HostSource[] {
  const listed = [...text.matchAll(/^[ \t]*hosts[ \t]*:([^#\n]*)/gm)].flatMap(
    ([, sources = '']) => sources.replace(/\[[^\]]*\]?/g, ' ').match(/\S+/g) ?? [],
  );
  const sources = listed.flatMap((source): HostSource[] => {
    if (source === 'files' || source === 'dns') return [source];
    return listed.includes('dns') ? [] : ['dns'];
  });
  return sources.length ? [...new Set(sources)] : ['files', 'dns'];
}

export const systemHosts = systemFile(etcPath('hosts'), parseHosts);

export const systemHostSources = systemFile('/etc/nsswitch.conf', parseNsswitch);

export const systemResolver = systemFile('/etc/resolv.conf', (text): ResolverConfig => {
  const config = parseResolvConf(text);
  return config.servers.length
    ? config
    : { ...config, servers: getServers().map((server) => parseEndpoint(server, 53)) };
});
