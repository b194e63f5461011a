import type { SecureContextOptions } from 'node:tls';
import { LRUCache } from 'lru-cache';
import { ProbeFailure } from '../../core/failure.ts';
import type { TlsContext } from '../tls/context.ts';
import { Control, cString, openssl, type Pointer, withMemory } from './openssl.ts';

function check(result: number, problem: string): void {
  if (result !== 1) throw new ProbeFailure('config_error', `tls_config: ${problem}`, 'setup');
}

function useClientCertificate(context: Pointer, cert: string, key: string): void {
  const ssl = openssl();
  const results: number[] = [];
  withMemory(cert, (bio) => {
    const next = () => ssl.PEM_read_bio_X509(bio, null, null, '');
    for (let each = next(); each; each = next()) {
      const isLeaf = !results.length;
      results.push(
        isLeaf
          ? ssl.SSL_CTX_use_certificate(context, each)
          : ssl.SSL_CTX_ctrl(context, Control.addChainCertificate, 1, each),
      );
      ssl.X509_free(each);
    }
  });
  const privateKey = withMemory(key, (bio) => ssl.PEM_read_bio_PrivateKey(bio, null, null, ''));
  results.push(ssl.SSL_CTX_use_PrivateKey(context, privateKey));
  ssl.EVP_PKEY_free(privateKey);
  for (const result of results) check(result, 'the client certificate and key cannot be used with QUIC');
}

function configure(
  context: Pointer,
  { maxVersion, ciphers = '', ecdhCurve = '', sigalgs = '', cert, key }: SecureContextOptions,
) {
  const ssl = openssl();
  check(Number(maxVersion === 'TLSv1.3'), 'HTTP/3 needs TLS 1.3, which max_version rules out');
  // As over TCP, verify.ts judges the chain and its keys.
  ssl.SSL_CTX_set_security_level(context, 0);
  const suites = ciphers.split(':').filter((name) => name.startsWith('TLS_'));
  if (suites.length) check(ssl.SSL_CTX_set_ciphersuites(context, suites.join(':')), 'QUIC cannot use these ciphers');
  check(ssl.SSL_CTX_ctrl(context, Control.groups, 0, cString(ecdhCurve)), 'QUIC cannot use these curves');
  check(ssl.SSL_CTX_ctrl(context, Control.signatures, 0, cString(sigalgs)), 'QUIC cannot use these signatures');
  if (cert) useClientCertificate(context, String(cert), String(key));
}

// A connection holds a reference of its own, so a context can be freed while it is in use.
const contexts = new LRUCache<TlsContext, Pointer>({
  max: 256,
  dispose: (context) => openssl().SSL_CTX_free(context),
  memoMethod({ options }) {
    const ssl = openssl();
    const context = ssl.SSL_CTX_new(ssl.OSSL_QUIC_client_method());
    try {
      configure(context, options);
      return context;
    } catch (error) {
      ssl.SSL_CTX_free(context);
      throw error;
    } finally {
      ssl.ERR_clear_error();
    }
  },
});

/** OpenSSL's QUIC context with the settings of a `tls_config`. Throws `config_error`. */
export const quicContextFor = (context: TlsContext): Pointer => contexts.memo(context);
