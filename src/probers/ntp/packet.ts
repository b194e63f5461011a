// The NTP packet of RFC 5905, section 7.3. All times here are in seconds, and dates are Unix times.
import { randomFillSync } from 'node:crypto';
import { ProbeFailure } from '../../core/failure.ts';

const PACKET_BYTES = 48;
const [CLIENT_MODE, SERVER_MODE] = [3, 4];
const [REFERENCE, ORIGIN, RECEIVE, TRANSMIT] = [16, 24, 32, 40];
const SECONDS_FROM_1900_TO_1970 = 2_208_988_800;
const ERA_SECONDS = 2 ** 32;

export interface Reply {
  readonly leap: number;
  readonly version: number;
  readonly stratum: number;
  /** With the kiss code RATE: how long to wait between requests. */
  readonly poll: number;
  readonly precision: number;
  readonly rootDelay: number;
  readonly rootDispersion: number;
  /** At stratum 0 a kiss code, at 1 the kind of clock, and above that an address. */
  readonly referenceId: string;
  /** A timestamp of zero means that the time is unknown. */
  readonly referenceTime?: number;
  readonly receiveTime?: number;
  readonly transmitTime?: number;
}

/** The server only copies the transmit timestamp, so it is random: nobody who has not seen it can forge a reply. */
export function newRequest(version: number): Buffer {
  const request = Buffer.alloc(PACKET_BYTES);
  request[0] = (version << 3) | CLIENT_MODE;
  return randomFillSync(request, TRANSMIT);
}

export const echoes = (datagram: Buffer, request: Buffer): boolean =>
  datagram.subarray(ORIGIN, RECEIVE).equals(request.subarray(TRANSMIT));

/** The seconds wrap every 136 years, first in 2036. The date that is meant is the one nearest to `now`. */
function readTimestamp(packet: Buffer, at: number, now: number): number | undefined {
  if (!packet.readBigUInt64BE(at)) return undefined;
  const inFirstEra = packet.readUInt32BE(at) - SECONDS_FROM_1900_TO_1970 + packet.readUInt32BE(at + 4) / 2 ** 32;
  return inFirstEra + Math.round((now - inFirstEra) / ERA_SECONDS) * ERA_SECONDS;
}

function readReferenceId(id: Buffer, stratum: number): string {
  const text = id.toString('latin1').replace(/\0+$/, '');
  return stratum <= 1 && /^[ -~]*$/.test(text) ? text : id.join('.');
}

/** Extension fields and a MAC after the header are ignored. */
export function readReply(packet: Buffer, now: number, peer: string): Reply {
  if (packet.length < PACKET_BYTES)
    throw new ProbeFailure('protocol_error', `${peer} sent ${packet.length} bytes; an NTP reply has ${PACKET_BYTES}`);
  const [flags, stratum] = [packet.readUInt8(0), packet.readUInt8(1)];
  if ((flags & 7) !== SERVER_MODE)
    throw new ProbeFailure('protocol_error', `${peer} answered in NTP mode ${flags & 7}, and not as a server`);
  return {
    leap: flags >> 6,
    version: (flags >> 3) & 7,
    stratum,
    poll: 2 ** packet.readInt8(2),
    precision: 2 ** packet.readInt8(3),
    // RFC 4330 lets a small delay come out negative.
    rootDelay: Math.max(0, packet.readInt32BE(4) / 2 ** 16),
    rootDispersion: packet.readUInt32BE(8) / 2 ** 16,
    referenceId: readReferenceId(packet.subarray(12, 16), stratum),
    referenceTime: readTimestamp(packet, REFERENCE, now),
    receiveTime: readTimestamp(packet, RECEIVE, now),
    transmitTime: readTimestamp(packet, TRANSMIT, now),
  };
}
