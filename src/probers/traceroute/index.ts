import { fact, factGroup, factList, main, named, schemaOf, timing } from '../../core/facts.ts';
import { asProbeFailure, ProbeFailure } from '../../core/failure.ts';
import { gauge } from '../../core/metric.ts';
import { parseHostTarget } from '../../net/address.ts';
import { requireLinux } from '../../net/native/libc.ts';
import { familyKeys, sourceKeys } from '../../net/settings.ts';
import type { Probe } from '../../runtime/probe.ts';
import { block } from '../../schema/field.ts';
import { integer, oneOf } from '../../schema/scalars.ts';
import { defineProber } from '../prober.ts';
import { ADDRESS_METRICS, chooseAddress, targetHost } from '../shared/address.ts';
import { Flow } from './flow.ts';
import { Path } from './path.ts';
import { Trace } from './trace.ts';

const durations = gauge('probe_traceroute_duration_seconds', 'Time by phase', ['phase']);
const hopCount = gauge('probe_traceroute_hops', 'The number of the target’s hop, or else of the last that answered');
const hopRtt = gauge('probe_traceroute_hop_rtt_seconds', 'The round trip to each hop that answered', ['hop']);
const pathHash = gauge(
  'probe_traceroute_path_hash',
  'A hash of the routers on the way; absent unless the target was reached and the path is settled',
);

const TRACEROUTE_FACTS = named(
  'traceroute',
  factGroup({
    reached: fact('bool', 'Whether the target answered'),
    hops: main(
      factList('Those that answered, nearest first', {
        hop: fact('int', 'Its number, from 1'),
        address: fact('string', 'Where the answer came from'),
        rtt: timing('The round trip, in seconds'),
      }),
    ),
  }),
);

function record(probe: Probe, { hops, isReached }: Path): void {
  probe.samples.set(hopCount, hops.at(-1)?.hop ?? 0);
  for (const { hop, rtt } of hops) probe.samples.set(hopRtt, rtt, { hop: String(hop) });
  probe.log.debug('Done tracing', { hops: hops.map(({ hop, address }) => `${hop}: ${address}`).join(', ') });
  probe.observe(TRACEROUTE_FACTS, () => ({
    reached: isReached,
    hops: hops.map(({ hop, address, rtt }) => ({ hop, address, rtt })),
  }));
}

function describeEnd({ hops, end, maxHops }: Path): string {
  const last = hops.at(-1);
  if (!last) return 'no hop answered';
  const sentence = `the last hop that answered is ${last.address} (hop ${last.hop})`;
  if (end) return `${sentence}, which rejected the packet: ${end.cause}`;
  if (hops.some(({ hop, address }) => address === last.address && hop < last.hop - 1))
    return `${sentence}, which is on the path more than once, as in a routing loop`;
  return last.hop === maxHops ? `${sentence}, and max_hops allows no more` : sentence;
}

export const traceroute = defineProber({
  name: 'traceroute',
  summary: 'Finds the routers on the way to a host, which must answer. Linux only; over UDP it needs no permission.',
  targetForm: 'A name or an address',
  settings: block('', {
    max_hops: integer('The largest hop limit (TTL) to try.', { minimum: 1, maximum: 255 }, 30),
    protocol: oneOf('What to send. `icmp` needs the same permission as the `icmp` prober.', ['udp', 'icmp'], 'udp'),
    ...familyKeys,
    ...sourceKeys,
  }),
  metrics: [hopCount, hopRtt, pathHash, ...ADDRESS_METRICS],
  zeroed: [hopCount],
  facts: schemaOf(TRACEROUTE_FACTS),
  durations: { metric: durations, phases: { resolve: ['resolve'], connect: ['connect'], request: ['request'] } },
  prepare: requireLinux,
  parseTarget: (text) => parseHostTarget(text, 'a traceroute'),
  hostOf: (target, settings) => targetHost(target, settings),

  async run(probe, { host }, settings) {
    const ip = await chooseAddress(probe, host, settings);
    probe.enter('connect', 'opening a socket');
    const flow = new Flow(probe, settings.protocol, { host, ip, sourceIp: settings.source_ip_address });
    const isUsualFlow = await flow.open();
    if (!isUsualFlow) probe.log.debug('The usual source port is taken, so there will be no path hash');
    probe.enter('request', `tracing the route to ${ip}`);
    const path = new Path(settings.max_hops);
    let isSettled = false;
    let interruption: ProbeFailure | undefined;
    try {
      isSettled = await new Trace(probe, flow, path).run();
    } catch (error) {
      interruption = asProbeFailure(error);
    }
    record(probe, path);
    if (!path.isReached)
      throw new ProbeFailure(
        'unreachable',
        `${interruption?.message ?? `${ip} was not reached`}; ${describeEnd(path)}`,
      );
    if (isSettled && isUsualFlow && path.end?.kind === 'target') probe.samples.set(pathHash, path.hash);
  },
});
