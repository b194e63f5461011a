import { createSecureContext } from 'node:tls';
import { atMostOne, block, type Infer, list } from '../../schema/field.ts';
import { file, flag, oneOf, secret, secretRef, text } from '../../schema/scalars.ts';

export const VERSIONS = { TLS10: 'TLSv1', TLS11: 'TLSv1.1', TLS12: 'TLSv1.2', TLS13: 'TLSv1.3' } as const;

export const VERSION_NAMES = Object.keys(VERSIONS) as (keyof typeof VERSIONS)[];

/** OpenSSL's name for an IANA cipher suite name. TLS 1.3 suites and OpenSSL's own names pass through. */
function openSslName(name: string): string {
  const [, exchange, cipher] = /^TLS_(.+)_WITH_(.+)$/.exec(name) ?? [];
  if (!exchange || !cipher) return name;
  const suite = cipher
    .replace(/^(AES|ARIA|CAMELLIA)_(\d+)/, '$1$2')
    .replace('3DES_EDE_CBC', 'DES_CBC3')
    .replace('_CBC_', '_')
    .replace('POLY1305_SHA256', 'POLY1305')
    .replace('CCM_8', 'CCM8');
  return (exchange === 'RSA' ? suite : `${exchange}_${suite}`).replaceAll('_', '-');
}

export const curveOption = (names: readonly string[]): string =>
  names.map((name) => name.replace(/^(?:Curve)?P-?(\d+)$/, 'P-$1')).join(':');

export const cipherOption = (names: readonly string[]): string => names.map(openSslName).join(':');

function accepted(kind: string, options: (name: string) => object) {
  return text().map((name) => {
    try {
      createSecureContext(options(name));
      return name;
    } catch {
      throw new Error(`"${name}" is not a ${kind} that this Node.js offers`);
    }
  });
}

export const cipherName = accepted('cipher suite', (name) => ({ ciphers: cipherOption([name]) }));

export const tlsKeys = block('TLS settings: the trusted CAs, a client certificate, and versions.', {
  ca: text('The trusted certificates, as PEM. By default the system’s roots.'),
  ca_file: file('The same, from a file.'),
  ca_ref: secretRef(),
  cert: text('A client certificate, as PEM.'),
  cert_file: file('The same, from a file.'),
  cert_ref: secretRef(),
  key: secret('The client certificate’s key, as PEM.'),
  key_file: file('The same, from a file.'),
  key_ref: secretRef(),
  server_name: text('The name to send (SNI) and to verify. By default the target’s.'),
  insecure_skip_verify: flag('Accept any certificate.'),
  min_version: oneOf('The oldest version to offer. By default TLS12.', VERSION_NAMES, ''),
  max_version: oneOf('The newest version to offer. By default TLS13.', VERSION_NAMES, ''),
  curves: list(
    'The key exchange groups to offer, such as `X25519` or `P-256`.',
    accepted('curve', (name) => ({ ecdhCurve: curveOption([name]) })),
  ),
  ciphers: list('The cipher suites to offer, by IANA or OpenSSL name.', cipherName),
  legacy_renegotiation: flag('Let the server renegotiate, even without RFC 5746.'),
  legacy_signatures: flag('Also accept SHA-1 in the handshake’s signature, as old devices need.'),
  openssl_only: flag('Has no effect: OpenSSL makes every handshake.'),
}).check((config, at) => {
  atMostOne(config, at, 'ca', 'ca_file', 'ca_ref');
  atMostOne(config, at, 'cert', 'cert_file', 'cert_ref');
  atMostOne(config, at, 'key', 'key_file', 'key_ref');
  const hasCert = Boolean(config.cert || config.cert_file || config.cert_ref);
  const hasKey = Boolean(config.key || config.key_file || config.key_ref);
  if (hasCert && !hasKey) at.error('a client certificate needs its key: set key_file or key');
  if (hasKey && !hasCert) at.error('a client key needs its certificate: set cert_file or cert');
});

export type TlsSettings = Infer<typeof tlsKeys>;
