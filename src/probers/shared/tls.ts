import { gauge } from '../../core/metric.ts';
import type { Connection } from '../../net/socket/connection.ts';
import type { TlsClient } from '../../net/tls/context.ts';
import { type HandshakeOptions, handshake } from '../../net/tls/handshake.ts';
import { requireTrust, serverNameOf, type TlsConnection, type TlsSession } from '../../net/tls/session.ts';
import { type Certificate, earliestExpiry } from '../../pki/certificate.ts';
import type { Probe, WatchedCertificate } from '../../runtime/probe.ts';
import { TLS_FACTS, tlsFacts } from './certificate-facts.ts';
import { summarize } from './certificate-metrics.ts';

export const IDENTITY_LABELS = [
  'fingerprint_sha256',
  'subject',
  'issuer',
  'subjectalternative',
  'serialnumber',
] as const;

const earliest = gauge(
  'probe_ssl_earliest_cert_expiry',
  'When the first of the certificates that the server sent expires, in Unix time',
);
const chainExpiry = gauge(
  'probe_ssl_last_chain_expiry_timestamp_seconds',
  'When the longest-lived verified chain expires, in Unix time',
);
const notBefore = gauge(
  'probe_ssl_cert_not_before_timestamp_seconds',
  'When the server’s own certificate became valid, in Unix time',
);
const notAfter = gauge(
  'probe_ssl_cert_not_after_timestamp_seconds',
  'When the server’s own certificate expires, in Unix time',
);
const leafInfo = gauge('probe_ssl_last_chain_info', 'The server’s own certificate', IDENTITY_LABELS);
const versionInfo = gauge('probe_tls_version_info', 'The TLS version that was agreed', ['version']);
const cipherInfo = gauge('probe_tls_cipher_info', 'The cipher suite that was agreed', ['cipher']);

export const TLS_METRICS = [earliest, chainExpiry, notBefore, notAfter, leafInfo, versionInfo, cipherInfo];

export const identityOf = (certificate: Certificate) => ({
  fingerprint_sha256: certificate.fingerprint,
  issuer: certificate.issuer.text,
  serialnumber: certificate.serialNumber,
  subject: certificate.subject.text,
  subjectalternative: certificate.extensions.dnsNames.join(','),
});

/** Records a session in place of any earlier one. */
export function recordTls(probe: Probe, session: TlsSession | undefined): void {
  const { samples } = probe;
  probe.observe(TLS_FACTS, () => session && tlsFacts(session));
  for (const metric of TLS_METRICS) samples.clear(metric);
  probe.summary.tls = undefined;
  if (!session) return;
  const {
    chain,
    paths: [path],
    problems,
    skipsVerify,
    version,
    cipher,
    group,
  } = session;
  const root = path?.at(-1)?.subject.text;
  probe.summary.tls = {
    version,
    cipher,
    group,
    root,
    chain: chain.map((certificate) => summarize(probe, certificate)),
  };
  samples.set(earliest, earliestExpiry(chain));
  if (path && !problems.length && !skipsVerify) samples.set(chainExpiry, earliestExpiry(path));
  samples.set(notBefore, chain[0].notBefore);
  samples.set(notAfter, chain[0].notAfter);
  samples.set(leafInfo, 1, identityOf(chain[0]));
  samples.set(versionInfo, 1, { version });
  samples.set(cipherInfo, 1, { cipher });
}

/** The certificates of the verified path. One that the server sends without need can expire without harm. */
export function watchedIn({ chain, paths: [path] }: Pick<TlsSession, 'chain' | 'paths'>): WatchedCertificate[] {
  return (path ?? chain).map((certificate, index) => ({
    certificate,
    role: index === 0 ? 'leaf' : certificate === path?.at(-1) ? 'root' : 'intermediate',
  }));
}

/** `server_name`, or else the request's `hostname` parameter, or else the target's host. */
export function serverNameFor(probe: Probe, client: TlsClient, host: string): string {
  return client.settings.server_name || (probe.hostname ? serverNameOf(probe.hostname) : host);
}

/** Starts TLS, and records what it sees. Returns the session even if it is untrusted, so call `requireTrust`. */
export async function recordedHandshake(
  connection: Connection,
  client: TlsClient,
  host: string,
  options?: HandshakeOptions,
): Promise<TlsConnection> {
  const { probe } = connection;
  const session = await handshake(connection, client, serverNameFor(probe, client, host), options);
  recordTls(probe, session);
  probe.certificates.push(...watchedIn(session));
  return session;
}

/** The same, but it fails unless the server is to be trusted. */
export async function secure(...args: Parameters<typeof recordedHandshake>): Promise<TlsConnection> {
  const session = await recordedHandshake(...args);
  requireTrust(session);
  return session;
}
