import { constants, createHash } from 'node:crypto';
import { createSecureContext, type SecureContext, type SecureContextOptions } from 'node:tls';
import { LRUCache } from 'lru-cache';
import { messageOf, ProbeFailure } from '../../core/failure.ts';
import { type Certificate, toPem } from '../../pki/certificate.ts';
import { systemRoots } from '../../pki/system-roots.ts';
import { readBundle, TrustStore } from '../../pki/trust.ts';
import { defaultsOf } from '../../schema/field.ts';
import { cachedUntilChanged, inlineOrFile } from '../../schema/files.ts';
import { cipherOption, curveOption, type TlsSettings, tlsKeys, VERSIONS } from './settings.ts';

// Go's cipher suites in Go's order, so that results do not depend on the host's OpenSSL settings. The RSA key exchanges
// at the end are for servers that older blackbox_exporter releases could reach.
const DEFAULT_CIPHERS = [
  'TLS_AES_128_GCM_SHA256',
  'TLS_AES_256_GCM_SHA384',
  'TLS_CHACHA20_POLY1305_SHA256',
  'ECDHE-ECDSA-AES128-GCM-SHA256',
  'ECDHE-RSA-AES128-GCM-SHA256',
  'ECDHE-ECDSA-AES256-GCM-SHA384',
  'ECDHE-RSA-AES256-GCM-SHA384',
  'ECDHE-ECDSA-CHACHA20-POLY1305',
  'ECDHE-RSA-CHACHA20-POLY1305',
  'ECDHE-ECDSA-AES128-SHA',
  'ECDHE-RSA-AES128-SHA',
  'ECDHE-ECDSA-AES256-SHA',
  'ECDHE-RSA-AES256-SHA',
  'AES128-GCM-SHA256',
  'AES256-GCM-SHA384',
  'AES128-SHA',
  'AES256-SHA',
];
const CLASSIC_CURVES = 'X25519:P-256:P-384:P-521';
const [OPENSSL_MAJOR = 0, OPENSSL_MINOR = 0] = process.versions.openssl.split('.').map(Number);
const HAS_POST_QUANTUM = OPENSSL_MAJOR > 3 || (OPENSSL_MAJOR === 3 && OPENSSL_MINOR >= 5);
// A star sends a key share for that group, which saves a round trip.
const DEFAULT_CURVES = HAS_POST_QUANTUM ? `*X25519MLKEM768:*${CLASSIC_CURVES}` : CLASSIC_CURVES;

// For the signature in the handshake. OpenSSL's default list differs from host to host.
const SIGNATURES = [
  ...['256', '384', '512'].map((bits) => `ECDSA+SHA${bits}`),
  ...['rsa_pss_rsae', 'rsa_pss_pss', 'rsa_pkcs1'].flatMap((scheme) =>
    ['256', '384', '512'].map((bits) => `${scheme}_sha${bits}`),
  ),
  ...['ed25519', 'ed448', 'ECDSA+SHA224', 'RSA+SHA224', 'DSA+SHA256'],
  ...(HAS_POST_QUANTUM
    ? ['mldsa44', 'mldsa65', 'mldsa87', 'ecdsa_brainpoolP256r1tls13_sha256', 'ecdsa_brainpoolP384r1tls13_sha384']
    : []),
];
const SHA1_SIGNATURES = ['ECDSA+SHA1', 'RSA+SHA1', 'DSA+SHA1'];

/** What OpenSSL and the chain check need of a `tls_config`. */
export interface TlsContext {
  readonly secureContext: SecureContext;
  /** The options that it was made from, which QUIC needs to build its own context. */
  readonly options: SecureContextOptions;
  readonly trust: TrustStore;
  /** The client certificate, and the issuers that go with it. */
  readonly ownChain: readonly Certificate[];
}

// A context with the system's roots takes tens of milliseconds and a megabyte, so equal settings share one.
const shared = new LRUCache<string, TlsContext>({ max: 256 });

const unusable = (message: string) => new ProbeFailure('config_error', `tls_config: ${message}`, 'setup');

function trustFor(settings: TlsSettings): TrustStore {
  if (!settings.ca && !settings.ca_file && !settings.ca_ref) return systemRoots();
  const anchors = readBundle(inlineOrFile(settings, 'ca'));
  if (!anchors.length) throw unusable(`${settings.ca_file || 'ca'} holds no PEM certificate`);
  return new TrustStore(anchors);
}

function build(settings: TlsSettings): TlsContext {
  const max = settings.max_version || 'TLS13';
  const min = settings.min_version || (max < 'TLS12' ? max : 'TLS12');
  if (min > max) throw unusable(`min_version ${min} is above max_version ${max}`);
  const trust = trustFor(settings);
  const ciphers = cipherOption(settings.ciphers.length ? settings.ciphers : DEFAULT_CIPHERS);
  const cert = inlineOrFile(settings, 'cert') || undefined;
  const options: SecureContextOptions = {
    // verify.ts judges the server's chain. OpenSSL needs the anchors only to complete the chain of a client certificate.
    ca: cert ? trust.anchors.map(({ der }) => toPem(der, 'CERTIFICATE')) : [],
    cert,
    key: inlineOrFile(settings, 'key') || undefined,
    minVersion: VERSIONS[min],
    maxVersion: VERSIONS[max],
    // OpenSSL's security levels differ between Node releases and forbid TLS 1.0; path-rules.ts applies Go's limits instead.
    ciphers: ciphers.split(':').every((name) => name.startsWith('TLS_')) ? ciphers : `${ciphers}:@SECLEVEL=0`,
    sigalgs: [...SIGNATURES, ...(settings.legacy_signatures ? SHA1_SIGNATURES : [])].join(':'),
    ecdhCurve: curveOption(settings.curves) || DEFAULT_CURVES,
    // Go connects to servers that lack RFC 5746, and never renegotiates.
    secureOptions:
      constants.SSL_OP_LEGACY_SERVER_CONNECT |
      (settings.legacy_renegotiation
        ? constants.SSL_OP_ALLOW_UNSAFE_LEGACY_RENEGOTIATION
        : constants.SSL_OP_NO_RENEGOTIATION),
  };
  try {
    return { secureContext: createSecureContext(options), options, trust, ownChain: readBundle(cert ?? '') };
  } catch (error) {
    throw unusable(`the client certificate and key cannot be used: ${messageOf(error)}`);
  }
}

/** One `tls_config`, ready for use. */
export class TlsClient {
  /** Throws `config_error`. Follows changes to the files. */
  readonly context: () => TlsContext;

  constructor(readonly settings: TlsSettings) {
    this.context = cachedUntilChanged([settings.ca_file, settings.cert_file, settings.key_file], (stamp) => {
      const identity = JSON.stringify({
        ...settings,
        server_name: '',
        insecure_skip_verify: false,
        stamp,
      });
      const key = createHash('sha256').update(identity).digest('base64');
      const context = shared.get(key) ?? build(settings);
      shared.set(key, context);
      return context;
    });
  }
}

export const tlsConfig = tlsKeys.with({ title: 'tls_config' }).map((settings) => new TlsClient(settings));

/** Trusts the system's roots. */
export const DEFAULT_TLS_CLIENT = defaultsOf({ tls_config: tlsConfig }).tls_config;
