import { context, Der, DerError, encodeDer, Tag } from './der.ts';
import { type PointNames, readPointNames } from './distribution-points.ts';
import { type Extension, findExtension, listExtensions, Oid } from './extensions.ts';
import { type Name, readName } from './name.ts';
import { parse, pkijs } from './pkijs.ts';
import { type Pause, readEnvelope, type Signed } from './signature.ts';

const ENTRIES_PER_SLICE = 20_000;
const BASE64_PER_SLICE = 64 * 1024;
const MAX_EXTENSION_BYTES = 256 * 1024;
const PEM_BEGIN = '-----BEGIN X509 CRL-----';
const UNDERSTOOD: readonly string[] = [
  Oid.crlNumber,
  Oid.deltaCrlIndicator,
  Oid.issuingDistributionPoint,
  Oid.authorityKeyId,
  Oid.issuerAltName,
  Oid.freshestCrl,
];

/** Two revocation reason codes. A hold can be lifted, which a delta CRL signals with `removeFromCrl`. */
export const ReasonCode = { certificateHold: 6, removeFromCrl: 8 } as const;

/** Which of its issuer's certificates a CRL covers. */
export interface CrlScope {
  /** Set if it is only for the certificates that name this distribution point. */
  readonly partition?: PointNames;
  readonly only?: 'ca' | 'end-entity' | 'attribute';
  readonly hasSomeReasonsOnly: boolean;
  /** Why it cannot be used, if so. */
  readonly unusable?: string;
}

export interface Crl {
  readonly issuer: Name;
  /** In Unix seconds. */
  readonly thisUpdate: number;
  readonly nextUpdate?: number;
  readonly number?: bigint;
  /** Set in a delta CRL, which lists only what has changed since the CRL with this number. */
  readonly baseNumber?: bigint;
  /** Set if it has delta CRLs: where they are. */
  readonly deltaUrls?: readonly string[];
  readonly scope: CrlScope;
  readonly entryCount: number;
  readonly entries?: Der;
  readonly signed: Signed;
}

export interface CrlEntry {
  /** In Unix seconds. */
  readonly revokedAt: number;
  readonly reason?: number;
}

/** Decodes PEM into the front of the same buffer, so that a large CRL is never held twice. */
async function decodePemInPlace(bytes: Buffer, pause: Pause): Promise<Buffer> {
  const begin = bytes.indexOf(PEM_BEGIN);
  if (begin < 0) throw new DerError('it is neither DER nor PEM');
  const end = bytes.indexOf('-----END', begin);
  if (end < 0) throw new DerError('the PEM block is cut short');
  let written = 0;
  let carried = '';
  for (let at = begin + PEM_BEGIN.length, slices = 1; at < end; at += BASE64_PER_SLICE, slices++) {
    const stop = Math.min(at + BASE64_PER_SLICE, end);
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

function scopeOf(extensions: readonly Extension[], issuer: Name): CrlScope {
  const unknown = extensions.find(({ isCritical, oid }) => isCritical && !UNDERSTOOD.includes(oid));
  const point = findExtension(extensions, Oid.issuingDistributionPoint)?.value.inner();
  const hasName = point?.children()[0]?.tag === context(0);
  // pkijs refuses a relative name, so it gets the fields after the name.
  const rest =
    point
      ?.children()
      .slice(Number(hasName))
      .map(({ raw }) => raw) ?? [];
  const flags = rest.length ? parse(pkijs().IssuingDistributionPoint, encodeDer(Tag.sequence, ...rest)) : undefined;
  const kinds = [
    flags?.onlyContainsCACerts && 'ca',
    flags?.onlyContainsUserCerts && 'end-entity',
    flags?.onlyContainsAttributeCerts && 'attribute',
  ] as const;
  return {
    partition: hasName ? readPointNames([point], issuer) : undefined,
    only: kinds.find(Boolean) || undefined,
    hasSomeReasonsOnly: flags?.onlySomeReasons !== undefined,
    unusable: flags?.indirectCRL
      ? 'it is an indirect CRL'
      : unknown && `it has an unknown critical extension (${unknown.oid})`,
  };
}

function readCrlExtensions(
  list: Der | undefined,
  issuer: Name,
): Pick<Crl, 'number' | 'baseNumber' | 'deltaUrls' | 'scope'> {
  if (list && list.raw.length > MAX_EXTENSION_BYTES) throw new DerError('its header is over 256 KiB');
  const extensions = listExtensions(list);
  const [number, baseNumber, deltas] = [Oid.crlNumber, Oid.deltaCrlIndicator, Oid.freshestCrl].map((oid) =>
    findExtension(extensions, oid)?.value.inner(),
  );
  // CRL numbers may be 20 bytes long.
  const big = (integer: Der | undefined) => integer && BigInt(`0x0${integer.unsigned().toString('hex')}`);
  return {
    number: big(number),
    baseNumber: big(baseNumber),
    deltaUrls: deltas && readPointNames(deltas.children(), issuer).urls,
    scope: scopeOf(extensions, issuer),
  };
}

/** Reads a DER or PEM CRL, overwriting `bytes` if it is PEM. Throws a DerError. */
export async function readCrl(bytes: Buffer, pause: Pause): Promise<Crl> {
  const der = bytes[0] === Tag.sequence ? bytes : await decodePemInPlace(bytes, pause);
  const outer = new Der(der);
  const { body, signed } = readEnvelope(outer);
  const fields = body.fields();
  fields.optional(Tag.integer);
  fields.next().expect(Tag.sequence);
  const issuer = readName(fields.next());
  const thisUpdate = fields.next().time();
  const nextUpdate = fields.optional(Tag.utcTime, Tag.generalizedTime)?.time();
  const entries = fields.optional(Tag.sequence);
  const extensions = readCrlExtensions(fields.optional(context(0))?.inner(), issuer);
  fields.finish();
  let entryCount = 0;
  await walk(entries, pause, () => ++entryCount < 0);
  return { ...extensions, issuer, thisUpdate, nextUpdate, entryCount, entries, signed };
}

/** The entry for that serial number, if it is listed. */
export async function findEntry(crl: Crl, serial: Buffer, pause: Pause): Promise<CrlEntry | undefined> {
  const last = serial.at(-1);
  const isIt = ({ bytes, start, end }: Der) => bytes[end - 1] === last && serial.compare(bytes, start, end) === 0;
  const fields = (await walk(crl.entries, pause, isIt))?.fields();
  if (!fields) return undefined;
  fields.next();
  const revokedAt = fields.next().time();
  return { revokedAt, reason: findExtension(listExtensions(fields.rest()), Oid.reasonCode)?.value.inner().content[0] };
}
