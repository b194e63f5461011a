import { blameIntermediary, ProbeFailure } from '../../core/failure.ts';
import type { Probe } from '../../runtime/probe.ts';
import { bareName } from '../address.ts';
import { askServers, turnMsFor } from './query.ts';
import { resolverOf } from './resolve.ts';

const MAX_NAME_SERVERS = 32;

/** The names in the NS records of `zone`, in order and without their final dot. There is at least one. */
export async function nameServersOf(probe: Probe, zone: string): Promise<string[]> {
  probe.enter('resolve', `looking up the name servers of ${zone}`);
  const config = resolverOf(probe);
  const query = { name: bareName(zone), type: 'NS', config, turnMs: turnMsFor(probe, config) } as const;
  const { nameServers, isUnknownName, error } = await probe
    .child()
    .run((child) => askServers(child, config.servers, query))
    .catch(blameIntermediary);
  const names = [...new Set(nameServers?.map((name) => bareName(name) || '.'))].sort();
  if (names.length > MAX_NAME_SERVERS)
    throw new ProbeFailure(
      'resolve_failed',
      `${zone} has ${names.length} name servers; the limit is ${MAX_NAME_SERVERS}`,
    );
  if (names.length) {
    probe.log.debug('Found the name servers', { zone, names: names.join(' ') });
    return names;
  }
  const why = isUnknownName ? 'there is no such name' : 'it has no NS records, so it is not a zone';
  throw new ProbeFailure('resolve_failed', `cannot find the name servers of ${zone}: ${error ?? why}`, 'resolve', {
    exchange: error ? 'unanswered' : 'finished',
  });
}
