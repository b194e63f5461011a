import type { Cursor } from '../../core/bytes.ts';
import { ipText } from '../../net/address.ts';
import { escapeBytes, readName } from '../../net/dns/message.ts';
import { ALGORITHMS, CERTIFICATE_TYPES, SERVICE_KEYS, TYPES } from './codes.ts';

// Users' regular expressions are written against miekg/dns's text, so every detail here follows it, down to the
// case of hex digits.

/** Reads one field of a record, and returns it in zone-file format. */
type FieldReader = (data: Cursor) => string | number | string[];

const u8: FieldReader = (data) => data.uint(1);
const u16: FieldReader = (data) => data.uint(2);
const u32: FieldReader = (data) => data.uint(4);
const name: FieldReader = readName;
const ipv4: FieldReader = (data) => ipText(data.bytes(4));
const ipv6: FieldReader = (data) => ipText(data.bytes(16));
const hex = (data: Cursor) => data.bytes().toString('hex');
const upperHex: FieldReader = (data) => hex(data).toUpperCase();
const base64: FieldReader = (data) => data.bytes().toString('base64');
const quote = (bytes: Buffer) => `"${escapeBytes(bytes, /["\\]/g)}"`;
const unquoted: FieldReader = (data) => escapeBytes(data.vector(1), /["\\]/g);
const quoted = (data: Cursor) => quote(data.vector(1));
const strings: FieldReader = (data) => data.untilDone(() => quoted(data));
const quotedRest: FieldReader = (data) => quote(data.bytes());
const type: FieldReader = (data) => TYPES.name(data.uint(2));
const time: FieldReader = (data) => new Date(data.uint(4) * 1000).toISOString().replace(/\D/g, '').slice(0, 14);
const salt: FieldReader = (data) => data.vector(1).toString('hex').toUpperCase() || '-';
const grouped = (digits: string, size: number, separator: string) =>
  digits.match(RegExp(`.{1,${size}}`, 'g'))?.join(separator) ?? '';

const base32Hex: FieldReader = (data) => {
  const bits = [...data.vector(1)].map((byte) => byte.toString(2).padStart(8, '0')).join('');
  return bits.replace(/.{1,5}/g, (digit) => Number.parseInt(digit.padEnd(5, '0'), 2).toString(32).toUpperCase());
};

const typeBitmap: FieldReader = (data) =>
  data
    .untilDone(() => {
      const window = data.uint(1) * 256;
      const bitmap = data.vector(1);
      const codes = Array.from({ length: bitmap.length * 8 }, (_, bit) => bit).filter(
        (bit) => (bitmap[bit >> 3] as number) & (0x80 >> (bit & 7)),
      );
      return codes.map((bit) => TYPES.name(window + bit));
    })
    .flat();

function serviceValue(key: string, value: Cursor): string {
  const each = (field: FieldReader) => value.untilDone(() => field(value)).join(',');
  switch (key) {
    case 'mandatory':
      return each((data) => SERVICE_KEYS.name(data.uint(2)));
    case 'alpn':
      return each((data) =>
        escapeBytes(data.vector(1), /[";, \\]/g).replace(/\\(.)/g, (all, byte) =>
          byte === ',' ? '\\\\\\044' : byte === '\\' ? '\\\\\\092' : all,
        ),
      );
    case 'port':
      return each(u16);
    case 'ipv4hint':
      return each(ipv4);
    case 'ipv6hint':
      return each(ipv6);
    case 'ech':
      return value.bytes().toString('base64');
    default:
      return escapeBytes(value.bytes(), /["; \\]/g);
  }
}

const serviceParameters: FieldReader = (data) =>
  data.untilDone(() => {
    const key = SERVICE_KEYS.name(data.uint(2));
    return `${key}="${serviceValue(key, data.inner(2))}"`;
  });

const location: FieldReader = (data) => {
  data.uint(1);
  const sizes = [...data.bytes(3)].map((byte) => {
    const [digit, exponent] = [byte >> 4, byte & 15];
    return `${exponent < 2 ? `0.${String(digit * 10 ** exponent).padStart(2, '0')}` : digit + '0'.repeat(exponent - 2)}m`;
  });
  const angle = (positive: string, negative: string) => {
    const offset = data.uint(4) - 2 ** 31;
    const thousandths = Math.abs(offset);
    const whole = [thousandths / 3_600_000, (thousandths % 3_600_000) / 60_000].map((part) =>
      String(Math.floor(part)).padStart(2, '0'),
    );
    return [...whole, ((thousandths % 60_000) / 1000).toFixed(3), offset > 0 ? positive : negative];
  };
  const position = [...angle('N', 'S'), ...angle('E', 'W')];
  const altitude = data.uint(4);
  return [...position, `${(altitude / 100 - 100_000).toFixed(altitude % 100 ? 2 : 0)}m`, ...sizes];
};

const ipsecGateway: FieldReader = (data) => {
  const [kind, algorithm] = [data.uint(1), data.uint(1)];
  return [kind, algorithm, [undefined, ipv4, ipv6, name][kind]?.(data) ?? '.'].map(String);
};

const addressPrefixes: FieldReader = (data) =>
  data.untilDone(() => {
    const [family, bits, flags] = [data.uint(2), data.uint(1), data.uint(1)];
    const address = Buffer.alloc(family === 1 ? 4 : 16);
    data.bytes(flags & 0x7f).copy(address);
    return `${flags & 0x80 ? '!' : ''}${family}:${ipText(address)}/${bits}`;
  });

const LAYOUTS: [types: string, fields: FieldReader[]][] = [
  ['A', [ipv4]],
  ['AAAA', [ipv6]],
  ['NS CNAME PTR DNAME MB MD MF MG MR NSAP-PTR', [name]],
  ['SOA', [name, name, u32, u32, u32, u32, u32]],
  ['MX AFSDB RT KX LP', [u16, name]],
  ['TXT SPF AVC NINFO RESINFO HINFO UINFO', [strings]],
  ['MINFO RP TALINK', [name, name]],
  ['PX', [u16, name, name]],
  ['SRV', [u16, u16, u16, name]],
  ['NAPTR', [u16, u16, quoted, quoted, quoted, name]],
  ['CAA', [u8, unquoted, quotedRest]],
  ['URI', [u16, u16, quotedRest]],
  ['SVCB HTTPS', [u16, name, serviceParameters]],
  ['DS CDS DLV TA', [u16, u8, u8, upperHex]],
  ['DNSKEY CDNSKEY KEY RKEY', [u16, u8, u8, base64]],
  ['RRSIG SIG', [type, u8, u8, u32, time, time, u16, name, base64]],
  ['NSEC', [name, typeBitmap]],
  ['NSEC3', [u8, u8, u16, salt, base32Hex, typeBitmap]],
  ['NSEC3PARAM', [u8, u8, u16, salt]],
  ['CSYNC', [u32, u16, typeBitmap]],
  ['ZONEMD', [u32, u8, u8, hex]],
  ['SSHFP', [u8, u8, upperHex]],
  ['TLSA', [u8, u8, u8, hex]],
  ['SMIMEA', [u8, u8, u8, (data) => grouped(hex(data), 1024, ' ')]],
  ['CERT', [(data) => CERTIFICATE_TYPES.name(data.uint(2)), u16, (data) => ALGORITHMS.name(data.uint(1)), base64]],
  ['OPENPGPKEY DHCID', [base64]],
  ['IPSECKEY', [u8, ipsecGateway, base64]],
  ['LOC', [location]],
  ['APL', [addressPrefixes]],
  ['EUI48 EUI64', [(data) => grouped(hex(data), 2, '-')]],
  ['NID', [u16, (data) => grouped(hex(data), 4, ':')]],
  ['L32', [u16, ipv4]],
  ['L64', [u16, (data) => grouped(hex(data).toUpperCase(), 4, ':')]],
  ['UID GID', [u32]],
  ['EID NIMLOC', [upperHex]],
  ['X25', [unquoted]],
  ['GPOS', [unquoted, unquoted, unquoted]],
];

const FIELDS = new Map(LAYOUTS.flatMap(([types, list]) => types.split(' ').map((each) => [TYPES.code(each), list])));

/** The text of a record's data, or undefined for a type that has no layout here. */
export function recordData(code: number, data: Cursor): string | undefined {
  const fields = FIELDS.get(code);
  if (!fields || data.isDone) return fields && '';
  const words: (string | number)[] = [];
  for (const field of fields) {
    const read = field(data);
    if (Array.isArray(read)) for (const word of read) words.push(word);
    else words.push(read);
  }
  return words.join(' ');
}
