import { gauge } from '../../core/metric.ts';
import { familyOf, ipBytes } from '../../net/address.ts';
import { resolveTarget } from '../../net/dns/resolve.ts';
import type { FamilyChoice } from '../../net/settings.ts';
import type { Probe } from '../../runtime/probe.ts';

const lookupTime = gauge('probe_dns_lookup_time_seconds', 'How long it took to resolve the target');
const ipProtocol = gauge('probe_ip_protocol', 'The IP version of the address that was probed: 4 or 6');
const ipHash = gauge('probe_ip_addr_hash', 'A hash of the address that was probed; it changes when the address does');

export const ADDRESS_METRICS = [lookupTime, ipProtocol, ipHash];

/** 32-bit FNV-1a, as in blackbox_exporter, so that switching to Sonde does not look like a change of address. */
export function hashOf(bytes: Buffer): number {
  return bytes.reduce((hash, byte) => Math.imul(hash ^ byte, 0x01000193), 0x811c9dc5) >>> 0;
}

/** Records the address that is probed, or with undefined that there is none. */
export function recordAddress(probe: Probe, ip: string | undefined): void {
  probe.address = ip ?? '';
  probe.samples.set(ipProtocol, ip ? familyOf(ip) : 0);
  probe.samples.set(ipHash, ip ? hashOf(ipBytes(ip)) : 0);
}

/** Chooses the address to probe and records it. With `wantAll`, the name's other addresses follow it. */
export async function chooseAddresses(
  probe: Probe,
  host: string,
  choice: FamilyChoice,
  wantAll = true,
): Promise<string[]> {
  let ip: string | undefined;
  try {
    const addresses = await resolveTarget(probe, host, choice, wantAll);
    [ip] = addresses;
    return addresses;
  } finally {
    probe.samples.set(lookupTime, probe.timeline.seconds('resolve'));
    recordAddress(probe, ip);
  }
}

export async function chooseAddress(probe: Probe, host: string, choice: FamilyChoice): Promise<string> {
  const [ip] = await chooseAddresses(probe, host, choice, false);
  return ip as string;
}

/** `hostOf` for a prober whose target has a host, and whose block has `familyKeys`. */
export const targetHost = ({ host }: { host: string }, family: FamilyChoice) => ({ host, family });
