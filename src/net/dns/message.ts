// Encodes queries and parses answers, for the resolver and the `dns` prober. dns-packet is not used for answers: it
// rejects a whole message for one malformed part, and loses a record's raw bytes and the escapes in names.
import { randomInt } from 'node:crypto';
import dnsPacket, { type Answer } from 'dns-packet';
import { Cursor, uint16be } from '../../core/bytes.ts';

export const HEADER_BYTES = 12;
export const CLASS_IN = 1;
const MAX_NAME_BYTES = 255;
const MAX_POINTERS = 126;
const SPECIAL_IN_NAMES = /[. '@;()"\\]/g;
const SECTIONS = ['answer', 'authority', 'additional'] as const;

export class MalformedMessage extends Error {}

/** Encodes a name from zone-file text, which may have `\.` and `\DDD` escapes, to wire format. */
export function encodeName(name: string): Buffer {
  const text = Buffer.from(name).toString('latin1');
  const labels: string[] = [''];
  for (const [token, digits, escaped] of text.matchAll(/\\(\d{3})|\\(.)|./gs)) {
    if (token === '.') labels.push('');
    else labels[labels.length - 1] += digits ? String.fromCharCode(Number(digits)) : (escaped ?? token);
  }
  if (name === '.') labels.pop();
  if (labels.at(-1)) labels.push('');
  const wire = Buffer.from(labels.map((label) => String.fromCharCode(label.length) + label).join(''), 'latin1');
  if (wire.length > 255 || labels.slice(0, -1).some((label) => !label || label.length > 63)) {
    throw new Error(`${JSON.stringify(name)} is not a domain name: a label is empty or too long`);
  }
  return wire;
}

export interface Question {
  /** From `encodeName`. */
  readonly name: Buffer;
  readonly type: number;
  readonly queryClass: number;
  readonly recursion: boolean;
  /** 0 for no EDNS. */
  readonly bufferSize: number;
  readonly dnssec?: boolean;
}

export function encodeQuery({ name, type, queryClass, recursion, bufferSize, dnssec }: Question): Buffer {
  const edns = { type: 'OPT', name: '.', udpPayloadSize: bufferSize, flags: dnssec ? dnsPacket.DNSSEC_OK : 0 };
  const aboutRoot = dnsPacket.encode({
    type: 'query',
    id: randomInt(0x10000),
    // The AD flag in a query asks the resolver to report it in the answer (RFC 6840).
    flags: (recursion ? dnsPacket.RECURSION_DESIRED : 0) | (dnssec ? dnsPacket.AUTHENTIC_DATA : 0),
    questions: [{ name: '.', type: 'A' }],
    additionals: bufferSize ? [edns as Answer] : [],
  });
  // dns-packet cannot write a label with a dot or any byte in it, nor every class, so the question is put in afterwards.
  const [header, rest] = [aboutRoot.subarray(0, HEADER_BYTES), aboutRoot.subarray(HEADER_BYTES + 5)];
  return Buffer.concat([header, name, uint16be([type, queryClass]), rest]);
}

/** Writes bytes as zone-file text: `special` ones after a backslash, unprintable ones as \DDD. */
export function escapeBytes(bytes: Buffer, special: RegExp): string {
  const text = bytes.toString('latin1');
  if (/^[\w-]*$/.test(text)) return text;
  return text.replace(special, '\\$&').replace(/[^ -~]/g, (byte) => `\\${String(byte.charCodeAt(0)).padStart(3, '0')}`);
}

/** As zone-file text. Its compression pointers may point anywhere in the message. */
export function readName(start: Cursor): string {
  let cursor = start;
  let name = '';
  for (let size = 1, pointers = 0, length = cursor.uint(1); length; length = cursor.uint(1)) {
    if (length >= 0xc0) {
      if (++pointers > MAX_POINTERS) throw new MalformedMessage('a name’s compression pointers form a loop');
      cursor = cursor.from(((length & 0x3f) << 8) | cursor.uint(1));
      continue;
    }
    size += length + 1;
    if (length > 63 || size > MAX_NAME_BYTES) throw new MalformedMessage('a name is too long');
    name += `${escapeBytes(cursor.bytes(length), SPECIAL_IN_NAMES)}.`;
  }
  return name || '.';
}

export interface WireRecord {
  readonly section: (typeof SECTIONS)[number];
  readonly name: string;
  readonly type: number;
  readonly recordClass: number;
  readonly ttl: number;
  readonly data: Cursor;
}

const cursorAt = (message: Buffer, offset: number): Cursor =>
  new Cursor(message, (end) => new MalformedMessage(`it is cut short at byte ${end}`), offset);

/** The number of answer records that the header declares. */
export const answerCount = (message: Buffer): number => cursorAt(message, 6).uint(2);

/** Throws a MalformedMessage when it gets to a fault. Like miekg/dns, it tolerates counts that exceed the records. */
export function* recordsIn(message: Buffer): Generator<WireRecord> {
  const cursor = cursorAt(message, 4);
  const questions = cursor.uint(2);
  const counts = SECTIONS.map((section) => ({ section, count: cursor.uint(2) }));
  for (let left = questions; left && !cursor.isDone; left--) {
    readName(cursor);
    cursor.uint(4);
  }
  for (const { section, count } of counts) {
    for (let left = count; left && !cursor.isDone; left--) {
      const name = readName(cursor);
      yield {
        section,
        name,
        type: cursor.uint(2),
        recordClass: cursor.uint(2),
        ttl: cursor.uint(4),
        data: cursor.inner(2),
      };
    }
  }
}
