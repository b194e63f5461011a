import type { AsnType } from 'asn1js';
import { derOf, octetsOf, pkijs } from './asn1.ts';
import type { StoreBuilder } from './builder.ts';
import { decrypt } from './password-ciphers.ts';

/** Reads an EncryptedPrivateKeyInfo, which pkijs names after its use in PKCS#12. */
export function readEncryptedKey(builder: StoreBuilder, parse: () => AsnType): void {
  builder.addKey(() => {
    const { encryptionAlgorithm, encryptedData } = new (pkijs().PKCS8ShroudedKeyBag)({ schema: parse() });
    const key = derOf(decrypt(encryptionAlgorithm, octetsOf(encryptedData), builder.password));
    return { key, format: 'der', type: 'pkcs8' };
  });
}
