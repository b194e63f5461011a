import type { AsnType } from 'asn1js';
import { Certificate } from '../certificate.ts';
import { Der, DerError, Tag } from '../der.ts';
import { asn1js } from '../pkijs.ts';
import { childrenOf, derOf, firstElement, tagOf } from './asn1.ts';
import type { StoreBuilder } from './builder.ts';
import { isJavaKeystore, readJavaKeystore } from './java-keystore.ts';
import { readPkcs7 } from './pkcs7.ts';
import { readEncryptedKey } from './pkcs8.ts';
import { readPkcs12 } from './pkcs12.ts';

const PKCS12_VERSION = 3;
/** NUL, tab, line feed, carriage return, Ctrl-Z and space, which editors and transfers add to the end of a file. */
const PADDING = [0x00, 0x09, 0x0a, 0x0d, 0x1a, 0x20];

/** The tags of an element's fields in hex, such as "02 30 30". */
const shapeOf = (element: AsnType | undefined): string =>
  childrenOf(element)
    .map((field) => tagOf(field)?.toString(16).padStart(2, '0'))
    .join(' ');

const ENCRYPTED_KEY = /^30 [02]4$/;
const PUBLIC_KEY = /^30 03$/;
// Requests and CRLs have a certificate's outer structure, so only the fields of the signed part tell them apart.
const REQUEST = /^02 30 30( a0)?$/;
const CRL = /^(02 )?30 30( 17| 18){1,2}( 30)?( a0)?$/;

/** OpenSSL writes these after a "TRUSTED CERTIFICATE": lists of purposes, an alias and a key ID, each optional. */
function isTrustSettings(element: AsnType): boolean {
  const [first] = childrenOf(element);
  if (tagOf(first) === Tag.sequence) return childrenOf(first).every((purpose) => tagOf(purpose) === Tag.oid);
  return /^(a0 ?)?(0c ?)?(04 ?)?(a1)?$/.test(shapeOf(element));
}

/** Reads a SEQUENCE by what its fields say that it is. Trust settings, public keys, requests and CRLs are passed over. */
function readElement(builder: StoreBuilder, element: AsnType, isFirst: boolean): void {
  const [first, second] = childrenOf(element);
  if (!isFirst && isTrustSettings(element)) return;
  if (tagOf(first) === Tag.oid) readPkcs7(builder, element);
  else if (first instanceof asn1js().Integer && first.valueBlock.valueDec === PKCS12_VERSION)
    readPkcs12(builder, element);
  else if (tagOf(first) === Tag.integer) {
    const type = tagOf(second) === Tag.sequence ? 'pkcs8' : tagOf(second) === Tag.integer ? 'pkcs1' : 'sec1';
    builder.addKey(() => ({ key: derOf(element), format: 'der', type }));
  } else if (ENCRYPTED_KEY.test(shapeOf(element))) readEncryptedKey(builder, () => element);
  else if (!(PUBLIC_KEY.test(shapeOf(element)) || REQUEST.test(shapeOf(first)) || CRL.test(shapeOf(first))))
    builder.addCertificate(derOf(element));
}

/** The length of the DER certificate at the start of `bytes`, or 0. asn1js takes many times as long to find it. */
function certificateLength(bytes: Buffer): number {
  try {
    return new Certificate(new Der(bytes).raw).der.length;
  } catch (error) {
    if (error instanceof DerError) return 0;
    throw error;
  }
}

/** Reads the certificate, key or container at the start of `bytes`, and gives its length. */
function readSequence(builder: StoreBuilder, bytes: Buffer, isFirst: boolean): number {
  const plainLength = certificateLength(bytes);
  if (plainLength) {
    builder.addCertificate(bytes.subarray(0, plainLength));
    return plainLength;
  }
  const { element, length } = firstElement(bytes);
  builder.attempt(() => readElement(builder, element, isFirst));
  return length;
}

/** Reads binary certificates, keys and containers, as many as follow one another. */
export function readBinary(builder: StoreBuilder, bytes: Buffer): void {
  if (!bytes.length) throw new DerError('it is empty');
  const end = bytes.findLastIndex((byte) => !PADDING.includes(byte)) + 1;
  let at = 0;
  do {
    if (at > 0) builder.countPart();
    const rest = bytes.subarray(at);
    if (isJavaKeystore(rest)) at += readJavaKeystore(builder, rest);
    else if (rest[0] === Tag.sequence) at += readSequence(builder, rest, at === 0);
    else if (at === 0) throw new DerError('it is neither PEM, DER, PKCS#7, PKCS#12, a Java keystore nor a kubeconfig');
    else throw new DerError(`${rest.length} bytes of unknown data follow at byte ${at}`);
  } while (at < end);
}
