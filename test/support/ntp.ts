import { serveUdp } from './servers.ts';

export const ntpTimestamp = (unixSeconds) =>
  BigInt.asUintN(64, BigInt(Math.round((unixSeconds + 2_208_988_800) * 2 ** 16)) << 16n);

/** A server's reply, from a clock that is `ahead` by so many seconds. */
export function ntpReply(request, { ahead = 0, leap = 0, mode = 4, stratum = 2, id = '\xc0\0\x02\x01', ...more } = {}) {
  const now = ntpTimestamp(Date.now() / 1000 + ahead);
  const { rootDelay = 0.5, rootDispersion = 0.125, receive = now, transmit = now } = more;
  const reply = Buffer.alloc(48);
  reply.set([(leap << 6) | (4 << 3) | mode, stratum, more.poll ?? 0, -20]);
  reply.writeInt32BE(rootDelay * 2 ** 16, 4);
  reply.writeUInt32BE(rootDispersion * 2 ** 16, 8);
  reply.write(id, 12, 'latin1');
  reply.writeBigUInt64BE(now, 16);
  request.copy(reply, 24, 40, 48);
  reply.writeBigUInt64BE(receive, 32);
  reply.writeBigUInt64BE(transmit, 40);
  return reply;
}

export const serveNtp = (fields) => serveUdp((request) => ntpReply(request, fields));
