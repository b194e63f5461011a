import { DerError } from '../der.ts';
import type { StoreBuilder } from './builder.ts';
import { JavaInput } from './java-input.ts';
import { skipSealedObject } from './java-sealed-object.ts';

/** The magic numbers of JKS and JCEKS. */
const MAGIC_NUMBERS = ['feedfeed', 'cececece'];
const EntryType = { privateKey: 1, certificate: 2, secretKey: 3 };
const DATE_BYTES = 8;
const DIGEST_BYTES = 20;

export const isJavaKeystore = (bytes: Buffer): boolean => MAGIC_NUMBERS.includes(bytes.toString('hex', 0, 4));

/**
 * Reads a JKS or JCEKS keystore, and gives its length. Its certificates are not encrypted. The password protects only
 * the keys and the digest at the end, and neither is opened.
 */
export function readJavaKeystore(builder: StoreBuilder, bytes: Buffer): number {
  const input = new JavaInput(bytes);
  input.uint(4);
  const version = input.uint(4);
  if (version !== 1 && version !== 2) throw new DerError(`it is a Java keystore of the unknown version ${version}`);

  function readCertificate(): void {
    // The type's name, which is "X.509".
    if (version === 2) input.string();
    const der = input.vector(4);
    builder.attempt(() => builder.addCertificate(der));
  }

  for (let left = input.uint(4); left > 0; left--) {
    builder.countPart();
    const type = input.uint(4);
    builder.startEntry(input.string());
    input.bytes(DATE_BYTES);
    if (type === EntryType.certificate) readCertificate();
    else if (type === EntryType.secretKey) skipSealedObject(input);
    else if (type === EntryType.privateKey) {
      input.vector(4);
      builder.addKey();
      for (let chain = input.uint(4); chain > 0; chain--) {
        builder.countPart();
        readCertificate();
      }
    } else throw new DerError('the keystore has an entry of an unknown type');
  }
  input.bytes(DIGEST_BYTES);
  return input.offset;
}
