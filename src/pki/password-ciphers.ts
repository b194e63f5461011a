import { createDecipheriv, createHash, pbkdf2 } from 'node:crypto';
import { promisify } from 'node:util';
import { lazy } from '../lazy.ts';
import { type Der, DerError, Tag } from './der.ts';
import type { Pause } from './signature.ts';

// pkijs knows only PBES2, but most PKCS#12 files in use have the older 3DES and RC2 schemes. Node's OpenSSL lacks RC2.
const forge = lazy<typeof import('node-forge')>('node-forge');

export class WrongPassword extends Error {}

const MAX_ITERATIONS = 2_000_000;
const ITERATIONS_PER_SLICE = 2000;
const RC2_BYTES_PER_SLICE = 4096;
const PBES2 = '1.2.840.113549.1.5.13';

const PBES2_CIPHERS: Record<string, [cipher: string, keyBytes: number]> = {
  '2.16.840.1.101.3.4.1.2': ['aes-128-cbc', 16],
  '2.16.840.1.101.3.4.1.22': ['aes-192-cbc', 24],
  '2.16.840.1.101.3.4.1.42': ['aes-256-cbc', 32],
  '1.2.840.113549.3.7': ['des-ede3-cbc', 24],
};
const PBES2_HASHES: Record<string, string> = {
  '1.2.840.113549.2.7': 'sha1',
  '1.2.840.113549.2.8': 'sha224',
  '1.2.840.113549.2.9': 'sha256',
  '1.2.840.113549.2.10': 'sha384',
  '1.2.840.113549.2.11': 'sha512',
};
const PKCS12_CIPHERS: Record<string, [cipher: string, keyBytes: number]> = {
  '1.2.840.113549.1.12.1.3': ['des-ede3-cbc', 24],
  '1.2.840.113549.1.12.1.4': ['des-ede-cbc', 16],
  '1.2.840.113549.1.12.1.5': ['rc2', 16],
  '1.2.840.113549.1.12.1.6': ['rc2', 5],
};

function known<T>(table: Record<string, T>, oid: string): T {
  const entry = table[oid];
  if (!entry) throw new DerError(`it is encrypted with an unsupported algorithm (${oid})`);
  return entry;
}

function saltAndIterations(parameters: ReturnType<Der['fields']>): [Buffer, number] {
  const [salt, iterations] = [parameters.next().expect(Tag.octetString).content, parameters.next().number()];
  if (iterations < 1 || iterations > MAX_ITERATIONS || salt.length > 1024)
    throw new DerError(`its key takes ${iterations} iterations, or its salt is too long`);
  return [salt, iterations];
}

/** RFC 7292 appendix B, with SHA-1. `purpose` is 1 for a key and 2 for an IV. */
async function pkcs12Key(
  password: string,
  salt: Buffer,
  iterations: number,
  purpose: number,
  length: number,
  pause: Pause,
): Promise<Buffer> {
  const BLOCK = 64;
  const filled = (bytes: Buffer) =>
    bytes.length ? Buffer.alloc(Math.ceil(bytes.length / BLOCK) * BLOCK, bytes) : bytes;
  const input = Buffer.concat([filled(salt), filled(Buffer.from(`${password}\0`, 'utf16le').swap16())]);
  let key = Buffer.alloc(0);
  while (key.length < length) {
    let digest = Buffer.concat([Buffer.alloc(BLOCK, purpose), input]);
    for (let round = 1; round <= iterations; round++) {
      digest = createHash('sha1').update(digest).digest();
      if (round % ITERATIONS_PER_SLICE === 0) await pause();
    }
    key = Buffer.concat([key, digest]);
    for (let at = input.length - 1, carry = 0; at >= 0; at--) {
      const sum =
        (input[at] as number) +
        (digest[(at % BLOCK) % digest.length] as number) +
        (at % BLOCK === BLOCK - 1 ? 1 : carry);
      [input[at], carry] = [sum & 0xff, sum >> 8];
    }
  }
  return key.subarray(0, length);
}

async function decryptRc2(key: Buffer, iv: Buffer, data: Buffer, pause: Pause): Promise<Buffer> {
  const { rc2, util } = forge();
  const decipher = rc2.createDecryptionCipher(key.toString('latin1'), key.length * 8);
  decipher.start(iv.toString('latin1'));
  for (let at = 0; at < data.length; at += RC2_BYTES_PER_SLICE) {
    decipher.update(util.createBuffer(data.toString('latin1', at, at + RC2_BYTES_PER_SLICE)));
    await pause();
  }
  if (!decipher.finish()) throw new WrongPassword();
  return Buffer.from(decipher.output.getBytes(), 'latin1');
}

function decryptCbc(cipher: string, key: Buffer, iv: Buffer, data: Buffer): Buffer {
  try {
    const decipher = createDecipheriv(cipher, key, iv);
    return Buffer.concat([decipher.update(data), decipher.final()]);
  } catch {
    throw new WrongPassword();
  }
}

/** Decrypts by a password-based AlgorithmIdentifier of PKCS#5 or PKCS#12. */
export async function decrypt(algorithm: Der, data: Buffer, password: string, pause: Pause): Promise<Buffer> {
  const fields = algorithm.fields();
  const oid = fields.next().oid();
  const parameters = fields.next().fields();
  if (oid !== PBES2) {
    const [cipher, keyBytes] = known(PKCS12_CIPHERS, oid);
    const [salt, iterations] = saltAndIterations(parameters);
    const [key, iv] = [
      await pkcs12Key(password, salt, iterations, 1, keyBytes, pause),
      await pkcs12Key(password, salt, iterations, 2, 8, pause),
    ];
    return cipher === 'rc2' ? decryptRc2(key, iv, data, pause) : decryptCbc(cipher, key, iv, data);
  }
  const [derivation, scheme] = [parameters.next().fields(), parameters.next().fields()];
  known({ '1.2.840.113549.1.5.12': 'PBKDF2' }, derivation.next().oid());
  const settings = derivation.next().fields();
  const [salt, iterations] = saltAndIterations(settings);
  settings.optional(Tag.integer);
  const hashOid = settings.optional(Tag.sequence)?.fields().next().oid();
  const [cipher, keyBytes] = known(PBES2_CIPHERS, scheme.next().oid());
  const key = await promisify(pbkdf2)(
    password,
    salt,
    iterations,
    keyBytes,
    hashOid ? known(PBES2_HASHES, hashOid) : 'sha1',
  );
  await pause();
  return decryptCbc(cipher, key, scheme.next().content, data);
}
