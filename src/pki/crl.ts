import type { Extension, IssuingDistributionPoint } from 'pkijs';
import { lazy } from '../lazy.ts';
import { messageOf } from '../result/failure.ts';
import { context, Der, DerError, encodeDer, Tag } from './der.ts';
import { type Name, readName } from './name.ts';
import { type Pause, readEnvelope, type Signed } from './signature.ts';

export const pkijs = lazy<typeof import('pkijs')>('pkijs');

const ENTRIES_PER_SLICE = 20_000;
const BASE64_A_SLICE = 64 * 1024;
const MAX_HEADER_BYTES = 256 * 1024;
const PEM_BEGIN = '-----BEGIN X509 CRL-----';
const URI = 6;
const Oid = {
  number: '2.5.29.20',
  delta: '2.5.29.27',
  distributionPoint: '2.5.29.28',
  authorityKey: '2.5.29.35',
  issuerName: '2.5.29.18',
};

/** Which of its issuer's certificates a CRL speaks for. */
export interface CrlScope {
  readonly isPartition: boolean;
  readonly only?: 'ca' | 'end-entity' | 'attribute';
  readonly hasSomeReasonsOnly: boolean;
  /** Why it cannot be used by itself, if so. */
  readonly unusable?: string;
}

export interface Crl {
  readonly issuer: Name;
  /** In Unix seconds. */
  readonly thisUpdate: number;
  readonly nextUpdate?: number;
  readonly number?: number;
  /** The URLs that its issuing distribution point names. */
  readonly partitionUrls: readonly string[];
  readonly scope: CrlScope;
  readonly entryCount: number;
  readonly entries?: Der;
  readonly signed: Signed;
}

/** Decodes PEM into the front of the same buffer, so that a large CRL is never held twice. */
async function decodePemInPlace(bytes: Buffer, pause: Pause): Promise<Buffer> {
  const begin = bytes.indexOf(PEM_BEGIN);
  if (begin < 0) throw new DerError('it is neither DER nor PEM');
  const end = bytes.indexOf('-----END', begin);
  if (end < 0) throw new DerError('the PEM block is cut short');
  let written = 0;
  let carried = '';
  for (let at = begin + PEM_BEGIN.length, slices = 1; at < end; at += BASE64_A_SLICE, slices++) {
    const stop = Math.min(at + BASE64_A_SLICE, end);
    const digits = carried + bytes.toString('latin1', at, stop).replace(/\s+/g, '');
    const whole = stop === end ? digits.length : digits.length & ~3;
    written += bytes.write(digits.slice(0, whole), written, 'base64');
    carried = digits.slice(whole);
    if (slices % 16 === 0) await pause();
  }
  return bytes.subarray(0, written);
}

/** Visits each entry's serial number until `visit` returns true, and gives that entry. */
async function walk(list: Der | undefined, pause: Pause, visit: (serial: Der) => boolean): Promise<Der | undefined> {
  if (!list) return undefined;
  for (let at = list.start, seen = 1; at < list.end; seen++) {
    const entry = new Der(list.bytes, at, list.end).expect(Tag.sequence);
    if (visit(entry.inner().expect(Tag.integer))) return entry;
    at = entry.end;
    if (seen % ENTRIES_PER_SLICE === 0) await pause();
  }
  return undefined;
}

function scopeOf(extensions: readonly Extension[], point: IssuingDistributionPoint | undefined): CrlScope {
  const strange = extensions.find(({ critical, extnID }) => critical && !Object.values(Oid).includes(extnID));
  const obstacles = [
    extensions.some(({ extnID }) => extnID === Oid.delta) && 'it is a delta CRL',
    point?.indirectCRL && 'it is an indirect CRL',
    strange && `it has an unknown critical extension (${strange.extnID})`,
  ];
  const kinds = [
    point?.onlyContainsCACerts && 'ca',
    point?.onlyContainsUserCerts && 'end-entity',
    point?.onlyContainsAttributeCerts && 'attribute',
  ] as const;
  return {
    isPartition: point?.distributionPoint !== undefined,
    only: kinds.find(Boolean) || undefined,
    hasSomeReasonsOnly: point?.onlySomeReasons !== undefined,
    unusable: obstacles.find(Boolean) || undefined,
  };
}

function readHeader(withoutEntries: Buffer): Pick<Crl, 'number' | 'partitionUrls' | 'scope'> {
  if (withoutEntries.length > MAX_HEADER_BYTES) throw new DerError('its header is over 256 KiB');
  try {
    const extensions =
      pkijs().CertificateRevocationList.fromBER(new Uint8Array(withoutEntries)).crlExtensions?.extensions ?? [];
    const [number, pointBytes] = [Oid.number, Oid.distributionPoint].map(
      (oid) => extensions.find(({ extnID }) => extnID === oid)?.extnValue.valueBlock.valueHexView,
    );
    const point = pointBytes && pkijs().IssuingDistributionPoint.fromBER(new Uint8Array(pointBytes));
    const names = Array.isArray(point?.distributionPoint) ? point.distributionPoint : [];
    return {
      number: number && new Der(Buffer.from(number)).number(),
      partitionUrls: names.filter(({ type }) => type === URI).map(({ value }) => String(value)),
      scope: scopeOf(extensions, point),
    };
  } catch (error) {
    throw new DerError(messageOf(error));
  }
}

/**
 * Reads a DER or PEM CRL, overwriting `bytes` if it is PEM. Throws a DerError.
 * pkijs refuses a list of 10,000 entries, so the entries are walked here and it is given the rest.
 */
export async function readCrl(bytes: Buffer, pause: Pause): Promise<Crl> {
  const der = bytes[0] === Tag.sequence ? bytes : await decodePemInPlace(bytes, pause);
  const outer = new Der(der);
  const { body, signed } = readEnvelope(outer);
  const fields = body.fields();
  fields.optional(Tag.integer);
  fields.next().expect(Tag.sequence);
  const issuer = fields.next();
  const thisUpdate = fields.next().time();
  const nextUpdate = fields.optional(Tag.utcTime, Tag.generalizedTime)?.time();
  const entries = fields.optional(Tag.sequence);
  fields.optional(context(0));
  fields.finish();

  const before = der.subarray(body.start, entries?.offset ?? body.end);
  const after = der.subarray(entries?.end ?? body.end, body.end);
  const header = readHeader(encodeDer(Tag.sequence, encodeDer(Tag.sequence, before, after), der.subarray(body.end)));
  let entryCount = 0;
  await walk(entries, pause, () => ++entryCount < 0);
  return { ...header, issuer: readName(issuer), thisUpdate, nextUpdate, entryCount, entries, signed };
}

/** When the certificate with that serial number was revoked, if it is listed. */
export async function revokedAt(crl: Crl, serial: Buffer, pause: Pause): Promise<number | undefined> {
  const last = serial.at(-1);
  const isIt = ({ bytes, start, end }: Der) => bytes[end - 1] === last && serial.compare(bytes, start, end) === 0;
  const fields = (await walk(crl.entries, pause, isIt))?.fields();
  fields?.next();
  return fields?.next().time();
}
