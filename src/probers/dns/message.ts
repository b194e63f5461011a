import dnsPacket from 'dns-packet';
import { MalformedMessage, readName, recordsIn, type WireRecord } from '../../net/dns/message.ts';
import { CLASSES, TYPES, Type } from './codes.ts';
import { recordData } from './record-data.ts';

export interface DnsRecord extends WireRecord {
  /** The record as miekg/dns prints it. */
  readonly text: string;
}

export interface Reply {
  readonly rcode: number;
  readonly isAuthoritative: boolean;
  readonly isAuthenticated: boolean;
  readonly answer: DnsRecord[];
  readonly authority: DnsRecord[];
  readonly additional: DnsRecord[];
}

function textOf({ name, type, recordClass, ttl, data }: WireRecord): string {
  if (type === Type.OPT) {
    const flags = ttl & dnsPacket.DNSSEC_OK ? ' do' : '';
    return `\n;; OPT PSEUDOSECTION:\n; EDNS: version ${(ttl >> 16) & 0xff}; flags:${flags}; udp: ${recordClass}`;
  }
  const unread = data.copy();
  const shown = recordData(type, unread);
  if (shown === undefined) {
    const bytes = unread.bytes();
    return `${name}\t${ttl}\tCLASS${recordClass}\tTYPE${type}\t\\# ${bytes.length} ${bytes.toString('hex')}`;
  }
  if (!unread.isDone) throw new MalformedMessage(`a ${TYPES.name(type)} record has bytes left over`);
  // ANY is also the name of a type, so the class is printed as a number.
  const className = recordClass === 255 ? 'CLASS255' : CLASSES.name(recordClass);
  return `${name}\t${ttl}\t${className}\t${TYPES.name(type)}\t${shown}`;
}

/** Throws a MalformedMessage. */
export function readReply(message: Buffer): Reply {
  const sections: Pick<Reply, WireRecord['section']> = { answer: [], authority: [], additional: [] };
  for (const record of recordsIn(message)) sections[record.section].push({ ...record, text: textOf(record) });
  const flags = message.readUInt16BE(2);
  const extended = (sections.additional.findLast(({ type }) => type === Type.OPT)?.ttl ?? 0) >>> 24;
  return {
    rcode: (extended << 4) | (flags & 0x0f),
    isAuthoritative: (flags & dnsPacket.AUTHORITATIVE_ANSWER) !== 0,
    isAuthenticated: (flags & dnsPacket.AUTHENTIC_DATA) !== 0,
    ...sections,
  };
}

/** The serial number of an SOA record, or 0. */
export function zoneSerial(soa: DnsRecord | undefined): number {
  const data = soa?.data.copy();
  if (!data || data.isDone) return 0;
  readName(data);
  readName(data);
  return data.uint(4);
}

/** When the first of the reply's signatures expires, in Unix seconds. */
export function earliestSignatureExpiry({ answer, authority, additional }: Reply): number | undefined {
  const expiries = [...answer, ...authority, ...additional]
    .filter(({ type, data }) => type === Type.RRSIG && !data.isDone)
    .map(({ data }) => data.copy().bytes(12).readUInt32BE(8));
  return expiries.length ? Math.min(...expiries) : undefined;
}
