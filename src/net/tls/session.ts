import { isIP } from 'node:net';
import { LRUCache } from 'lru-cache';
import { ProbeFailure, type Reason } from '../../core/failure.ts';
import { Certificate, fingerprintOf } from '../../pki/certificate.ts';
import { DerError } from '../../pki/der.ts';
import type { Chain } from '../../pki/paths.ts';
import type { TrustStore } from '../../pki/trust.ts';
import type { Probe } from '../../runtime/probe.ts';
import { parseHost, splitHostPort } from '../address.ts';
import type { Connection } from '../socket/connection.ts';
import type { TlsClient, TlsContext } from './context.ts';
import { combine, dateProblem, type Verdict, verifyChain } from './verify.ts';

/** What a handshake has shown. */
export interface TlsSession extends Verdict {
  /** The name that the certificate had to be for. */
  readonly serverName: string;
  /** As in `TLS 1.3`. */
  readonly version: string;
  /** The IANA name. */
  readonly cipher: string;
  /** The IANA name of the key exchange group; empty if there was none, or it is not known. */
  readonly group: string;
  readonly alpn: string;
  /** As the server sent it. */
  readonly chain: Chain;
  /** What the chain was verified against. */
  readonly trust: TrustStore;
  /** Set if the handshake failed after the server had sent its chain. The connection is then closed. */
  readonly failure?: ProbeFailure;
  /** The OCSP response that the server stapled, if it was asked for one. */
  readonly staple?: Buffer;
  /** With `insecure_skip_verify`: the problems do not fail the probe. */
  readonly skipsVerify: boolean;
}

export interface TlsConnection extends TlsSession {
  readonly connection: Connection;
}

/** What OpenSSL reports of a handshake, over TCP or QUIC. */
export interface Negotiated extends Pick<TlsSession, 'version' | 'cipher' | 'group' | 'alpn' | 'failure' | 'staple'> {
  /** The DER of each, as the server sent them. */
  readonly certificates: Buffer[];
}

const CACHE_BYTES = 16 * 1024 * 1024;
// The estimated memory of a parsed certificate. Most of it is OpenSSL's copy of the key.
const sizeOf = ({ der }: Certificate): number => der.length + 10_000;

// Parsed certificates are cached, since their contents never change. Verification results are not.
const parsed = new LRUCache<string, Certificate>({ maxSize: CACHE_BYTES, sizeCalculation: sizeOf });

function certificateOf(der: Buffer): Certificate {
  const fingerprint = fingerprintOf(der);
  const known = parsed.get(fingerprint);
  if (known) return known;
  // A copy of its own, so that the cache does not keep a whole network buffer alive.
  const certificate = new Certificate(Buffer.from(new Uint8Array(der).buffer), fingerprint);
  parsed.set(fingerprint, certificate);
  return certificate;
}

function readChain(certificates: Buffer[], peer: string): Chain {
  try {
    const [leaf, ...rest] = certificates.map(certificateOf);
    if (leaf) return [leaf, ...rest];
  } catch (error) {
    if (!(error instanceof DerError)) throw error;
    throw new ProbeFailure('tls_handshake', `${peer} sent a malformed certificate: ${error.message}`);
  }
  throw new ProbeFailure('tls_handshake', `${peer} sent no certificate`);
}

/** Verifies the chain of a handshake. Returns the session even if it is untrusted, so call `requireTrust`. */
export async function sessionOf(
  probe: Probe,
  peer: string,
  client: TlsClient,
  serverName: string,
  { certificates, version, cipher, group, alpn, failure, staple }: Negotiated,
): Promise<TlsSession> {
  const { trust } = client.context();
  const chain = readChain(certificates, peer);
  probe.log.debug(failure ? 'TLS handshake failed' : 'TLS handshake done', {
    server_name: serverName,
    version,
    cipher,
    group,
    subject: chain[0].subject.text,
    issuer: chain[0].issuer.text,
  });
  const { paths, problems } = await verifyChain(chain, trust, serverName, probe.scope);
  const skipsVerify = client.settings.insecure_skip_verify;
  return { serverName, chain, trust, skipsVerify, version, cipher, group, alpn, failure, staple, paths, problems };
}

/** The ways in which a server refuses a client certificate, in the handshake or in its own protocol. */
const REFUSALS_OF_CLIENTS: readonly Reason[] = [
  'tls_handshake',
  'connection_closed',
  'protocol_error',
  'http_status',
  'auth_failed',
  'expect_mismatch',
  'proxy_error',
  'unhealthy',
];

/** Watches its expiry. Servers seldom say why they refuse a client certificate, so Sonde says when its own is out of date. */
export function watchClientCertificate({ hints, certificates }: Probe, { ownChain }: TlsContext): void {
  for (const certificate of ownChain) certificates.push({ role: 'client', certificate });
  const problem = ownChain.map((each) => dateProblem(each, Date.now() / 1000)).find(Boolean);
  if (problem)
    hints.clientCertificate = {
      reasons: REFUSALS_OF_CLIENTS,
      text: `Sonde’s own client certificate is not valid: ${problem.message}`,
    };
}

/** What to send as SNI, which can hold neither an address nor a final dot. */
export const sniFor = (serverName: string): string | undefined =>
  isIP(serverName) ? undefined : serverName.replace(/\.$/, '');

/** The name to verify for a `Host` header or `hostname` parameter, which may carry a port or be in Unicode. */
export function serverNameOf(authority: string): string {
  const [host] = splitHostPort(authority);
  // A wildcard is sent as it is, and matches a certificate's wildcard.
  return host.startsWith('*.') ? `*.${parseHost(host.slice(2), authority)}` : parseHost(host, authority);
}

/** Throws unless the handshake is complete and the server is to be trusted. */
export function requireTrust({ failure, problems, skipsVerify }: TlsSession): void {
  if (failure) throw failure;
  if (problems.length && !skipsVerify) throw combine(problems);
}
