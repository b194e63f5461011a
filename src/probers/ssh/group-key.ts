import { createPrivateKey, createPublicKey, diffieHellman, type KeyObject, randomBytes } from 'node:crypto';
import { Der, encodeDer, Tag } from '../../pki/der.ts';

/** The most that ssh2 asks a server for (RFC 8270). */
const MAX_PRIME_BITS = 8192;
// Over twice the strength of the largest group (RFC 4419, section 6.2). A longer exponent would only take longer.
const EXPONENT_BYTES = 64;
/** dhKeyAgreement, of PKCS #3. */
const DH_OID = Buffer.from('06092a864886f70d010301', 'hex');
const ZERO = Buffer.alloc(1);

function withoutLeadingZeros(number: Buffer): Buffer {
  const first = number.findIndex(Boolean);
  return first < 0 ? ZERO : number.subarray(first);
}

function integer(unsigned: Buffer): Buffer {
  const digits = withoutLeadingZeros(unsigned);
  return encodeDer(Tag.integer, ...((digits[0] as number) & 0x80 ? [ZERO, digits] : [digits]));
}

/**
 * A Diffie-Hellman key in a group that a server has chosen, with those methods of Node's `DiffieHellman` that ssh2 calls.
 * That class first tests whether the prime is safe, which blocks for up to minutes. OpenSSH's client makes no such test
 * either: the server signs its choice. Given key objects, OpenSSL does the same arithmetic without the test.
 */
export class GroupKey {
  readonly publicValue: Buffer;
  private readonly algorithm: Buffer;
  private readonly privateKey: KeyObject;

  constructor(
    private readonly prime: Buffer,
    private readonly generator: Buffer,
  ) {
    if ([prime, generator].some((number) => withoutLeadingZeros(number).length * 8 > MAX_PRIME_BITS))
      throw new Error(`its Diffie-Hellman group has over ${MAX_PRIME_BITS} bits`);
    this.algorithm = encodeDer(Tag.sequence, DH_OID, encodeDer(Tag.sequence, integer(prime), integer(generator)));
    const exponent = encodeDer(Tag.octetString, integer(randomBytes(EXPONENT_BYTES)));
    const pkcs8 = encodeDer(Tag.sequence, integer(ZERO), this.algorithm, exponent);
    try {
      this.privateKey = createPrivateKey({ key: pkcs8, format: 'der', type: 'pkcs8' });
    } catch {
      throw new Error('its Diffie-Hellman group is not valid');
    }
    const spki = new Der(createPublicKey(this.privateKey).export({ format: 'der', type: 'spki' })).fields();
    spki.next();
    this.publicValue = new Der(spki.next().content.subarray(1)).unsigned();
  }

  getPrime(): Buffer {
    return this.prime;
  }

  getGenerator(): Buffer {
    return this.generator;
  }

  computeSecret(serverValue: Buffer): Buffer {
    const spki = encodeDer(Tag.sequence, this.algorithm, encodeDer(Tag.bitString, ZERO, integer(serverValue)));
    const publicKey = createPublicKey({ key: spki, format: 'der', type: 'spki' });
    return diffieHellman({ privateKey: this.privateKey, publicKey });
  }
}
