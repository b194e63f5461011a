import { createPublicKey, hash, type KeyObject } from 'node:crypto';
import { context, Der, Tag } from './der.ts';
import { type Extensions, readExtensions } from './extensions.ts';
import { type Name, nameKey, readName } from './name.ts';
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

/** OpenSSL 3.0 tries every decoder that it has on a whole SubjectPublicKeyInfo, which a bare RSA key spares it. */
function importKey(info: Der): KeyObject {
  const fields = info.fields();
  return fields.next().fields().next().oid() === RSA
    ? createPublicKey({ key: fields.next().bits(), format: 'der', type: 'pkcs1' })
    : createPublicKey({ key: info.raw, format: 'der', type: 'spki' });
}

/** An X.509 certificate. The constructor throws a DerError on anything else. */
export class Certificate {
  readonly serial: Buffer;
  readonly issuer: Name;
  readonly subject: Name;
  /** In Unix seconds. */
  readonly notBefore: number;
  readonly notAfter: number;
  readonly publicKeyInfo: Der;
  readonly extensions: Extensions;
  readonly signed: Signed;
  private key: KeyObject | null | undefined;
  private signsItself: boolean | undefined;

  constructor(
    readonly der: Buffer,
    readonly fingerprint = fingerprintOf(der),
  ) {
    const { body, signed } = readEnvelope(new Der(der));
    const fields = body.fields();
    fields.optional(context(0));
    this.serial = fields.next().expect(Tag.integer).content;
    fields.next();
    this.issuer = readName(fields.next());
    const validity = fields.next().fields();
    this.notBefore = validity.next().time();
    this.notAfter = validity.next().time();
    this.subject = readName(fields.next());
    this.publicKeyInfo = fields.next().expect(Tag.sequence);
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
        this.key = importKey(this.publicKeyInfo);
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

  get isSelfSigned(): boolean {
    this.signsItself ??= this.isIssuedBy(this);
    return this.signsItself;
  }

  /** For a sentence. */
  get label(): string {
    return `"${this.subject.text || this.extensions.dnsNames[0] || this.fingerprint}"`;
  }

  isValidAt(seconds: number): boolean {
    return this.notBefore <= seconds && seconds <= this.notAfter;
  }

  isIssuedBy(issuer: Certificate): boolean {
    return nameKey(this.issuer) === nameKey(issuer.subject) && isSignedBy(this.signed, issuer.publicKey);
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
