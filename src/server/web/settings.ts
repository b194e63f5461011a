import { dirname, resolve } from 'node:path';
import { createSecureContext, type SecureContextOptions } from 'node:tls';
import { readConfigFile, readDocument } from '../../config/document.ts';
import type { Substitutions } from '../../config/tags.ts';
import { messageOf } from '../../core/failure.ts';
import type { Redactor } from '../../core/redactor.ts';
import { cipherName, cipherOption, curveOption, VERSION_NAMES, VERSIONS } from '../../net/tls/settings.ts';
import { block, type Infer, list, mapOf } from '../../schema/field.ts';
import { cachedUntilChanged, readNamedFile } from '../../schema/files.ts';
import { duration, flag, integer, oneOf, secret, text } from '../../schema/scalars.ts';

const CLIENT_AUTH = [
  'NoClientCert',
  'RequestClientCert',
  'RequireAnyClientCert',
  'RequireClientCert',
  'VerifyClientCertIfGiven',
  'RequireAndVerifyClientCert',
] as const;

const HEADERS: Record<string, string[]> = {
  'Strict-Transport-Security': [],
  'X-Content-Type-Options': ['nosniff'],
  'X-Frame-Options': ['deny', 'sameorigin'],
  'X-XSS-Protection': [],
  'Content-Security-Policy': [],
};

const tlsServer = block('Serve HTTPS.', {
  cert_file: text('The server’s certificate and intermediates, as PEM. Paths are relative to this file.'),
  cert: text('The certificate as PEM text, instead of a file.'),
  key_file: text('Its key, as PEM.'),
  key: secret('The key as PEM text, instead of a file.'),
  client_auth_type: oneOf('Whether clients need a certificate.', CLIENT_AUTH, ''),
  client_ca_file: text('The CAs of client certificates.'),
  client_ca: text('Those CAs as PEM text, instead of a file.'),
  client_allowed_sans: list(
    'Let in only client certificates with one of these subject alternative names.',
    text(),
  ).optional(),
  min_version: oneOf('The oldest version to accept.', VERSION_NAMES, 'TLS12'),
  max_version: oneOf('The newest version to accept.', VERSION_NAMES, 'TLS13'),
  cipher_suites: list('The suites to accept below TLS 1.3, by IANA name.', cipherName),
  curve_preferences: list(
    'The key exchange groups to accept.',
    oneOf('', ['CurveP256', 'CurveP384', 'CurveP521', 'X25519'], ''),
  ),
  prefer_server_cipher_suites: flag('Choose the suite by the server’s order.', true),
}).check((tls, at) => {
  const hasClientCa = Boolean(tls.client_ca || tls.client_ca_file);
  if (!(tls.cert || tls.cert_file || tls.key || tls.key_file || hasClientCa || tls.client_auth_type)) return;
  if (!tls.cert && !tls.cert_file) at.error('cert_file or cert is missing');
  if (!tls.key && !tls.key_file) at.error('key_file or key is missing');
  if (hasClientCa && (tls.client_auth_type || 'NoClientCert') === 'NoClientCert')
    at.error('a client CA needs a client_auth_type that uses it');
});
export type TlsServerSettings = Infer<typeof tlsServer>;

const passwordHash = secret().map((hash) => {
  if (!/^\$2[abxy]?\$(0[4-9]|[12]\d|3[01])\$[./A-Za-z0-9]{53}$/.test(hash))
    throw new Error('this is not a bcrypt hash; `htpasswd -nBC 10 ""` makes one');
  return hash.replace(/^\$2x/, '$2a');
});

export const webConfigFile = block('The file of `--web.config.file`.', {
  tls_server_config: tlsServer,
  http_server_config: block('HTTP/2, and response headers.', {
    http2: flag('Offer HTTP/2 over TLS.', true),
    headers: mapOf(`Headers for every answer: ${Object.keys(HEADERS).join(', ')}.`, text()).map((headers, at) => {
      for (const [name, value] of headers) {
        const allowed = Object.hasOwn(HEADERS, name) ? HEADERS[name] : undefined;
        if (!allowed) at.child(name).error(`only these headers can be set: ${Object.keys(HEADERS).join(', ')}`);
        else if (allowed.length && !allowed.includes(value))
          at.child(name).error(`must be ${allowed.join(' or ')}, not "${value}"`);
      }
      return Object.fromEntries([...headers].map(([name, value]) => [name, value.replace(/\s+/g, ' ').trim()]));
    }),
  }),
  basic_auth_users: mapOf(
    'The bcrypt hash of each user’s password. With any user here, every route needs a login.',
    passwordHash,
  ),
  rate_limit: block('Answer HTTP 429 to requests beyond this rate.', {
    interval: duration('Allow one request in each such interval, on average.'),
    burst: integer('How many requests may arrive at once.', { minimum: 0 }),
  }),
});
export type WebSettings = Infer<typeof webConfigFile>;

export interface WebConfig extends WebSettings {
  /** Undefined without TLS. Gives the same object until a certificate or key file changes. */
  readonly tlsOptions?: () => SecureContextOptions;
}

function tlsOptionsFor(tls: TlsServerSettings, folder: string, redactor: Redactor): () => SecureContextOptions {
  const pathOf = (key: 'cert' | 'key' | 'client_ca') => tls[`${key}_file`] && resolve(folder, tls[`${key}_file`]);
  function content(key: 'cert' | 'key' | 'client_ca') {
    try {
      return pathOf(key) ? readNamedFile(`${key}_file`, pathOf(key)) : tls[key] || undefined;
    } catch (error) {
      throw new Error(redactor.redact(messageOf(error)));
    }
  }
  return cachedUntilChanged([pathOf('cert'), pathOf('key'), pathOf('client_ca')], () => {
    const suites = cipherOption(tls.cipher_suites.filter((name) => name.includes('_WITH_')));
    const options: SecureContextOptions = {
      cert: content('cert'),
      key: content('key'),
      ca: content('client_ca'),
      minVersion: VERSIONS[tls.min_version],
      maxVersion: VERSIONS[tls.max_version],
      ciphers: `${suites || 'ECDHE+AESGCM:ECDHE+CHACHA20:ECDHE+AES+SHA1'}${tls.min_version < 'TLS12' ? ':@SECLEVEL=0' : ''}`,
      ecdhCurve: curveOption(tls.curve_preferences) || 'X25519:P-256:P-384:P-521',
      honorCipherOrder: tls.prefer_server_cipher_suites,
    };
    try {
      createSecureContext(options);
    } catch (error) {
      throw new Error(`tls_server_config cannot be used: ${messageOf(error)}`);
    }
    return options;
  });
}

/** Throws if the file, or a certificate that it names, cannot be used. */
export function loadWebConfig(file: string, substitutions: Substitutions, { isReload = false } = {}): WebConfig {
  const bytes = readConfigFile(file, { mayWait: !isReload });
  // A file is empty for a moment while it is rewritten, and that must not switch the logins off.
  const { value, redactor } = readDocument(file, bytes, webConfigFile, { mayBeEmpty: !isReload, substitutions });
  const tls = value.tls_server_config;
  const tlsOptions = tls.cert || tls.cert_file ? tlsOptionsFor(tls, dirname(file), redactor) : undefined;
  tlsOptions?.();
  return { ...value, tlsOptions };
}
