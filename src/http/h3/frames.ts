// The frames of HTTP/3 (RFC 9114, section 7): a type, a length and a payload.
import type { Connection } from '../../net/socket/connection.ts';

export const Frame = { data: 0, headers: 1, settings: 4, goAway: 7 };

/** QUIC's integer of 1, 2, 4 or 8 bytes, whose first two bits give its size. */
export function varint(value: number): Buffer {
  const power = value < 2 ** 6 ? 0 : value < 2 ** 14 ? 1 : value < 2 ** 30 ? 2 : 3;
  const bytes = Buffer.from(value.toString(16).padStart(2 * 2 ** power, '0'), 'hex');
  bytes[0] = (bytes[0] as number) | (power << 6);
  return bytes;
}

export const frame = (type: number, payload: Buffer): Buffer =>
  Buffer.concat([varint(type), varint(payload.length), payload]);

/** Undefined if the stream ends before it. A value over 2^53 loses its low bits. */
export async function readVarint(stream: Connection, awaited: string): Promise<number | undefined> {
  const [first] = await stream.readUpTo(1);
  if (first === undefined) return undefined;
  const rest = await stream.readExactly(2 ** (first >> 6) - 1, awaited);
  return rest.reduce((value, byte) => value * 256 + byte, first & 0x3f);
}

/** The start of the next frame, or undefined at the end of the stream. */
export async function readFrameStart(stream: Connection, awaited: string) {
  const type = await readVarint(stream, awaited);
  if (type === undefined) return undefined;
  const length = await readVarint(stream, awaited);
  if (length === undefined) throw stream.closedBefore(awaited);
  return { type, length };
}

export async function skip(stream: Connection, length: number, awaited: string): Promise<void> {
  for (let left = length; left > 0; ) left -= (await stream.readPart(left, awaited)).length;
}
