import { vector } from '../../core/bytes.ts';
import type { Probe } from '../../runtime/probe.ts';
import type { Connection } from '../socket/connection.ts';
import type { Datagrams } from '../socket/udp.ts';
import { HEADER_BYTES } from './message.ts';

export const isTruncated = (reply: Buffer): boolean => ((reply[2] as number) & 0x02) !== 0;

function endOfName(message: Buffer): number {
  let at = HEADER_BYTES;
  while (message[at]) at += (message[at] as number) + 1;
  return at;
}

function questionOf(message: Buffer): { name: string; rest: Buffer } {
  const at = endOfName(message);
  const name = message.toString('latin1', HEADER_BYTES, at).replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
  return { name, rest: message.subarray(at, at + 5) };
}

/** Why `reply` does not answer `query`, if it does not. */
export function mismatch(query: Buffer, reply: Buffer): string | undefined {
  if (reply.length < HEADER_BYTES || !((reply[2] as number) & 0x80)) return 'is no DNS reply';
  if (reply.readUInt16BE(0) !== query.readUInt16BE(0)) return 'has another id';
  // Servers may leave the question out, mostly when they refuse it.
  if (reply.length === HEADER_BYTES || reply.readUInt16BE(4) === 0) return undefined;
  const [asked, answered] = [questionOf(query), questionOf(reply)];
  return asked.name === answered.name && asked.rest.equals(answered.rest) ? undefined : 'answers another question';
}

async function awaitAnswer(probe: Probe, query: Buffer, peer: string, next: () => Promise<Buffer>): Promise<Buffer> {
  const activity = `waiting for an answer from ${peer}`;
  probe.enter('request', activity);
  for (;;) {
    const reply = await next();
    const problem = mismatch(query, reply);
    if (!problem) return reply;
    probe.log.debug(`Ignoring a message that ${problem}`, { server: peer });
    probe.enter('request', `${activity}, which sent only a message that ${problem}`);
  }
}

export function askOverUdp(probe: Probe, socket: Datagrams, query: Buffer): Promise<Buffer> {
  socket.send(query);
  return awaitAnswer(probe, query, socket.peer, () => socket.receive());
}

export function askOverStream(probe: Probe, connection: Connection, query: Buffer): Promise<Buffer> {
  connection.write(vector(2, query));
  return awaitAnswer(probe, query, connection.peer, async () => {
    const length = (await connection.readExactly(2, 'it answered')).readUInt16BE();
    return connection.readExactly(length, 'the end of its answer');
  });
}
