import type { AsnType } from 'asn1js';
import type { ContentInfo } from 'pkijs';
import { DerError } from '../der.ts';
import { childrenOf, derOf, octetsOf, parseAs, parseSequence, pkijs } from './asn1.ts';
import type { StoreBuilder } from './builder.ts';
import { decrypt } from './password-ciphers.ts';
import { readEncryptedKey } from './pkcs8.ts';

const Bag = {
  key: '1.2.840.113549.1.12.10.1.1',
  shroudedKey: '1.2.840.113549.1.12.10.1.2',
  certificate: '1.2.840.113549.1.12.10.1.3',
  safeContents: '1.2.840.113549.1.12.10.1.6',
};
const STRUCTURE = 'PKCS#12 structure';

/**
 * Reads a type's OID and the value after it. Bags begin like a ContentInfo, and are read as one because pkijs's
 * SafeBag and CertBag throw on a secret key or a certificate that they do not understand.
 */
function typedValue(element: AsnType): ContentInfo {
  return parseAs(STRUCTURE, () => new (pkijs().ContentInfo)({ schema: element }));
}

/** The elements of the SEQUENCE inside a ContentInfo, decrypted if need be. */
function unwrap({ contentType, content }: ContentInfo, password: string): AsnType[] {
  const { ContentInfo, EncryptedData } = pkijs();
  if (contentType === ContentInfo.DATA) return childrenOf(parseSequence(octetsOf(content)));
  if (contentType !== ContentInfo.ENCRYPTED_DATA) throw new DerError('it is PKCS#12, but not protected by a password');
  const info = parseAs(STRUCTURE, () => new EncryptedData({ schema: content })).encryptedContentInfo;
  if (!info.encryptedContent) throw new DerError(`its ${STRUCTURE} is malformed`);
  return childrenOf(decrypt(info.contentEncryptionAlgorithm, octetsOf(info.encryptedContent), password));
}

/** Other bags hold CRLs and secret keys, and are passed over. */
function readBag(builder: StoreBuilder, bag: AsnType): void {
  const { contentType: type, content: value } = typedValue(bag);
  if (type === Bag.certificate) builder.addCertificate(octetsOf(typedValue(value).content));
  else if (type === Bag.key) builder.addKey(() => ({ key: derOf(value), format: 'der', type: 'pkcs8' }));
  else if (type === Bag.shroudedKey) readEncryptedKey(builder, () => value);
  else if (type === Bag.safeContents) for (const inner of childrenOf(value)) readBag(builder, inner);
}

/** The MAC is not checked, so certificates that are not encrypted can be read without the password. */
export function readPkcs12(builder: StoreBuilder, schema: AsnType): void {
  const { authSafe } = parseAs(STRUCTURE, () => new (pkijs().PFX)({ schema }));
  for (const safe of unwrap(authSafe, builder.password))
    for (const bag of unwrap(typedValue(safe), builder.password)) builder.attempt(() => readBag(builder, bag));
}
