import { isIP } from 'node:net';
import { asProbeFailure, blameIntermediary, ProbeFailure } from '../../core/failure.ts';
import type { Probe } from '../../runtime/probe.ts';
import { bareName, canonicalIp, familyOf, looseIpv4 } from '../address.ts';
import type { FamilyChoice } from '../settings.ts';
import { sourceAddressFor } from '../socket/udp.ts';
import { type Route, sortRoutes } from './address-order.ts';
import { lookUp, type WaitFor } from './lookup.ts';
import type { Lookup } from './query.ts';
import { type ResolverConfig, systemHostSources, systemHosts, systemResolver } from './system.ts';

const MAX_SORTED_ADDRESSES = 64;

export function resolverOf({ network: { nameServer } }: Probe): ResolverConfig {
  return nameServer ? { servers: [nameServer], search: [], ndots: 1, timeoutMs: 2000, attempts: 3 } : systemResolver();
}

/** Looks in the hosts file and in DNS, in the order of nsswitch.conf. */
async function findName(
  probe: Probe,
  host: string,
  choice: FamilyChoice,
  waitFor: WaitFor,
  config?: ResolverConfig,
): Promise<Lookup> {
  if (looseIpv4(host)) {
    probe.network.admit(host);
    throw new ProbeFailure('resolve_failed', `${host} is no valid address: write it as ${looseIpv4(host)}`);
  }
  const name = bareName(host);
  const sources = probe.network.nameServer ? ['dns'] : systemHostSources();
  const listed = sources.includes('files') ? systemHosts().get(name) : undefined;
  if (name === 'localhost') return { addresses: listed ?? ['127.0.0.1', '::1'] };
  if (listed && sources[0] === 'files') return { addresses: listed };
  if (!sources.includes('dns'))
    return { addresses: [], error: 'it is not in the hosts file, and nsswitch.conf does not list dns' };
  const askDns = (asker: Probe) => lookUp(asker, config ?? resolverOf(probe), host, choice, waitFor);
  if (!listed) return askDns(probe);
  // The hosts file is there for when DNS fails, so DNS must not use up the probe's time.
  const found = await probe
    .child({ timeoutMs: probe.remainingMs / 2 })
    .run(askDns)
    .catch((error) => {
      if (probe.scope.closedBy || asProbeFailure(error).reason !== 'timeout') throw error;
    });
  return found?.addresses.length ? found : { addresses: listed };
}

/** The addresses of `host` that `choice` allows, by family. There is at least one. */
async function resolve(
  probe: Probe,
  host: string,
  choice: FamilyChoice,
  waitFor: WaitFor,
  config?: ResolverConfig,
): Promise<[preferred: string[], other: string[]]> {
  probe.enter('resolve', `resolving ${host}`);
  const { addresses, error, isUnknownName }: Lookup = isIP(host)
    ? { addresses: [canonicalIp(host)] }
    : await findName(probe, host, choice, waitFor, config).catch(blameIntermediary);
  const { preferred_ip_protocol: family, ip_protocol_fallback: fallback } = choice;
  const distinct = [...new Set(addresses)];
  const preferred = distinct.filter((ip) => familyOf(ip) === family);
  const other = fallback ? distinct.filter((ip) => familyOf(ip) !== family) : [];
  if (preferred.length || other.length) {
    probe.log.debug('Resolved', { host, addresses: preferred.concat(other).join(' ') });
    return [preferred, other];
  }
  const why =
    fallback || isUnknownName
      ? 'there is no such host'
      : `it has no IPv${family} address, and ip_protocol_fallback is off`;
  // A name server that has lost its uplink still answers, but with an error, so an error counts as unanswered.
  const exchange = error ? 'unanswered' : 'finished';
  throw new ProbeFailure('resolve_failed', `cannot resolve ${host}: ${error ?? why}`, 'resolve', { exchange });
}

/** Puts addresses in the order of RFC 6724, or in its reverse. Either way, those without a route come last. */
async function sorted(probe: Probe, addresses: string[], reverse = false): Promise<string[]> {
  if (addresses.length < 2 || addresses.length > MAX_SORTED_ADDRESSES)
    return reverse ? addresses.toReversed() : addresses;
  const found: Route[] = [];
  for (const ip of addresses) found.push({ ip, source: await sourceAddressFor(probe, ip) });
  const routes = reverse ? sortRoutes(found).reverse() : sortRoutes(found);
  return routes.sort((a, b) => Number(!a.source) - Number(!b.source)).map(({ ip }) => ip);
}

/** Addresses of `host` to try in turn, the preferred family first. */
export async function resolveForDial(probe: Probe, host: string, choice: FamilyChoice): Promise<string[]> {
  const [preferred, other] = await resolve(probe, host, choice, 'briefly');
  if (preferred.length < 2 && other.length < 2) return preferred.concat(other);
  return [...(await sorted(probe, preferred)), ...(await sorted(probe, other))];
}

/** Every address of `host` that `choice` allows. */
export async function resolveEvery(probe: Probe, host: string, choice: FamilyChoice): Promise<string[]> {
  return (await resolve(probe, host, choice, 'both')).flat();
}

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
  const [preferred, other] = await resolve(probe, host, choice, wantAll ? 'briefly' : 'preferred', config);
  if (preferred.length < 2 && other.length < 2) return preferred.concat(other);
  return [...(await sorted(probe, preferred)), ...(await sorted(probe, other, !preferred.length))];
}
