import { messageOf, Refusal, refusalIn } from '../../core/failure.ts';
import { lazy } from '../../runtime/lazy.ts';

// node:crypto does not offer this key derivation, and JavaScript takes seconds for the 600,000 iterations of GnuTLS.
// So it is called in the OpenSSL that Node.js runs on.
const koffi = lazy<typeof import('koffi')>('koffi');

const PURPOSES = { key: 1, iv: 2 };

function bind() {
  const openssl = koffi().load(null);
  return {
    sha1: openssl.func('void *EVP_sha1()')(),
    derive: openssl.func(
      'int PKCS12_key_gen_uni(void *pass, int passlen, void *salt, int saltlen, int id, int iter, int n, void *out, void *md)',
    ),
  };
}
let bound: ReturnType<typeof bind> | undefined;

/** RFC 7292 appendix B, with SHA-1. A `null` password is no bytes at all, while an empty one has its terminator. */
export function pkcs12Kdf(
  password: string | null,
  salt: Buffer,
  iterations: number,
  purpose: keyof typeof PURPOSES,
  length: number,
): Buffer {
  try {
    bound ??= bind();
  } catch (error) {
    throw (
      refusalIn(error) ??
      new Refusal(
        'not_implemented',
        `a PKCS#12 file with 3DES or RC2 needs a native library that cannot be loaded: ${messageOf(error)}`,
      )
    );
  }
  const { derive, sha1 } = bound;
  const secret = Buffer.from(password === null ? '' : `${password}\0`, 'utf16le').swap16();
  const derived = Buffer.alloc(length);
  if (derive(secret, secret.length, salt, salt.length, PURPOSES[purpose], iterations, length, derived, sha1) !== 1)
    throw new Error('OpenSSL could not derive a PKCS#12 key');
  return derived;
}
