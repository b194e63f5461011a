import { LRUCache } from 'lru-cache';
import { Certificate, fingerprintOf } from '../../pki/certificate.ts';
import { DerError } from '../../pki/der.ts';
import { ProbeFailure } from '../../probe/failure.ts';
import { parseHost, splitHostPort } from '../address.ts';
import type { Channel } from '../channel.ts';
import { type Chain, combine, type Verdict } from './verify.ts';

/** What a handshake has shown. */
export interface TlsSession extends Verdict {
  /** The name that the certificate had to be for. */
  readonly serverName: string;
  /** As in `TLS 1.3`. */
  readonly version: string;
  /** The IANA name. */
  readonly cipher: string;
  readonly alpn: string;
  /** As the server sent it. */
  readonly chain: Chain;
  /** The OCSP response that the server stapled, if it was asked for one. */
  readonly staple?: Buffer;
  /** Whether `insecure_skip_verify` waives the problems. */
  readonly waived: boolean;
}

export interface Secured<C extends Channel> extends TlsSession {
  readonly connection: C;
}

export const MAX_HANDSHAKE_BYTES = 1024 * 1024;

const CACHE_BYTES = 16 * 1024 * 1024;
// Most of it is OpenSSL's copy of the key.
const sizeOf = ({ der }: Certificate): number => der.length + 10_000;
// Targets come round in turn. If more of them than fit each pushed another out, none would ever be found.
const ADMITTED_WHEN_FULL = 1 / 64;

// What a certificate says never changes, so it is kept. The verdict on it is not.
const parsed = new LRUCache<string, Certificate>({ maxSize: CACHE_BYTES, sizeCalculation: sizeOf });

function certificateOf(der: Buffer): Certificate {
  const fingerprint = fingerprintOf(der);
  const known = parsed.get(fingerprint);
  if (known) return known;
  // A copy of its own, so that the cache does not keep a whole network buffer alive.
  const certificate = new Certificate(Buffer.from(new Uint8Array(der).buffer), fingerprint);
  const hasRoom = parsed.calculatedSize + sizeOf(certificate) <= CACHE_BYTES;
  if (hasRoom || Math.random() < ADMITTED_WHEN_FULL) parsed.set(fingerprint, certificate);
  return certificate;
}

export function readChain(certificates: Buffer[], peer: string): Chain {
  try {
    const [leaf, ...rest] = certificates.map(certificateOf);
    if (leaf) return [leaf, ...rest];
  } catch (error) {
    if (!(error instanceof DerError)) throw error;
    throw new ProbeFailure('tls_handshake', `${peer} sent a malformed certificate: ${error.message}`);
  }
  throw new ProbeFailure('tls_handshake', `${peer} sent no certificate`);
}

/** The name to verify for a `Host` header or `hostname` parameter, which may carry a port or be in Unicode. */
export const serverNameOf = (authority: string): string => parseHost(splitHostPort(authority)[0], authority);

export const cutShort = (plain: Channel): ProbeFailure => plain.closedBefore('the TLS handshake was complete');

/** A close and a reset say the same then. */
export const duringHandshake = (error: unknown, plain: Channel): unknown =>
  error instanceof ProbeFailure && error.reason === 'connection_closed' ? cutShort(plain) : error;

export function logHandshake(
  { connection, serverName, version, cipher, chain: [leaf] }: Secured<Channel>,
  by: string,
): void {
  connection.probe.log.debug('TLS handshake done', {
    server_name: serverName,
    version,
    cipher,
    subject: leaf.subject.text,
    issuer: leaf.issuer.text,
    by,
  });
}

export function requireTrust({ problems, waived }: TlsSession): void {
  if (problems.length && !waived) throw combine(problems);
}
