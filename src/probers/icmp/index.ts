import { fact, factGroup, main, named, schemaOf, timing } from '../../core/facts.ts';
import { ProbeFailure } from '../../core/failure.ts';
import { gauge } from '../../core/metric.ts';
import { parseHostTarget } from '../../net/address.ts';
import { libc } from '../../net/native/libc.ts';
import { NativeSocket } from '../../net/native/socket.ts';
import { familyKeys, sourceKeys } from '../../net/settings.ts';
import { block } from '../../schema/field.ts';
import { duration, flag, integer } from '../../schema/scalars.ts';
import { defineProber } from '../prober.ts';
import { hostOnly } from '../scheme.ts';
import { ADDRESS_METRICS, chooseAddress, targetHost } from '../shared/address.ts';
import { ping, statistics } from './pings.ts';

const durations = gauge('probe_icmp_duration_seconds', 'Time by phase; `rtt` is 0 without a reply', ['phase']);
const replyHopLimit = gauge('probe_icmp_reply_hop_limit', 'The hop limit (TTL) of the reply');

const lossRatio = gauge('probe_icmp_packet_loss_ratio', 'The share of the requests that got no reply');
const roundTrip = gauge('probe_icmp_rtt_seconds', 'The `min`, `avg`, `max` and `stddev` (jitter) of the round trips', [
  'stat',
]);

const MAX_PAYLOAD_BYTES = 65_527;
const BAD_PAYLOAD_SIZE = `payload_size must be from 0 to ${MAX_PAYLOAD_BYTES}`;
const isPayloadSize = (bytes: number): boolean => bytes >= 0 && bytes <= MAX_PAYLOAD_BYTES;

const ICMP_FACTS = named(
  'icmp',
  factGroup({
    sent: fact('int', 'Requests'),
    received: main(fact('int', 'Replies')),
    packet_loss_ratio: fact('double', 'From 0 to 1'),
    hop_limit: fact('int', 'Of the last reply'),
    rtt: factGroup(
      {
        min: timing('In seconds'),
        avg: main(timing('In seconds')),
        max: timing('In seconds'),
        stddev: timing('The jitter, in seconds'),
      },
      'The round trips',
    ),
  }),
);

export const icmp = defineProber({
  name: 'icmp',
  summary: 'Sends a ping, over IPv4 or IPv6. Linux only; it needs `net.ipv4.ping_group_range` or CAP_NET_RAW.',
  targetForm: 'A name or an address',
  schemes: { icmp: hostOnly('host') },
  settings: block('', {
    payload_size: integer('The bytes after the ICMP header, up to 65,527. By default 28.').map((bytes, at) => {
      // blackbox_exporter loads any size.
      if (!isPayloadSize(bytes)) at.warn(`${BAD_PAYLOAD_SIZE}, so probes with this module will fail`);
      return bytes;
    }),
    dont_fragment: flag('Set the DF flag, over IPv4.'),
    ttl: integer('The hop limit of the request; 0 is the system’s.', { minimum: 0, maximum: 255 }, 64),
    count: integer(
      'How many requests to send, as far as the timeout allows. One reply passes.',
      { minimum: 1, maximum: 250 },
      1,
    ),
    interval: duration('The time between them.', '200ms').map((milliseconds) => {
      if (milliseconds < 1) throw new Error('must be at least 1ms');
      return milliseconds;
    }),
    ...familyKeys,
    ...sourceKeys,
  }),
  metrics: [replyHopLimit, lossRatio, roundTrip, ...ADDRESS_METRICS],
  zeroed: [],
  facts: schemaOf(ICMP_FACTS),
  // No stage counts towards rtt, so that a lost ping does not look like a slow one. `run` sets it from the replies.
  durations: { metric: durations, phases: { resolve: ['resolve'], setup: ['connect'], rtt: [] } },
  prepare: () => void libc(),
  parseTarget: (text) => parseHostTarget(text, 'a ping'),
  hostOf: (target, settings) => targetHost(target, settings),

  async run(probe, { host }, settings) {
    if (!isPayloadSize(settings.payload_size)) throw new ProbeFailure('config_error', BAD_PAYLOAD_SIZE, 'setup');
    const ip = await chooseAddress(probe, host, settings);
    probe.enter('connect', 'opening an ICMP socket');
    const socket = new NativeSocket(probe, 'icmp', { host, ip, port: 0, sourceIp: settings.source_ip_address });
    if (settings.ttl) socket.setHopLimit(settings.ttl);
    if (settings.dont_fragment) socket.forbidFragments();
    if (settings.source_ip_address) socket.bind(0);
    socket.connect();
    probe.log.debug('Sending echo requests', {
      address: ip,
      socket: socket.isRaw ? 'raw' : 'ping',
      count: settings.count,
    });
    probe.enter('request', `waiting for an echo reply from ${ip}`);
    const { sent, roundTrips, hopLimit, failure } = await ping(probe, socket, ip, settings);
    const received = roundTrips.length;
    const [loss, rtt] = [(sent - received) / sent, received ? statistics(roundTrips) : undefined];
    probe.log.debug('Done pinging', { sent, received });
    probe.observe(ICMP_FACTS, () => ({ sent, received, packet_loss_ratio: loss, hop_limit: hopLimit, rtt }));
    probe.samples.set(lossRatio, loss);
    if (!rtt) throw failure;
    probe.samples.set(durations, rtt.avg, { phase: 'rtt' });
    for (const [stat, seconds] of Object.entries(rtt)) probe.samples.set(roundTrip, seconds, { stat });
    if (hopLimit !== undefined) probe.samples.set(replyHopLimit, hopLimit);
  },
});
