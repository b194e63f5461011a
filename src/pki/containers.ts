import { createPrivateKey, createPublicKey, type KeyObject, type PrivateKeyInput } from 'node:crypto';
import { withDefiniteLengths } from './ber.ts';
import { Certificate } from './certificate.ts';
import { context, Der, DerError, Tag } from './der.ts';
import { decrypt, WrongPassword } from './password-ciphers.ts';
import type { Pause } from './signature.ts';

const Oid = {
  data: '1.2.840.113549.1.7.1',
  signedData: '1.2.840.113549.1.7.2',
  encryptedData: '1.2.840.113549.1.7.6',
  keyBag: '1.2.840.113549.1.12.10.1.1',
  shroudedKeyBag: '1.2.840.113549.1.12.10.1.2',
  certificateBag: '1.2.840.113549.1.12.10.1.3',
};
const MAX_KEYS = 20;
export const MAX_CERTIFICATES = 10_000;
/** Enough for DSA with 3,072 bits, the largest standard size. */
const MAX_DSA_KEY_BYTES = 1024;
/** The OIDs of DSA, of its older form, and of two forms of Diffie-Hellman. */
const DSA_AND_DH = ['2a8648ce380401', '2b0e03020c', '2a864886f70d010301', '2a8648ce3e0201'];

/** To read such a key, OpenSSL computes its public half, however large it is. At 4 KiB that takes a second. */
function isTooCostly({ key }: PrivateKeyInput): boolean {
  const der = typeof key === 'string' ? Buffer.from(key.slice(key.indexOf('\n')), 'base64') : key;
  return der.length > MAX_DSA_KEY_BYTES && DSA_AND_DH.some((oid) => der.includes(oid, 0, 'hex'));
}

/** What a file holds. Of a private key only the public half is kept, so that nothing can leak it. */
export class Contents {
  readonly certificates: Certificate[] = [];
  readonly publicHalves: KeyObject[] = [];
  hasPrivateKey = false;
  /** What was wrong with the first part that could not be read. It never quotes the file. */
  problem: DerError | WrongPassword | undefined;

  private keysTried = 0;

  constructor(
    private readonly password: string,
    private readonly pause: Pause,
  ) {}

  /** Takes PEM, DER, PKCS#7 and PKCS#12. One broken part of a PEM bundle does not hide the others. */
  async read(bytes: Buffer, text: string): Promise<this> {
    if (!text.includes('-----BEGIN ')) await this.noting(() => this.readBinary(bytes));
    for (const block of text.split('-----BEGIN ').slice(1, 2 * MAX_CERTIFICATES))
      await this.noting(() => this.readPemBlock(block));
    return this;
  }

  private async noting(read: () => Promise<void>): Promise<void> {
    try {
      await read();
    } catch (error) {
      if (!(error instanceof DerError || error instanceof WrongPassword)) throw error;
      this.problem ??= error;
    }
  }

  private async addCertificate(der: Buffer): Promise<void> {
    if (this.certificates.length >= MAX_CERTIFICATES)
      throw new DerError(`it holds over ${MAX_CERTIFICATES} certificates`);
    if (this.certificates.push(new Certificate(der)) % 50 === 0) await this.pause();
  }

  /** `load` gives the key unencrypted. One that cannot be had is still a key, but cannot be compared. */
  private async addKey(load: () => Promise<PrivateKeyInput>): Promise<void> {
    this.hasPrivateKey = true;
    if (++this.keysTried > MAX_KEYS) return;
    if (this.keysTried > 1) await this.pause();
    try {
      const key = await load();
      if (!isTooCostly(key)) this.publicHalves.push(createPublicKey(createPrivateKey(key)));
    } catch (error) {
      if (!(error instanceof Error)) throw error;
    }
  }

  private addEncryptedKey(info: () => Der): Promise<void> {
    return this.addKey(async () => {
      const fields = info().fields();
      return {
        key: await decrypt(fields.next(), fields.next().content, this.password, this.pause),
        format: 'der',
        type: 'pkcs8',
      };
    });
  }

  private async readPemBlock(block: string): Promise<void> {
    const label = /^([A-Z0-9 #]{1,40})-----/.exec(block)?.[1] ?? '';
    const end = block.indexOf('-----END ');
    const der = () => {
      if (end < 0) throw new DerError('a PEM block is cut short');
      return Buffer.from(block.slice(label.length + 5, end), 'base64');
    };
    if (/^((X509|TRUSTED) )?CERTIFICATE$|^(PKCS7|CMS|PKCS #7 SIGNED DATA)$/.test(label)) await this.readBinary(der());
    else if (label === 'ENCRYPTED PRIVATE KEY') await this.addEncryptedKey(() => new Der(der()));
    else if (label.endsWith('PRIVATE KEY'))
      await this.addKey(async () => ({ key: `-----BEGIN ${block}`, passphrase: this.password }));
  }

  private async readBinary(bytes: Buffer): Promise<void> {
    if (bytes[0] !== Tag.sequence)
      throw new DerError(bytes.length ? 'it is neither PEM, DER, PKCS#7 nor PKCS#12' : 'it is empty');
    const outer = new Der(withDefiniteLengths(bytes));
    const fields = outer.fields();
    const [first, second] = [fields.next(), fields.next()];
    if (first.tag === Tag.oid) return this.readPkcs7(first.oid(), second.inner());
    if (first.tag === Tag.integer && first.number() === 3) return this.readPkcs12(second);
    if (first.tag === Tag.integer) {
      const type = second.tag === Tag.sequence ? 'pkcs8' : second.tag === Tag.integer ? 'pkcs1' : 'sec1';
      return this.addKey(async () => ({ key: outer.raw, format: 'der', type }));
    }
    return second.tag === Tag.octetString ? this.addEncryptedKey(() => outer) : this.addCertificate(outer.raw);
  }

  private async readPkcs7(type: string, content: Der): Promise<void> {
    if (type !== Oid.signedData) throw new DerError('it is PKCS#7, but not of the kind that lists certificates');
    const listed = content.children().find(({ tag }) => tag === context(0));
    for (const { tag, raw } of listed?.children() ?? []) if (tag === Tag.sequence) await this.addCertificate(raw);
  }

  /** The SEQUENCE inside a ContentInfo, decrypted if need be. */
  private async unwrap(contentInfo: Der): Promise<Der> {
    const fields = contentInfo.fields();
    const [type, content] = [fields.next().oid(), fields.next().inner()];
    if (type === Oid.data) return new Der(withDefiniteLengths(content.content));
    if (type !== Oid.encryptedData) throw new DerError('it is PKCS#12, but not protected by a password');
    const outer = content.fields();
    outer.next();
    const info = outer.next().fields();
    info.next();
    const [algorithm, data] = [info.next(), info.next()];
    const pieces = data.tag === context(0) ? data.children() : [data];
    const plain = await decrypt(
      algorithm,
      Buffer.concat(pieces.map((piece) => piece.content)),
      this.password,
      this.pause,
    );
    try {
      return new Der(withDefiniteLengths(plain)).expect(Tag.sequence);
    } catch {
      // Now and then a wrong key gives right padding.
      throw new WrongPassword();
    }
  }

  private async readPkcs12(authenticatedSafe: Der): Promise<void> {
    for (const contentInfo of (await this.unwrap(authenticatedSafe)).children()) {
      for (const bag of (await this.unwrap(contentInfo)).children()) {
        const fields = bag.fields();
        const [type, value] = [fields.next().oid(), fields.next().inner()];
        if (type === Oid.keyBag) await this.addKey(async () => ({ key: value.raw, format: 'der', type: 'pkcs8' }));
        if (type === Oid.shroudedKeyBag) await this.addEncryptedKey(() => value);
        if (type !== Oid.certificateBag) continue;
        const certificateBag = value.fields();
        certificateBag.next();
        await this.addCertificate(certificateBag.next().inner().content);
      }
    }
  }
}
