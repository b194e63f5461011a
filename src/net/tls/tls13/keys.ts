import { type CipherGCMTypes, createCipheriv, createDecipheriv, createHmac, hash } from 'node:crypto';
import { RECORD_HEADER_BYTES, RecordType } from '../wire.ts';

// The key schedule (7.1) and record protection (5.2) of RFC 8446. The cryptography itself is OpenSSL's.

export interface Suite {
  readonly code: number;
  /** The IANA name. */
  readonly name: string;
  readonly cipher: string;
  readonly keyBytes: number;
  readonly hash: string;
  readonly hashBytes: number;
}

export const SUITES: readonly Suite[] = [
  { code: 0x1301, name: 'TLS_AES_128_GCM_SHA256', cipher: 'aes-128-gcm', keyBytes: 16, hash: 'sha256', hashBytes: 32 },
  { code: 0x1302, name: 'TLS_AES_256_GCM_SHA384', cipher: 'aes-256-gcm', keyBytes: 32, hash: 'sha384', hashBytes: 48 },
  {
    code: 0x1303,
    name: 'TLS_CHACHA20_POLY1305_SHA256',
    cipher: 'chacha20-poly1305',
    keyBytes: 32,
    hash: 'sha256',
    hashBytes: 32,
  },
];

const NONCE_BYTES = 12;
const TAG_BYTES = 16;
const EMPTY = Buffer.alloc(0);

const hmac = (suite: Suite, key: Buffer, data: Buffer): Buffer => createHmac(suite.hash, key).update(data).digest();

export const hashOf = (suite: Suite, messages: readonly Buffer[]): Buffer =>
  hash(suite.hash, Buffer.concat(messages), 'buffer');

/** HKDF-Expand-Label, for no more bytes than one hash has. */
function expand(
  suite: Suite,
  secret: Buffer,
  label: string,
  context: Buffer = EMPTY,
  length = suite.hashBytes,
): Buffer {
  const name = `tls13 ${label}`;
  const info = Buffer.allocUnsafe(name.length + context.length + 5);
  let at = info.writeUInt16BE(length);
  info[at++] = name.length;
  for (let index = 0; index < name.length; index++) info[at++] = name.charCodeAt(index);
  info[at++] = context.length;
  info.set(context, at);
  info[at + context.length] = 1;
  const whole = hmac(suite, secret, info);
  return length < whole.length ? whole.subarray(0, length) : whole;
}

function constantsOf(suite: Suite) {
  const zeros = Buffer.alloc(suite.hashBytes);
  const emptyHash = hashOf(suite, []);
  return { zeros, emptyHash, firstSalt: expand(suite, hmac(suite, zeros, zeros), 'derived', emptyHash) };
}

const known = new Map<Suite, ReturnType<typeof constantsOf>>();

/** Without a pre-shared key, the schedule always starts alike. */
function constants(suite: Suite) {
  const found = known.get(suite) ?? constantsOf(suite);
  known.set(suite, found);
  return found;
}

/** `shared` is the outcome of the key exchange. */
export const handshakeSecret = (suite: Suite, shared: Buffer): Buffer =>
  hmac(suite, constants(suite).firstSalt, shared);

export function masterSecret(suite: Suite, handshake: Buffer): Buffer {
  const { emptyHash, zeros } = constants(suite);
  return hmac(suite, expand(suite, handshake, 'derived', emptyHash), zeros);
}

export interface TlsRecord {
  readonly type: number;
  readonly content: Buffer;
}

/** The keys of one direction of a connection, which count its records. */
export class RecordKeys {
  private readonly key: Buffer;
  private readonly iv: Buffer;
  private sequence = 0;

  constructor(
    private readonly suite: Suite,
    private readonly secret: Buffer,
  ) {
    this.key = expand(suite, secret, 'key', EMPTY, suite.keyBytes);
    this.iv = expand(suite, secret, 'iv', EMPTY, NONCE_BYTES);
  }

  static both(suite: Suite, secret: Buffer, stage: 'hs' | 'ap', transcriptHash: Buffer) {
    const of = (side: 'c' | 's') =>
      new RecordKeys(suite, expand(suite, secret, `${side} ${stage} traffic`, transcriptHash));
    return { client: of('c'), server: of('s') };
  }

  /** The keys that follow a KeyUpdate. */
  updated(): RecordKeys {
    return new RecordKeys(this.suite, expand(this.suite, this.secret, 'traffic upd'));
  }

  /** The body of this side's Finished message. */
  finished(transcriptHash: Buffer): Buffer {
    return hmac(this.suite, expand(this.suite, this.secret, 'finished'), transcriptHash);
  }

  /** The parts of a record, header and all. */
  seal(type: number, content: Buffer): Buffer[] {
    const plain = Buffer.allocUnsafe(content.length + 1);
    plain[content.copy(plain)] = type;
    const header = Buffer.allocUnsafe(RECORD_HEADER_BYTES).fill(3);
    header[0] = RecordType.applicationData;
    header.writeUInt16BE(plain.length + TAG_BYTES, 3);
    const cipher = createCipheriv(this.suite.cipher as CipherGCMTypes, this.key, this.nextNonce());
    const sealed = cipher.setAAD(header).update(plain);
    cipher.final();
    return [header, sealed, cipher.getAuthTag()];
  }

  /** Undefined unless the record is authentic. One that is all padding has the type 0. */
  open(header: Buffer, body: Buffer): TlsRecord | undefined {
    if (body.length <= TAG_BYTES) return undefined;
    const decipher = createDecipheriv(this.suite.cipher as CipherGCMTypes, this.key, this.nextNonce());
    const plain = decipher.setAAD(header).setAuthTag(body.subarray(-TAG_BYTES)).update(body.subarray(0, -TAG_BYTES));
    try {
      decipher.final();
    } catch {
      return undefined;
    }
    let typeAt = plain.length - 1;
    while (typeAt > 0 && !plain[typeAt]) typeAt--;
    const content = plain.subarray(0, typeAt);
    // A view would keep the padding in memory, where no limit counts it.
    return { type: plain[typeAt] as number, content: typeAt < plain.length - 1 ? Buffer.from(content) : content };
  }

  private nextNonce(): Buffer {
    const nonce = Buffer.from(this.iv);
    const sequence = this.sequence++;
    nonce.writeInt32BE(nonce.readInt32BE(4) ^ (sequence / 2 ** 32), 4);
    nonce.writeInt32BE(nonce.readInt32BE(8) ^ sequence, 8);
    return nonce;
  }
}
