import { isIP } from 'node:net';
import type { Probe } from '../context/probe.ts';
import { ProbeFailure } from '../result/failure.ts';
import { bareName, canonicalIp, familyOf, looseIpv4 } from './address.ts';
import { candidates, type Lookup, lookUp } from './dns/lookup.ts';
import { type ResolverConfig, systemHosts, systemResolver } from './dns/system.ts';
import type { FamilyChoice } from './settings.ts';

/** When to stop waiting for the other family: once the preferred one has addresses, 50 ms after that, or never. */
type WaitFor = 'preferred' | 'briefly' | 'both';
const BRIEFLY_MS = 50;

function knownAddresses(probe: Probe, host: string): string[] | undefined {
  if (isIP(host)) return [canonicalIp(host)];
  if (looseIpv4(host)) {
    probe.network.admit(host);
    throw new ProbeFailure('resolve_failed', `${host} is no valid address: write it as ${looseIpv4(host)}`);
  }
  const name = bareName(host);
  return (
    (probe.network.nameServer ? undefined : systemHosts().get(name)) ??
    (name === 'localhost' ? ['127.0.0.1', '::1'] : undefined)
  );
}

function resolverOf({ network: { nameServer } }: Probe): ResolverConfig {
  return nameServer
    ? { servers: [nameServer], search: [], ndots: 1, timeoutMs: 2000, attempts: 3, useTcp: false }
    : systemResolver();
}

async function askDns(
  probe: Probe,
  config: ResolverConfig,
  host: string,
  families: (4 | 6)[],
  waitFor: WaitFor,
): Promise<Lookup> {
  let error: string | undefined;
  for (const name of candidates(host, config)) {
    const found = await probe.withChild(undefined, async (child) => {
      const [first, second] = families.map((family) => lookUp(child, config, name, family)) as [
        Promise<Lookup>,
        Promise<Lookup>?,
      ];
      second?.catch(() => {});
      const preferred = await first;
      if (!second || (preferred.addresses.length && waitFor === 'preferred')) return [preferred];
      if (!preferred.addresses.length || waitFor === 'both') return [preferred, await second];
      const nothing = new Promise<Lookup>((resolve) => setTimeout(resolve, BRIEFLY_MS, { addresses: [] }));
      return [preferred, await Promise.race([second, nothing])];
    });
    const addresses = found.flatMap((lookup) => lookup.addresses);
    const unanswered = found.find((lookup) => lookup.error)?.error;
    // Half of a name's addresses must not pass for all of them.
    if (addresses.length)
      return waitFor === 'both' && unanswered ? { addresses: [], error: unanswered } : { addresses };
    error ??= unanswered;
  }
  return { addresses: [], error };
}

function usable(probe: Probe, host: string, choice: FamilyChoice, { addresses, error }: Lookup): string[] {
  const { preferred_ip_protocol: preferred, ip_protocol_fallback: fallback } = choice;
  const distinct = [...new Set(addresses)];
  const found = distinct.filter((ip) => familyOf(ip) === preferred);
  if (fallback) found.push(...distinct.filter((ip) => familyOf(ip) !== preferred));
  if (found.length) {
    probe.log.debug('Resolved', { host, addresses: found.join(' ') });
    return found;
  }
  const why = fallback ? 'there is no such host' : `it has no IPv${preferred} address, and ip_protocol_fallback is off`;
  throw new ProbeFailure('resolve_failed', `cannot resolve ${host}: ${error ?? why}`);
}

async function resolve(
  probe: Probe,
  host: string,
  choice: FamilyChoice,
  waitFor: WaitFor,
  config?: ResolverConfig,
): Promise<string[]> {
  probe.enter('resolve', `resolving ${host}`);
  const known = knownAddresses(probe, host);
  if (known) return usable(probe, host, choice, { addresses: known });
  const preferred = choice.preferred_ip_protocol;
  const families: (4 | 6)[] = choice.ip_protocol_fallback ? [preferred, preferred === 4 ? 6 : 4] : [preferred];
  return usable(probe, host, choice, await askDns(probe, config ?? resolverOf(probe), host, families, waitFor));
}

/** Addresses of `host` to try in turn, the preferred family first. */
export const resolveForDial = (probe: Probe, host: string, choice: FamilyChoice): Promise<string[]> =>
  resolve(probe, host, choice, 'briefly');

/** Every address of `host` that `choice` allows. */
export const resolveEvery = (probe: Probe, host: string, choice: FamilyChoice): Promise<string[]> =>
  resolve(probe, host, choice, 'both');

/** Starts with the address that blackbox_exporter would probe: the first of the preferred family, or else the last of the other. */
export async function resolveTarget(
  probe: Probe,
  host: string,
  choice: FamilyChoice,
  wantAll: boolean,
  config?: ResolverConfig,
): Promise<string[]> {
  const { pinned } = probe.options;
  if (pinned) {
    probe.timeline.credit('resolve', pinned.lookupMs);
    return [pinned.ip];
  }
  const addresses = await resolve(probe, host, choice, wantAll ? 'briefly' : 'preferred', config);
  return familyOf(addresses[0] as string) === choice.preferred_ip_protocol ? addresses : addresses.reverse();
}
