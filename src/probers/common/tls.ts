import type { Channel } from '../../net/channel.ts';
import type { Connection } from '../../net/connection.ts';
import { handshakeCheaply, type Opening } from '../../net/tls/cheap-handshake.ts';
import type { TlsClient } from '../../net/tls/client.ts';
import { handshake } from '../../net/tls/handshake.ts';
import { requireTrust, type Secured, serverNameOf, type TlsSession } from '../../net/tls/session.ts';
import { type Certificate, earliestExpiry } from '../../pki/certificate.ts';
import type { Probe } from '../../probe/context.ts';
import { gauge } from '../../probe/metric.ts';
import { tlsFacts } from './certificate-facts.ts';

export const IDENTITY_LABELS = ['fingerprint_sha256', 'subject', 'issuer', 'subjectalternative', 'serialnumber'];

const earliest = gauge(
  'probe_ssl_earliest_cert_expiry',
  'When the first of the certificates that the server sent expires, in Unix time',
);
const chainExpiry = gauge(
  'probe_ssl_last_chain_expiry_timestamp_seconds',
  'When the longest-lived verified chain expires, in Unix time',
);
const leafInfo = gauge('probe_ssl_last_chain_info', 'The server’s own certificate', IDENTITY_LABELS);
const versionInfo = gauge('probe_tls_version_info', 'The TLS version that was agreed', ['version']);
const cipherInfo = gauge('probe_tls_cipher_info', 'The cipher suite that was agreed', ['cipher']);

export const TLS_METRICS = [earliest, chainExpiry, leafInfo, versionInfo, cipherInfo];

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
  probe.observe('tls', () => session && tlsFacts(session));
  for (const metric of TLS_METRICS) samples.clear(metric);
  if (!session) return;
  const {
    chain,
    paths: [path],
    problems,
    waived,
    version,
    cipher,
  } = session;
  samples.set(earliest, earliestExpiry(chain));
  if (path && !problems.length && !waived) samples.set(chainExpiry, earliestExpiry(path));
  samples.set(leafInfo, 1, identityOf(chain[0]));
  samples.set(versionInfo, 1, { version });
  samples.set(cipherInfo, 1, { cipher });
}

/** `server_name`, or else the request's `hostname` parameter, or else the target's host. */
export function serverNameFor(probe: Probe, client: TlsClient, host: string): string {
  return client.settings.server_name || (probe.hostname ? serverNameOf(probe.hostname) : host);
}

function trusted<C extends Channel>(session: Secured<C>): Secured<C> {
  recordTls(session.connection.probe, session);
  requireTrust(session);
  return session;
}

/** Starts TLS on a connection that is in use, records what it sees, and fails unless the server is to be trusted. */
export async function secure(connection: Connection, client: TlsClient, host: string): Promise<Secured<Connection>> {
  const { probe } = connection;
  return trusted(await handshake(probe, connection, client, serverNameFor(probe, client, host)));
}

/** The same for a new connection, at less cost if the server is familiar. */
export async function secureFromStart(
  plain: Connection,
  client: TlsClient,
  host: string,
  opening: Opening,
): Promise<Secured<Channel>> {
  const { probe } = plain;
  return trusted(await handshakeCheaply(probe, plain, client, serverNameFor(probe, client, host), opening));
}
