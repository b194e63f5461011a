import { constants, createVerify, type KeyObject, verify } from 'node:crypto';
import { promisify } from 'node:util';
import { context, type Der, DerError } from './der.ts';

export const HASHES: Record<string, string> = {
  '1.3.14.3.2.26': 'sha1',
  '2.16.840.1.101.3.4.2.4': 'sha224',
  '2.16.840.1.101.3.4.2.1': 'sha256',
  '2.16.840.1.101.3.4.2.2': 'sha384',
  '2.16.840.1.101.3.4.2.3': 'sha512',
};

/** `hash` is undefined where the type of key implies it. */
type Algorithm = readonly [name: string, keyType: string, hash?: string];

// The names are Go's, where it has one.
const ALGORITHMS: Record<string, Algorithm> = {
  '1.2.840.113549.1.1.2': ['MD2-RSA', 'rsa', 'md2'],
  '1.2.840.113549.1.1.4': ['MD5-RSA', 'rsa', 'md5'],
  '1.2.840.113549.1.1.5': ['SHA1-RSA', 'rsa', 'sha1'],
  '1.3.14.3.2.29': ['SHA1-RSA', 'rsa', 'sha1'],
  '1.2.840.113549.1.1.14': ['SHA224-RSA', 'rsa', 'sha224'],
  '1.2.840.113549.1.1.11': ['SHA256-RSA', 'rsa', 'sha256'],
  '1.2.840.113549.1.1.12': ['SHA384-RSA', 'rsa', 'sha384'],
  '1.2.840.113549.1.1.13': ['SHA512-RSA', 'rsa', 'sha512'],
  '2.16.840.1.101.3.4.3.14': ['SHA3-256-RSA', 'rsa', 'sha3-256'],
  '2.16.840.1.101.3.4.3.15': ['SHA3-384-RSA', 'rsa', 'sha3-384'],
  '2.16.840.1.101.3.4.3.16': ['SHA3-512-RSA', 'rsa', 'sha3-512'],
  '1.2.840.10045.4.1': ['ECDSA-SHA1', 'ec', 'sha1'],
  '1.2.840.10045.4.3.1': ['ECDSA-SHA224', 'ec', 'sha224'],
  '1.2.840.10045.4.3.2': ['ECDSA-SHA256', 'ec', 'sha256'],
  '1.2.840.10045.4.3.3': ['ECDSA-SHA384', 'ec', 'sha384'],
  '1.2.840.10045.4.3.4': ['ECDSA-SHA512', 'ec', 'sha512'],
  '2.16.840.1.101.3.4.3.10': ['ECDSA-SHA3-256', 'ec', 'sha3-256'],
  '2.16.840.1.101.3.4.3.11': ['ECDSA-SHA3-384', 'ec', 'sha3-384'],
  '2.16.840.1.101.3.4.3.12': ['ECDSA-SHA3-512', 'ec', 'sha3-512'],
  '1.2.840.10040.4.3': ['DSA-SHA1', 'dsa', 'sha1'],
  '2.16.840.1.101.3.4.3.1': ['DSA-SHA224', 'dsa', 'sha224'],
  '2.16.840.1.101.3.4.3.2': ['DSA-SHA256', 'dsa', 'sha256'],
  '1.3.101.112': ['Ed25519', 'ed25519'],
  '1.3.101.113': ['Ed448', 'ed448'],
  '2.16.840.1.101.3.4.3.17': ['ML-DSA-44', 'ml-dsa-44'],
  '2.16.840.1.101.3.4.3.18': ['ML-DSA-65', 'ml-dsa-65'],
  '2.16.840.1.101.3.4.3.19': ['ML-DSA-87', 'ml-dsa-87'],
};
const RSA_PSS = '1.2.840.113549.1.1.10';
const SLICE_BYTES = 1024 * 1024;

/** Awaited between slices of long work, so that other probes get a turn. */
export type Pause = () => Promise<void>;

/** The parts of a certificate, CRL or OCSP response that are needed to verify its signature. */
export interface Signed {
  readonly data: Buffer;
  readonly signature: Buffer;
  /** As in `SHA256-RSA`, or the OID of one that is not known. */
  readonly algorithm: string;
  /** The type of key that makes such signatures, as Node names it. Undefined if the algorithm is not known. */
  readonly keyType?: string;
  readonly hash?: string;
}

function readAlgorithm(identifier: Der): Partial<Algorithm> {
  const fields = identifier.fields();
  const oid = fields.next().oid();
  if (oid !== RSA_PSS) return ALGORITHMS[oid] ?? [oid];
  const hashOid = fields.next().fields().optional(context(0))?.inner().fields().next().oid();
  const hash = hashOid ? HASHES[hashOid] : 'sha1';
  return hash ? [`${hash.toUpperCase()}-RSAPSS`, 'rsa-pss', hash] : [oid];
}

export function readSigned(data: Buffer, identifier: Der, signature: Buffer): Signed {
  const [algorithm = '', keyType, hash] = readAlgorithm(identifier);
  return { data, signature, algorithm, keyType, hash };
}

/** Splits the outer SEQUENCE that certificates and CRLs share. */
export function readEnvelope(outer: Der): { body: Der; identifier: Der; signed: Signed } {
  if (outer.end < outer.bytes.length) throw new DerError(`${outer.bytes.length - outer.end} bytes follow its end`);
  const fields = outer.fields();
  const body = fields.next();
  const [identifier, bits] = [fields.next(), fields.next()];
  // A signature is whole bytes. One that claims otherwise is left empty, and so verifies under no key.
  const signature = bits.content[0] === 0 ? bits.bits() : Buffer.alloc(0);
  return { body, identifier, signed: readSigned(body.raw, identifier, signature) };
}

export const hasWeakHash = ({ hash }: Signed): boolean => hash === 'sha1' || hash === 'md5' || hash === 'md2';

const keyOptions = ({ keyType }: Signed, key: KeyObject) =>
  keyType === 'rsa-pss'
    ? { key, padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: constants.RSA_PSS_SALTLEN_AUTO }
    : { key };

/** Node picks the algorithm from the key alone, so check that the key fits the algorithm that the data names. */
const fitsKey = ({ keyType }: Signed, { asymmetricKeyType: type }: KeyObject): boolean =>
  keyType !== undefined && (type === keyType || (type === 'rsa' && keyType === 'rsa-pss'));

export function isSignedBy(signed: Signed, key: KeyObject | undefined): boolean {
  if (!key || !fitsKey(signed, key)) return false;
  try {
    return verify(signed.hash, signed.data, keyOptions(signed, key), signed.signature);
  } catch {
    // This OpenSSL lacks the hash, or the key rules it out.
    return false;
  }
}

/** The same for large data, with a `pause` between slices. */
export async function isSignedByInSlices(signed: Signed, key: KeyObject | undefined, pause: Pause): Promise<boolean> {
  if (!key || !fitsKey(signed, key)) return false;
  if (signed.hash === 'md2' || signed.data.length <= SLICE_BYTES) return isSignedBy(signed, key);
  // Ed25519 cannot take its data in slices, so it runs on the thread pool.
  if (!signed.hash) return promisify(verify)(undefined, signed.data, key, signed.signature).catch(() => false);
  const verifier = createVerify(signed.hash);
  for (let at = 0; at < signed.data.length; at += SLICE_BYTES) {
    verifier.update(signed.data.subarray(at, at + SLICE_BYTES));
    await pause();
  }
  try {
    return verifier.verify(keyOptions(signed, key), signed.signature);
  } catch {
    return false;
  }
}
