import { createSecureContext } from 'node:tls';
import { atMostOne, block, type Infer, list } from '../../schema/field.ts';
import { file, flag, oneOf, secret, secretRef, text } from '../../schema/scalars.ts';
import { cipherOption, curveOption, TlsClient, VERSIONS } from './client.ts';

export const VERSION_NAMES = Object.keys(VERSIONS) as (keyof typeof VERSIONS)[];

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

const keys = block('How to speak TLS, and whom to trust.', {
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
  openssl_only: flag('Leave every handshake to OpenSSL, even with a familiar server. This costs more CPU.'),
}).check((config, at) => {
  atMostOne(config, at, 'ca', 'ca_file', 'ca_ref');
  atMostOne(config, at, 'cert', 'cert_file', 'cert_ref');
  atMostOne(config, at, 'key', 'key_file', 'key_ref');
  const hasCert = Boolean(config.cert || config.cert_file || config.cert_ref);
  const hasKey = Boolean(config.key || config.key_file || config.key_ref);
  if (hasCert && !hasKey) at.error('a client certificate needs its key: set key_file or key');
  if (hasKey && !hasCert) at.error('a client key needs its certificate: set cert_file or cert');
});

export type TlsSettings = Infer<typeof keys>;

export const tlsConfig = keys.with({ title: 'tls_config' }).map((settings) => new TlsClient(settings));
