import { createDecipheriv, pbkdf2Sync } from 'node:crypto';
import type { AsnType } from 'asn1js';
import type { AlgorithmIdentifier } from 'pkijs';
import { lazy } from '../../runtime/lazy.ts';
import { DerError } from '../der.ts';
import { asn1js, pkijs } from '../pkijs.ts';
import { childrenOf, octetsOf, parseAs, parseSequence } from './asn1.ts';
import { pkcs12Kdf } from './pkcs12-kdf.ts';

// pkijs decrypts only PBES2, but many PKCS#12 files have the older 3DES and RC2 schemes. node:crypto lacks RC2.
const forge = lazy<typeof import('node-forge')>('node-forge');

export class WrongPassword extends Error {}

const MAX_ITERATIONS = 2_000_000;
const MAX_SALT_BYTES = 1024;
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

/** A cipher, and how its key and IV follow from a password. */
interface Scheme {
  readonly cipher: string;
  derive(password: string | null): { key: Buffer; iv: Buffer };
}

function checkCost(salt: Buffer, iterations: number): void {
  if (iterations < 1 || iterations > MAX_ITERATIONS)
    throw new DerError(`its key does not take between 1 and ${MAX_ITERATIONS} iterations`);
  if (salt.length > MAX_SALT_BYTES) throw new DerError(`its salt is longer than ${MAX_SALT_BYTES} bytes`);
}

function pkcs12Scheme({ algorithmId, algorithmParams }: AlgorithmIdentifier): Scheme {
  const [cipher, keyBytes] = known(PKCS12_CIPHERS, algorithmId);
  const [saltField, count] = childrenOf(algorithmParams);
  if (!saltField || !(count instanceof asn1js().Integer)) throw new DerError('its encryption scheme is malformed');
  const [salt, iterations] = [octetsOf(saltField), count.valueBlock.valueDec];
  checkCost(salt, iterations);
  return {
    cipher,
    derive: (password) => ({
      key: pkcs12Kdf(password, salt, iterations, 'key', keyBytes),
      iv: pkcs12Kdf(password, salt, iterations, 'iv', 8),
    }),
  };
}

function pbes2Scheme({ algorithmParams }: AlgorithmIdentifier): Scheme {
  const { PBES2Params, PBKDF2Params } = pkijs();
  const what = 'encryption scheme';
  const { keyDerivationFunc, encryptionScheme } = parseAs(what, () => new PBES2Params({ schema: algorithmParams }));
  known({ '1.2.840.113549.1.5.12': 'PBKDF2' }, keyDerivationFunc.algorithmId);
  const settings = parseAs(what, () => new PBKDF2Params({ schema: keyDerivationFunc.algorithmParams }));
  const [cipher, keyBytes] = known(PBES2_CIPHERS, encryptionScheme.algorithmId);
  const hash = settings.prf ? known(PBES2_HASHES, settings.prf.algorithmId) : 'sha1';
  const salt = parseAs(what, () => octetsOf(settings.salt));
  const iv = parseAs(what, () => octetsOf(encryptionScheme.algorithmParams));
  checkCost(salt, settings.iterationCount);
  return {
    cipher,
    derive: (password) => ({ key: pbkdf2Sync(password ?? '', salt, settings.iterationCount, keyBytes, hash), iv }),
  };
}

function decryptCbc(cipher: string, key: Buffer, iv: Buffer, data: Buffer): Buffer {
  if (cipher !== 'rc2') {
    const decipher = createDecipheriv(cipher, key, iv);
    return Buffer.concat([decipher.update(data), decipher.final()]);
  }
  const { rc2, util } = forge();
  const decipher = rc2.createDecryptionCipher(key.toString('latin1'), key.length * 8);
  decipher.start(iv.toString('latin1'));
  decipher.update(util.createBuffer(data.toString('latin1')));
  if (!decipher.finish()) throw new WrongPassword();
  return Buffer.from(decipher.output.getBytes(), 'latin1');
}

/** Decrypts a SEQUENCE by a password-based scheme of PKCS#5 or PKCS#12: with `password`, or else with none. */
export function decrypt(algorithm: AlgorithmIdentifier, data: Buffer, password: string): AsnType {
  const isPbes2 = algorithm.algorithmId === PBES2;
  const { cipher, derive } = isPbes2 ? pbes2Scheme(algorithm) : pkcs12Scheme(algorithm);
  // The schemes of PKCS#12 have two ways to write "no password", and tools use both.
  for (const candidate of new Set([password, '', isPbes2 ? '' : null])) {
    const { key, iv } = derive(candidate);
    try {
      return parseSequence(decryptCbc(cipher, key, iv, data));
    } catch {
      // A wrong key gives bad padding, or occasionally valid padding on data that does not parse.
    }
  }
  throw new WrongPassword();
}
