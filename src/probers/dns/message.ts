import { randomInt } from 'node:crypto';
import { uint16be } from '../../net/bytes.ts';
import { MalformedMessage, Reader } from '../../net/dns/reader.ts';
import { CLASSES, TYPES, Type } from './codes.ts';
import { recordData } from './record-data.ts';

// dns-packet is not used here, because it loses the raw bytes of the records that it decodes, and the escapes in names.

const [AUTHORITATIVE, RECURSION_DESIRED, AUTHENTICATED_DATA] = [0x0400, 0x0100, 0x0020];
const DNSSEC_OK = 0x8000;

export interface DnsRecord {
  readonly type: number;
  readonly ttl: number;
  /** The record as miekg/dns prints it. */
  readonly text: string;
  readonly data: Reader;
}

export interface Reply {
  readonly rcode: number;
  readonly isAuthoritative: boolean;
  readonly isAuthenticated: boolean;
  readonly answer: DnsRecord[];
  readonly authority: DnsRecord[];
  readonly additional: DnsRecord[];
}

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
  readonly name: Buffer;
  readonly type: number;
  readonly queryClass: number;
  readonly recursion: boolean;
  /** 0 for no EDNS. */
  readonly bufferSize: number;
  readonly dnssec: boolean;
}

export function encodeQuery({ name, type, queryClass, recursion, bufferSize, dnssec }: Question): Buffer {
  // Setting the AD flag in a query asks the resolver to report it in the answer (RFC 6840).
  const flags = (recursion ? RECURSION_DESIRED : 0) | (dnssec ? AUTHENTICATED_DATA : 0);
  const edns = bufferSize ? [Buffer.from([0]), uint16be([Type.OPT, bufferSize, 0, dnssec ? DNSSEC_OK : 0, 0])] : [];
  return Buffer.concat([
    uint16be([randomInt(0x10000), flags, 1, 0, 0, bufferSize ? 1 : 0]),
    name,
    uint16be([type, queryClass]),
    ...edns,
  ]);
}

function readRecord(reader: Reader): DnsRecord {
  const name = reader.name();
  const [type, recordClass, ttl] = [reader.uint(2), reader.uint(2), reader.uint(4)];
  const data = reader.subReader(reader.uint(2));
  if (type === Type.OPT) {
    const flags = ttl & DNSSEC_OK ? ' do' : '';
    return {
      type,
      ttl,
      data,
      text: `\n;; OPT PSEUDOSECTION:\n; EDNS: version ${(ttl >> 16) & 0xff}; flags:${flags}; udp: ${recordClass}`,
    };
  }
  const unread = data.copy();
  const shown = recordData(type, unread);
  if (shown === undefined) {
    const bytes = unread.bytes();
    return {
      type,
      ttl,
      data,
      text: `${name}\t${ttl}\tCLASS${recordClass}\tTYPE${type}\t\\# ${bytes.length} ${bytes.toString('hex')}`,
    };
  }
  if (!unread.isDone) throw new MalformedMessage(`a ${TYPES.name(type)} record has bytes left over`);
  // ANY is also the name of a type, so the class is printed as a number.
  const className = recordClass === 255 ? 'CLASS255' : CLASSES.name(recordClass);
  return { type, ttl, data, text: `${name}\t${ttl}\t${className}\t${TYPES.name(type)}\t${shown}` };
}

function skipQuestion(reader: Reader): void {
  reader.name();
  reader.uint(4);
}

function readSection<T>(reader: Reader, count: number, read: (reader: Reader) => T): T[] {
  const items: T[] = [];
  while (items.length < count && !reader.isDone) items.push(read(reader));
  return items;
}

/** Throws a MalformedMessage. Like miekg/dns, it tolerates header counts that exceed the records present. */
export function readReply(message: Buffer): Reply {
  const reader = new Reader(message);
  const flags = reader.uint(4) & 0xffff;
  const [questions, answers, authorities, additionals] = [
    reader.uint(2),
    reader.uint(2),
    reader.uint(2),
    reader.uint(2),
  ];
  readSection(reader, questions, skipQuestion);
  const answer = readSection(reader, answers, readRecord);
  const authority = readSection(reader, authorities, readRecord);
  const additional = readSection(reader, additionals, readRecord);
  const extended = (additional.findLast(({ type }) => type === Type.OPT)?.ttl ?? 0) >>> 24;
  return {
    rcode: (extended << 4) | (flags & 0x0f),
    isAuthoritative: (flags & AUTHORITATIVE) !== 0,
    isAuthenticated: (flags & AUTHENTICATED_DATA) !== 0,
    answer,
    authority,
    additional,
  };
}

/** The serial number of the last SOA record, or 0. */
export function zoneSerial(records: readonly DnsRecord[]): number {
  const data = records.findLast(({ type }) => type === Type.SOA)?.data.copy();
  if (!data || data.isDone) return 0;
  data.name();
  data.name();
  return data.uint(4);
}

/** When the first of the reply's signatures expires, in Unix seconds. */
export function earliestSignatureExpiry({ answer, authority, additional }: Reply): number | undefined {
  const expiries = [...answer, ...authority, ...additional]
    .filter(({ type, data }) => type === Type.RRSIG && !data.isDone)
    .map(({ data }) => data.copy().bytes(12).readUInt32BE(8));
  return expiries.length ? Math.min(...expiries) : undefined;
}
