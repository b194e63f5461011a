import { createPublicKey, hash, type KeyObject } from 'node:crypto';
import { context, Der, Tag } from './der.ts';
import { type Extensions, readExtensions } from './extensions.ts';
import { type Name, readName } from './name.ts';
import { isSignedBy, readEnvelope, type Signed } from './signature.ts';

const CURVE_BITS: Record<string, number> = {
  prime192v1: 192,
  secp224r1: 224,
  prime256v1: 256,
  secp384r1: 384,
  secp521r1: 521,
};
const EDWARDS_BITS: Record<string, number> = { ed25519: 256, ed448: 456 };

export const fingerprintOf = (der: Buffer): string => hash('sha256', der);

const RSA = '1.2.840.113549.1.1.1';

/** An X.509 certificate. The constructor throws a DerError on anything else. */
export class Certificate {
  /** 1 or 3. */
  readonly version: number;
  readonly serial: Buffer;
  readonly issuer: Name;
  readonly subject: Name;
  /** In Unix seconds. */
  readonly notBefore: number;
  readonly notAfter: number;
  readonly publicKeyInfo: Der;
  /** The key itself, without its algorithm. */
  readonly keyBytes: Buffer;
  readonly extensions: Extensions;
  readonly signed: Signed;
  private readonly keyAlgorithm: string;
  private key: KeyObject | null | undefined;
  /** Whether the signature algorithm in the signed part matches the one outside it. */
  readonly namesOneAlgorithm: boolean;
  // The result of a signature check never changes, so it is cached for as long as both certificates exist.
  private readonly checkedIssuers = new WeakMap<Certificate, boolean>();

  constructor(
    readonly der: Buffer,
    readonly fingerprint = fingerprintOf(der),
  ) {
    const { body, identifier, signed } = readEnvelope(new Der(der));
    const fields = body.fields();
    this.version = (fields.optional(context(0))?.inner().number() ?? 0) + 1;
    this.serial = fields.next().expect(Tag.integer).content;
    this.namesOneAlgorithm = fields.next().raw.equals(identifier.raw);
    this.issuer = readName(fields.next());
    const validity = fields.next().fields();
    this.notBefore = validity.next().time();
    this.notAfter = validity.next().time();
    this.subject = readName(fields.next());
    this.publicKeyInfo = fields.next();
    const keyFields = this.publicKeyInfo.fields();
    this.keyAlgorithm = keyFields.next().fields().next().oid();
    this.keyBytes = keyFields.next().bits();
    fields.optional(0x81);
    fields.optional(0x82);
    this.extensions = readExtensions(fields.optional(context(3))?.inner());
    this.signed = signed;
  }

  /** Lower-case hex, without the byte that only keeps the number positive. */
  get serialNumber(): string {
    return this.serial.toString('hex').replace(/^(00)+/, '');
  }

  /** Undefined for a type of key that OpenSSL does not know. */
  get publicKey(): KeyObject | undefined {
    if (this.key === undefined) {
      try {
        // Import an RSA key as bare PKCS#1, which is faster: on a SubjectPublicKeyInfo, OpenSSL tries every decoder.
        this.key = this.hasRsaKey
          ? createPublicKey({ key: this.keyBytes, format: 'der', type: 'pkcs1' })
          : createPublicKey({ key: this.publicKeyInfo.raw, format: 'der', type: 'spki' });
      } catch {
        this.key = null;
      }
    }
    return this.key ?? undefined;
  }

  /** 0 if unknown. */
  get keyBits(): number {
    const { modulusLength, namedCurve } = this.publicKey?.asymmetricKeyDetails ?? {};
    if (namedCurve) return CURVE_BITS[namedCurve] ?? Number(/\d{3}/.exec(namedCurve)?.[0] ?? 0);
    return modulusLength ?? EDWARDS_BITS[this.publicKey?.asymmetricKeyType ?? ''] ?? 0;
  }

  /** Whether its key is RSA. This avoids the cost of importing the key. */
  get hasRsaKey(): boolean {
    return this.keyAlgorithm === RSA;
  }

  /** Whether it has its issuer's name. It may still be signed with another key. */
  get isSelfIssued(): boolean {
    return this.subject.key === this.issuer.key;
  }

  get isSelfSigned(): boolean {
    return this.isIssuedBy(this);
  }

  /** How messages name the certificate. */
  get label(): string {
    return `"${this.subject.text || this.extensions.dnsNames[0] || this.fingerprint}"`;
  }

  isValidAt(seconds: number): boolean {
    return this.notBefore <= seconds && seconds <= this.notAfter;
  }

  isIssuedBy(issuer: Certificate): boolean {
    if (this.issuer.key !== issuer.subject.key) return false;
    const isIssued = this.checkedIssuers.get(issuer) ?? isSignedBy(this.signed, issuer.publicKey);
    this.checkedIssuers.set(issuer, isIssued);
    return isIssued;
  }
}

export const earliestExpiry = (chain: readonly Certificate[]): number =>
  Math.min(...chain.map((certificate) => certificate.notAfter));

/** The DER of each PEM block with that label. Text around the blocks is passed over. */
export function pemBlocks(text: string, label: string): Buffer[] {
  return text
    .split(`-----BEGIN ${label}-----`)
    .slice(1)
    .flatMap((part) => {
      const end = part.indexOf(`-----END ${label}-----`);
      return end < 0 ? [] : [Buffer.from(part.slice(0, end), 'base64')];
    });
}

export function toPem(der: Buffer, label: string): string {
  return `-----BEGIN ${label}-----\n${der.toString('base64').replace(/.{1,64}/g, '$&\n')}-----END ${label}-----\n`;
}
