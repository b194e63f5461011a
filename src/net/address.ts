import { isIP } from 'node:net';
import { domainToASCII } from 'node:url';
import { ProbeFailure } from '../core/failure.ts';
import { clip, hideUrlPassword } from '../core/redactor.ts';
import { type Protocol, servicePort } from './services.ts';

export interface Endpoint {
  /** A name in ASCII, or an address without brackets. */
  readonly host: string;
  readonly port: number;
}

export const familyOf = (ip: string): 4 | 6 => (ip.includes(':') ? 6 : 4);

/** A name as it is compared: in lower case, and without a final dot. */
export const bareName = (name: string): string => name.toLowerCase().replace(/\.$/, '');

export const bracketed = (host: string): string => (host.includes(':') ? `[${host}]` : host);

export const hostPort = (host: string, port: number): string => `${bracketed(host)}:${port}`;

/** The 4 or 16 bytes of a valid address. */
export function ipBytes(ip: string): Buffer {
  if (familyOf(ip) === 4) return Buffer.from(ip.split('.').map(Number));
  const [head = '', tail = ''] = ip.replace(/%.*/, '').split('::');
  const bytesOf = (part: string) =>
    Buffer.concat(
      part
        .split(':')
        .filter(Boolean)
        .map((group) => (group.includes('.') ? ipBytes(group) : Buffer.from(group.padStart(4, '0'), 'hex'))),
    );
  const [left, right] = [bytesOf(head), bytesOf(tail)];
  return Buffer.concat([left, Buffer.alloc(16 - left.length - right.length), right]);
}

const isMapped = (bytes: Buffer): boolean => bytes.toString('hex', 0, 12) === '00000000000000000000ffff';

/** The RFC 5952 text of 4 or 16 bytes. */
export function ipText(bytes: Buffer): string {
  if (bytes.length !== 16) return bytes.join('.');
  if (isMapped(bytes)) return `::ffff:${bytes.subarray(12).join('.')}`;
  const full = Array.from({ length: 8 }, (_, index) => bytes.readUInt16BE(index * 2).toString(16)).join(':');
  const [zeros] = [...full.matchAll(/(?:^|:)0(?::0)+(?::|$)/g)].sort(
    (a, b) => b[0].replaceAll(':', '').length - a[0].replaceAll(':', '').length,
  );
  return zeros ? `${full.slice(0, zeros.index)}::${full.slice(zeros.index + zeros[0].length)}` : full;
}

/** One spelling for each address; an IPv4 address inside an IPv6 one is IPv4. */
export function canonicalIp(ip: string): string {
  if (familyOf(ip) === 4) return ip;
  const bytes = ipBytes(ip);
  return isMapped(bytes) ? ipText(bytes.subarray(12)) : ipText(bytes) + (/%.*/.exec(ip)?.[0] ?? '');
}

export function invalidTarget(target: string, problem: string): ProbeFailure {
  return new ProbeFailure(
    'invalid_target',
    `${JSON.stringify(clip(hideUrlPassword(target), 200))} ${problem}`,
    'setup',
  );
}

/** Checks a name or address, and turns a Unicode name into punycode. `target` is for the message. */
export function parseHost(host: string, target = host): string {
  if (isIP(host)) return host;
  const ascii = /[^\0-\x7f]/.test(host) ? domainToASCII(host) : host;
  if (/^[\w.-]{1,254}$/.test(ascii)) return ascii;
  if (target.includes('://') && host === target) throw invalidTarget(target, 'is a URL, but this prober takes a host');
  throw invalidTarget(target, host ? 'has no valid host name or address' : 'has no host');
}

/** Splits `host:port`, `[address]:port`, or either without its port. */
export function splitHostPort(text: string): [host: string, port: string] {
  const inBrackets = /^\[([^\]]*)\](?::(.*))?$/.exec(text);
  if (inBrackets) return [inBrackets[1] as string, inBrackets[2] ?? ''];
  const colon = text.lastIndexOf(':');
  return colon < 0 || (colon !== text.indexOf(':') && isIP(text))
    ? [text, '']
    : [text.slice(0, colon), text.slice(colon + 1)];
}

/** A target that is only a host. `what` names the probe in the message, as in "a ping". */
export function parseHostTarget(text: string, what: string): { host: string } {
  const [host, port] = splitHostPort(text);
  if (port) throw invalidTarget(text, `has a scheme or a port, but ${what} takes only a host`);
  return { host: parseHost(host, text) };
}

/** The port may be the name of a service of `protocol`. `target` is for the message. */
export function parseEndpoint(text: string, defaultPort?: number, target = text, protocol: Protocol = 'tcp'): Endpoint {
  if (text.includes('://')) throw invalidTarget(target, 'is a URL, but this prober takes host:port');
  const [name, service] = splitHostPort(text);
  const host = parseHost(name, target);
  const port = !service ? defaultPort : /^\d+$/.test(service) ? Number(service) : servicePort(service, protocol);
  if (!service && !port) throw invalidTarget(target, `has no port: write it as ${hostPort(host, 443)}, say`);
  if (!port && /^[a-z][\w-]*$/i.test(service))
    throw invalidTarget(target, `has no valid port: it is no number, and no ${protocol} service has that name`);
  if (!port || port > 65_535) throw invalidTarget(target, 'has no valid port: it must be from 1 to 65535');
  return { host, port };
}

/** A test for membership in `address` or `address/bits`; undefined if `range` is neither. */
export function parseRange(range: string): ((ip: string) => boolean) | undefined {
  const [base = '', length, extra] = range.split('/');
  if (!isIP(base) || extra !== undefined || (length !== undefined && !/^\d+$/.test(length))) return undefined;
  const network = ipBytes(canonicalIp(base));
  const written = familyOf(base) === 4 ? 32 : 128;
  const hostBits = written - Number(length ?? written);
  if (hostBits < 0 || hostBits > network.length * 8) return undefined;
  const prefixOf = (bytes: Buffer) => BigInt(`0x${bytes.toString('hex')}`) >> BigInt(hostBits);
  const prefix = prefixOf(network);
  return (ip) => {
    const bytes = ipBytes(canonicalIp(ip));
    return bytes.length === network.length && prefixOf(bytes) === prefix;
  };
}

/** The address that inet_aton(3), and therefore many proxies, parse from `127.1`, `0x7f.0.0.1` or `2130706433`. */
export function looseIpv4(host: string): string | undefined {
  const isNumeric = /^(\d+|0x[\da-f]*)(\.(\d+|0x[\da-f]*)){0,3}\.?$/i.test(host);
  return isNumeric && URL.canParse(`http://${host}`) ? new URL(`http://${host}`).hostname : undefined;
}
