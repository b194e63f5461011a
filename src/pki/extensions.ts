// The extensions that every TLS probe needs. pkijs reads the others, if and when they are needed.
import { Cursor } from '../core/bytes.ts';
import { type Der, DerError, Tag } from './der.ts';

export const KeyUsage = { certificateSigning: 0x04, crlSigning: 0x02 } as const;
export const Purpose = {
  any: '2.5.29.37.0',
  serverAuth: '1.3.6.1.5.5.7.3.1',
  ocspSigning: '1.3.6.1.5.5.7.3.9',
} as const;

export const Oid = {
  subjectKeyId: '2.5.29.14',
  keyUsage: '2.5.29.15',
  subjectAltName: '2.5.29.17',
  issuerAltName: '2.5.29.18',
  basicConstraints: '2.5.29.19',
  crlNumber: '2.5.29.20',
  reasonCode: '2.5.29.21',
  deltaCrlIndicator: '2.5.29.27',
  issuingDistributionPoint: '2.5.29.28',
  nameConstraints: '2.5.29.30',
  crlDistributionPoints: '2.5.29.31',
  certificatePolicies: '2.5.29.32',
  policyMappings: '2.5.29.33',
  authorityKeyId: '2.5.29.35',
  policyConstraints: '2.5.29.36',
  extendedKeyUsage: '2.5.29.37',
  freshestCrl: '2.5.29.46',
  inhibitAnyPolicy: '2.5.29.54',
  authorityInfoAccess: '1.3.6.1.5.5.7.1.1',
  sctList: '1.3.6.1.4.1.11129.2.4.2',
} as const;

/** The names of RFC 5280, in the order of their bits. */
const KEY_USAGE_NAMES = [
  'digitalSignature',
  'nonRepudiation',
  'keyEncipherment',
  'dataEncipherment',
  'keyAgreement',
  'keyCertSign',
  'cRLSign',
  'encipherOnly',
  'decipherOnly',
];
const PURPOSE_NAMES: Record<string, string> = {
  [Purpose.any]: 'anyExtendedKeyUsage',
  [Purpose.serverAuth]: 'serverAuth',
  '1.3.6.1.5.5.7.3.2': 'clientAuth',
  '1.3.6.1.5.5.7.3.3': 'codeSigning',
  '1.3.6.1.5.5.7.3.4': 'emailProtection',
  '1.3.6.1.5.5.7.3.8': 'timeStamping',
  [Purpose.ocspSigning]: 'OCSPSigning',
};

/** The kinds of GeneralName, by their number in RFC 5280. */
export const NameType = { email: 1, dns: 2, directory: 4, uri: 6, ip: 7 } as const;

export interface Extension {
  readonly oid: string;
  readonly isCritical: boolean;
  /** The BOOLEAN that says so, if there is one. */
  readonly criticality?: Der;
  /** Its OCTET STRING. */
  readonly value: Der;
}

export interface Extensions {
  readonly all: readonly Extension[];
  /** Every subject alternative name, of whatever type. */
  readonly alternativeNames: readonly Der[];
  readonly dnsNames: string[];
  readonly ipAddresses: Buffer[];
  readonly isCa: boolean;
  readonly maxPathLength?: number;
  /** The first eight bits. Undefined, like `purposes`, when the certificate sets no limit. */
  readonly keyUsage?: number;
  readonly purposes?: string[];
  readonly subjectKeyId?: Buffer;
  readonly authorityKeyId?: Buffer;
}

export const typeOfName = ({ tag }: Der): number => tag & 0x1f;

export const findExtension = (all: readonly Extension[], oid: string): Extension | undefined =>
  all.find((extension) => extension.oid === oid);

export function listExtensions(list: Der | undefined): Extension[] {
  return (list?.children() ?? []).map((extension) => {
    const fields = extension.fields();
    const [oid, criticality] = [fields.next().oid(), fields.optional(Tag.boolean)];
    return {
      oid,
      isCritical: Boolean(criticality?.content[0]),
      criticality,
      value: fields.next().expect(Tag.octetString),
    };
  });
}

export function readExtensions(list: Der | undefined): Extensions {
  const all = listExtensions(list);
  const inside = (oid: string) => findExtension(all, oid)?.value.inner();
  const alternativeNames = inside(Oid.subjectAltName)?.children() ?? [];
  const namesOf = (type: number) =>
    alternativeNames.filter(({ tag }) => tag === 0x80 + type).map(({ content }) => content);
  const constraints = inside(Oid.basicConstraints)?.fields();
  const keyUsage = inside(Oid.keyUsage)?.bits();
  return {
    all,
    alternativeNames,
    dnsNames: namesOf(NameType.dns).map((name) => name.toString('latin1')),
    ipAddresses: namesOf(NameType.ip),
    isCa: Boolean(constraints?.optional(Tag.boolean)?.content[0]),
    maxPathLength: constraints?.optional(Tag.integer)?.number(),
    keyUsage: keyUsage && (keyUsage[0] ?? 0),
    purposes: inside(Oid.extendedKeyUsage)
      ?.children()
      .map((purpose) => purpose.oid()),
    subjectKeyId: inside(Oid.subjectKeyId)?.content,
    authorityKeyId: inside(Oid.authorityKeyId)?.fields().optional(0x80)?.content,
  };
}

/** To Go, a key usage without any bit sets no limit. */
export const allowsUsage = ({ keyUsage }: Extensions, usage: number): boolean => !keyUsage || (keyUsage & usage) !== 0;

export const allowsServers = ({ purposes }: Extensions): boolean =>
  !purposes?.length || purposes.includes(Purpose.serverAuth) || purposes.includes(Purpose.any);

export const purposeNames = ({ purposes = [] }: Extensions): string[] =>
  purposes.map((oid) => PURPOSE_NAMES[oid] ?? oid);

export function keyUsageNames({ all }: Extensions): string[] {
  const bits = findExtension(all, Oid.keyUsage)?.value.inner().bits();
  return KEY_USAGE_NAMES.filter((_, bit) => (bits?.[bit >> 3] ?? 0) & (0x80 >> (bit & 7)));
}

/** The number of signed certificate timestamps (RFC 6962, section 3.3). A broken list has none that a browser would take. */
export function sctCount({ all }: Extensions): number {
  try {
    const content = findExtension(all, Oid.sctList)?.value.inner().expect(Tag.octetString).content;
    if (!content) return 0;
    const list = new Cursor(content, () => new DerError('the list is cut short')).inner(2);
    return list.untilDone(() => list.vector(2)).length;
  } catch (error) {
    if (error instanceof DerError) return 0;
    throw error;
  }
}
