import { type Der, encodeDer, Tag } from './der.ts';

/** An X.501 name. */
export interface Name {
  /** As Go's pkix.Name prints it, which is what blackbox_exporter puts in labels. */
  readonly text: string;
  readonly commonName: string;
  readonly organizations: readonly string[];
  readonly der: Buffer;
  /** Equal for names that RFC 5280 treats as the same. The key of a name in this one's subtree starts with it. */
  readonly key: string;
}

// In the order that Go prints them, whatever their order in the certificate.
const KNOWN = new Map([
  ['2.5.4.5', 'SERIALNUMBER'],
  ['2.5.4.3', 'CN'],
  ['2.5.4.11', 'OU'],
  ['2.5.4.10', 'O'],
  ['2.5.4.17', 'POSTALCODE'],
  ['2.5.4.9', 'STREET'],
  ['2.5.4.7', 'L'],
  ['2.5.4.8', 'ST'],
  ['2.5.4.6', 'C'],
]);

function decodeString({ tag, content }: Der): string {
  if (tag === Tag.bmpString) return new TextDecoder('utf-16be').decode(content);
  if (tag === Tag.universalString) {
    const codeAt = (index: number) => Math.min(content.readUInt32BE(4 * index), 0x10ffff);
    return Array.from({ length: content.length >> 2 }, (_, index) => String.fromCodePoint(codeAt(index))).join('');
  }
  return content.toString(tag === Tag.utf8String ? 'utf8' : 'latin1');
}

const escapeValue = (value: string): string => value.replace(/[,+"\\<>;]|^[ #]| $/g, '\\$&');

/** Go prints an attribute that it has no name for (an e-mail address, say) as the hex of its own encoding of it. */
function printUnknown(oid: string, value: string): string {
  const tag = /^[\w '()+,./:=?-]*$/.test(value) && !value.includes('_') ? Tag.printableString : Tag.utf8String;
  return `${oid}=#${encodeDer(tag, Buffer.from(value)).toString('hex')}`;
}

function attributesOf(relativeName: Der): [oid: string, value: string][] {
  return relativeName.children().map((attribute) => {
    const fields = attribute.fields();
    return [fields.next().oid(), decodeString(fields.next())];
  });
}

/** RFC 5280, 7.1: case, the type of string, runs of spaces and the order within one relative name do not count. */
export function relativeNameKey(relativeName: Der): string {
  const normalized = (value: string) => value.normalize('NFKC').toLowerCase().replace(/\s+/g, ' ').trim();
  return JSON.stringify(
    attributesOf(relativeName)
      .map(([oid, value]) => `${oid}=${normalized(value)}`)
      .sort(),
  );
}

export function readName(der: Der): Name {
  const relativeNames = der
    .expect(Tag.sequence)
    .children()
    .map((set) => set.expect(Tag.set));
  const known = new Map<string, string[]>();
  const unknown: string[] = [];
  for (const [oid, value] of relativeNames.flatMap(attributesOf)) {
    const key = KNOWN.get(oid);
    if (!key) unknown.push(printUnknown(oid, value));
    else if (key === 'CN' || key === 'SERIALNUMBER') known.set(key, value ? [value] : []);
    else if (known.has(key)) known.get(key)?.push(value);
    else known.set(key, [value]);
  }
  const printed = [...KNOWN.values()].map((key) =>
    (known.get(key) ?? []).map((value) => `${key}=${escapeValue(value)}`).join('+'),
  );
  return {
    text: [...printed.filter(Boolean), ...unknown.reverse()].join(','),
    commonName: known.get('CN')?.[0] ?? '',
    organizations: known.get('O') ?? [],
    der: der.raw,
    key: relativeNames.map(relativeNameKey).join(''),
  };
}
