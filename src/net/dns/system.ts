import { getServers } from 'node:dns';
import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import { cachedUntilChanged } from '../../schema/files.ts';
import { bareName, canonicalIp, type Endpoint, parseEndpoint } from '../address.ts';

export interface ResolverConfig {
  readonly servers: readonly Endpoint[];
  readonly search: readonly string[];
  readonly ndots: number;
  readonly timeoutMs: number;
  readonly attempts: number;
  readonly useTcp: boolean;
}

const RECHECK_AFTER_MS = 1000;
const HOSTS_FILE =
  process.platform === 'win32' ? `${process.env.SystemRoot}\\System32\\drivers\\etc\\hosts` : '/etc/hosts';

const wordsByLine = (text: string): string[][] =>
  text.split('\n').map((line) =>
    line
      .replace(/[#;].*/, '')
      .trim()
      .split(/\s+/),
  );

export function parseHosts(text: string): Map<string, string[]> {
  const hosts = new Map<string, string[]>();
  for (const [ip = '', ...names] of wordsByLine(text)) {
    if (!isIP(ip)) continue;
    for (const name of names.map(bareName))
      hosts.set(name, [...new Set([...(hosts.get(name) ?? []), canonicalIp(ip)])]);
  }
  return hosts;
}

/** Reads resolv.conf(5). */
export function parseResolvConf(text: string): ResolverConfig {
  const servers: Endpoint[] = [];
  const options = new Map<string, number>();
  let search = [hostname().split('.').slice(1).join('.')];
  for (const [keyword, ...values] of wordsByLine(text)) {
    if (keyword === 'nameserver' && values[0] && isIP(values[0]))
      servers.push({ host: canonicalIp(values[0]), port: 53 });
    if (keyword === 'search' || keyword === 'domain') search = values;
    if (keyword !== 'options') continue;
    for (const [name = '', value] of values.map((option) => option.split(':'))) options.set(name, Number(value) || 0);
  }
  return {
    servers: servers.slice(0, 3),
    search: search.map(bareName).filter(Boolean),
    ndots: Math.min(options.get('ndots') ?? 1, 15),
    timeoutMs: Math.max(options.get('timeout') ?? 5, 1) * 1000,
    attempts: Math.max(options.get('attempts') ?? 2, 1),
    useTcp: options.has('use-vc'),
  };
}

function systemFile<T>(path: string, parse: (text: string) => T): () => T {
  const read = cachedUntilChanged([path], (stamp) => parse(stamp === 'unreadable' ? '' : readFileSync(path, 'utf8')));
  let last: { at: number; value: T } | undefined;
  return () => {
    const now = performance.now();
    if (last && now - last.at < RECHECK_AFTER_MS) return last.value;
    try {
      last = { at: now, value: read() };
    } catch {
      // Out of descriptors, say: what was read before is the best there is.
      return last?.value ?? parse('');
    }
    return last.value;
  };
}

export const systemHosts = systemFile(HOSTS_FILE, parseHosts);

export const systemResolver = systemFile('/etc/resolv.conf', (text): ResolverConfig => {
  const config = parseResolvConf(text);
  return config.servers.length
    ? config
    : { ...config, servers: getServers().map((server) => parseEndpoint(server, 53)) };
});
