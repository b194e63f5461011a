import { fact, factGroup, main, named, schemaOf } from '../../core/facts.ts';
import { ProbeFailure } from '../../core/failure.ts';
import { gauge } from '../../core/metric.ts';
import { parseEndpoint } from '../../net/address.ts';
import { familyKeys, sourceKeys } from '../../net/settings.ts';
import { dialUdp } from '../../net/socket/udp.ts';
import { block } from '../../schema/field.ts';
import { duration, integer } from '../../schema/scalars.ts';
import { describeTime } from '../../schema/units.ts';
import { defineProber } from '../prober.ts';
import { hostOnly } from '../scheme.ts';
import { ADDRESS_METRICS, chooseAddress, targetHost } from '../shared/address.ts';
import { withBackOff } from './back-off.ts';
import { CLOCK_RESOLUTION_SECONDS, type Exchange, exchange } from './exchange.ts';
import type { Reply } from './packet.ts';

const durations = gauge('probe_ntp_duration_seconds', 'Time by phase', ['phase']);
const offsetSeconds = gauge(
  'probe_ntp_offset_seconds',
  'The server’s clock minus Sonde’s, to within half the round trip',
);
const rttSeconds = gauge('probe_ntp_rtt_seconds', 'The round trip, without the time that the server took');
const stratumLevel = gauge('probe_ntp_stratum', 'The server’s steps from a reference clock; 0 or 16 if it has none');
const rootDistanceSeconds = gauge(
  'probe_ntp_root_distance_seconds',
  'How far the time that Sonde got may be from the reference clock’s',
);

const NTP_PORT = 123;
// RFC 5905's NOSYNC, MAXSTRAT and MAXDISP.
const [LEAP_UNSYNCHRONISED, STRATUM_UNSYNCHRONISED, MAX_ERROR_SECONDS] = [3, 16, 16];
const KISS_CODES = new Map([
  ['RATE', 'it is asked too often from this address, so probe it less often'],
  ['DENY', 'it denies access to this address'],
  ['RSTR', 'it denies access to this address'],
  ['INIT', 'it has not synchronised yet'],
  ['STEP', 'it has just set its clock, and has not synchronised again'],
]);

const showSeconds = (seconds: number): string => `${Number(seconds.toFixed(4))}s`;

const NTP_FACTS = named(
  'ntp',
  factGroup({
    offset: main(fact('double', 'The server’s clock minus Sonde’s, in seconds')),
    rtt: fact('double', 'The round trip, in seconds'),
    stratum: main(fact('int', '1 for a server with a reference clock, 2 for its clients, and so on')),
    leap: fact('int', '1 or 2 if a leap second will be added or removed, 3 if unsynchronised, else 0'),
    version: fact('int', 'Of the protocol'),
    precision: fact('double', 'Of the server’s clock, in seconds'),
    root_delay: fact('double', 'The server’s round trip to the reference clock, in seconds'),
    root_dispersion: fact('double', 'The error that has built up since the reference clock, in seconds'),
    root_distance: fact('double', 'Half of `root_delay` and `rtt`, plus `root_dispersion`'),
    reference_id: fact('string', 'The server’s source, such as `GPS` or an IPv4 address, or a kiss code'),
    reference_time: fact('timestamp', 'When the server last corrected its clock'),
  }),
);

/** RFC 5905, section 8. At stratum 0 the timestamps mean nothing. */
function measure({ reply, sentAt, receivedAt }: Exchange) {
  const { stratum, receiveTime, transmitTime, rootDelay, rootDispersion } = reply;
  if (stratum === 0 || receiveTime === undefined || transmitTime === undefined) return undefined;
  const rtt = Math.max(0, receivedAt - sentAt - (transmitTime - receiveTime));
  const offset = (receiveTime - sentAt + (transmitTime - receivedAt)) / 2;
  return { offset, rtt, root_distance: (rootDelay + rtt) / 2 + rootDispersion };
}

/** Why a client would not take its time from this server, by the server's own account. */
function problemOf({ leap, stratum, referenceId, rootDelay, rootDispersion }: Reply): string | undefined {
  if (stratum === 0 && /^[A-Z]/.test(referenceId))
    return `sent the kiss code ${referenceId}: ${KISS_CODES.get(referenceId) ?? 'it gives no time'}`;
  if (leap === LEAP_UNSYNCHRONISED || stratum === 0 || stratum >= STRATUM_UNSYNCHRONISED)
    return `is not synchronised (leap indicator ${leap}, stratum ${stratum})`;
  const error = rootDelay / 2 + rootDispersion;
  return error < MAX_ERROR_SECONDS ? undefined : `is not synchronised: it may be off by ${showSeconds(error)}`;
}

export const ntp = defineProber({
  name: 'ntp',
  summary: 'Asks an NTP server for the time. It must be synchronised, and within `max_offset` of Sonde’s clock.',
  targetForm: '`host` or `host:port`; the port is 123 by default',
  schemes: { ntp: hostOnly() },
  settings: block('', {
    max_offset: duration(
      'Fail if the offset exceeds this by more than the error of the measurement. By default any offset passes.',
      '',
      'ms',
    ).map((milliseconds) => {
      if (milliseconds < 0) throw new Error('must not be negative; it applies in both directions');
      return milliseconds;
    }),
    max_root_distance: duration(
      'Fail if the time that Sonde gets may be further than this from the reference clock’s. chrony has the same default.',
      '3s',
      'ms',
    ).map((milliseconds) => {
      if (milliseconds <= 0) throw new Error('must be more than 0');
      return milliseconds;
    }),
    version: integer('The NTP version to ask in. Some old devices answer only 3.', { minimum: 3, maximum: 4 }, 4),
    ...familyKeys,
    ...sourceKeys,
  }),
  metrics: [offsetSeconds, rttSeconds, stratumLevel, rootDistanceSeconds, ...ADDRESS_METRICS],
  zeroed: [],
  facts: schemaOf(NTP_FACTS),
  durations: { metric: durations, phases: { resolve: ['resolve'], connect: ['connect'], request: ['request'] } },
  parseTarget: (text) => parseEndpoint(text, NTP_PORT, text, 'udp'),
  hostOf: (target, settings) => targetHost(target, settings),

  async run(probe, { host, port }, settings) {
    const ip = await chooseAddress(probe, host, settings);
    const socket = await dialUdp(probe, { host, ip, port, sourceIp: settings.source_ip_address });
    const exchanged = await withBackOff(`${socket.peer} ${settings.source_ip_address}`, () =>
      exchange(probe, socket, settings.version),
    );
    const [{ reply }, measured] = [exchanged, measure(exchanged)];
    const { stratum, leap, version, precision } = reply;
    probe.log.debug('Got a reply', { stratum, leap, reference_id: reply.referenceId, ...measured });
    probe.observe(NTP_FACTS, () => ({
      ...measured,
      stratum,
      leap,
      version,
      precision,
      root_delay: reply.rootDelay,
      root_dispersion: reply.rootDispersion,
      reference_id: reply.referenceId,
      reference_time: reply.referenceTime,
    }));
    probe.samples.set(stratumLevel, stratum);
    if (measured) {
      probe.samples.set(offsetSeconds, measured.offset);
      probe.samples.set(rttSeconds, measured.rtt);
      probe.samples.set(rootDistanceSeconds, measured.root_distance);
    }

    const problem = problemOf(reply);
    const pause = exchanged.until
      ? `. Sonde does not ask it again before ${describeTime(Math.ceil(exchanged.until))}`
      : '';
    if (problem) throw new ProbeFailure('unhealthy', `${socket.peer} ${problem}${pause}`, 'validate');
    if (!measured) throw new ProbeFailure('protocol_error', `${socket.peer} sent a timestamp of zero`);
    const maxDistance = settings.max_root_distance / 1000;
    if (measured.root_distance > maxDistance)
      throw new ProbeFailure(
        'unhealthy',
        `the root distance of ${socket.peer} is ${showSeconds(measured.root_distance)}, so clients would refuse its time; max_root_distance is ${showSeconds(maxDistance)}`,
        'validate',
      );
    // All of the round trip may have been spent in one direction.
    const margin = measured.rtt / 2 + CLOCK_RESOLUTION_SECONDS;
    const [distance, limit] = [Math.abs(measured.offset), settings.max_offset / 1000];
    if (limit && distance - margin > limit)
      throw new ProbeFailure(
        'unhealthy',
        `the clock of ${socket.peer} is ${showSeconds(distance)} ${measured.offset > 0 ? 'ahead of' : 'behind'} Sonde’s, ` +
          `give or take ${showSeconds(margin)}; max_offset is ${showSeconds(limit)}`,
        'validate',
      );
  },
});
