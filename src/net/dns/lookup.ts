import type { Probe } from '../../runtime/probe.ts';
import type { Endpoint } from '../address.ts';
import type { FamilyChoice } from '../settings.ts';
import { askServers, type Lookup, turnMsFor } from './query.ts';
import type { ResolverConfig } from './system.ts';

// Node's dns.lookup runs on four threads and cannot be cancelled, so a few dead names would stall every probe.
// This stub resolver uses sockets that belong to the probe.

/** When to stop waiting for the other family: once the preferred one has addresses, 50 ms after that, or never. */
export type WaitFor = 'preferred' | 'briefly' | 'both';
const BRIEFLY_MS = 50;
// Some servers and firewalls drop AAAA queries. This is long enough for a slow answer, or for one to a resent query.
const MAX_PREFERRED_WAIT_MS = 3000;
const NO_ADDRESSES: Lookup = { addresses: [] };

/** The names to try for `host`, by the `search` and `ndots` rules. */
export function candidates(host: string, { search, ndots }: ResolverConfig): string[] {
  const searched = search.map((domain) => `${host}.${domain}`);
  const dots = host.split('.').length - 1;
  const names = host.endsWith('.') ? [host.slice(0, -1)] : dots >= ndots ? [host, ...searched] : [...searched, host];
  return names.filter((name) => name.length <= 253 && name.split('.').every((label) => label && label.length <= 63));
}

let rotation = 0;

function serversInOrder({ servers, rotate }: ResolverConfig): readonly Endpoint[] {
  if (!rotate) return servers;
  const first = rotation++ % servers.length;
  return [...servers.slice(first), ...servers.slice(0, first)];
}

/** Looks up one name, preferred family first. `namesLeft` is how many search-list names share the remaining time. */
function lookUpName(
  probe: Probe,
  config: ResolverConfig,
  name: string,
  choice: FamilyChoice,
  waitFor: WaitFor,
  namesLeft: number,
): Promise<Lookup[]> {
  const servers = serversInOrder(config);
  const turnMs = turnMsFor(probe, config);
  const graceMs = (shares: number) => Math.min(MAX_PREFERRED_WAIT_MS, probe.remainingMs / shares);
  return probe.child().run(async (child) => {
    const ask = (family: 4 | 6) =>
      askServers(child, servers, { name, type: family === 4 ? 'A' : 'AAAA', config, turnMs });
    if (!choice.ip_protocol_fallback) return [await ask(choice.preferred_ip_protocol)];
    const a = ask(4);
    const aaaa = config.singleRequest ? a.then(() => ask(6)) : ask(6);
    if (waitFor === 'both') return Promise.all(choice.preferred_ip_protocol === 4 ? [a, aaaa] : [aaaa, a]);

    // NXDOMAIN for A shortens the wait for AAAA. The reverse is unsafe: some servers send NXDOMAIN for any AAAA query.
    const afterA = async ({ isUnknownName }: Lookup) =>
      isUnknownName ? ((await child.scope.within(graceMs(2 * namesLeft), aaaa)) ?? NO_ADDRESSES) : aaaa;
    const limitedAaaa = Promise.race([aaaa, a.then(afterA)]);

    // Once the other family has addresses, the preferred one gets only part of the time that is left.
    const [preferred, other] = choice.preferred_ip_protocol === 4 ? [a, limitedAaaa] : [limitedAaaa, a];
    const afterOther = async ({ addresses }: Lookup) =>
      addresses.length ? child.scope.within(graceMs(2), preferred) : preferred;
    const found = await Promise.race([preferred, other.then(afterOther)]);
    if (!found) probe.log.debug(`No answer for IPv${choice.preferred_ip_protocol} in time`, { name });
    if (!found?.addresses.length) return [found ?? NO_ADDRESSES, await other];
    return waitFor === 'preferred' ? [found] : [found, (await child.scope.within(BRIEFLY_MS, other)) ?? NO_ADDRESSES];
  });
}

/** Asks the name servers for the addresses of `host`, trying each name of the search list until one has any. */
export async function lookUp(
  probe: Probe,
  config: ResolverConfig,
  host: string,
  choice: FamilyChoice,
  waitFor: WaitFor,
): Promise<Lookup> {
  if (/\.onion\.?$/i.test(host)) return { addresses: [], error: '.onion names are not looked up in DNS (RFC 7686)' };
  let error: string | undefined;
  let isUnknownName = true;
  const names = candidates(host, config);
  for (const [index, name] of names.entries()) {
    const found = await lookUpName(probe, config, name, choice, waitFor, names.length - index);
    const addresses = found.flatMap((lookup) => lookup.addresses);
    const unanswered = found.find((lookup) => lookup.error)?.error;
    // When both families are wanted, a missing answer is an error, so that a partial list is not taken as complete.
    if (addresses.length)
      return waitFor === 'both' && unanswered ? { addresses: [], error: unanswered } : { addresses };
    error ??= unanswered;
    isUnknownName &&= found.every((lookup) => lookup.isUnknownName);
  }
  return { addresses: [], error, isUnknownName };
}
