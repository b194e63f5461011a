import { networkInterfaces } from 'node:os';
import { messageOf, ProbeFailure, Refusal, refusalIn } from '../../core/failure.ts';
import { describeSystemError } from '../../schema/files.ts';

const UNREACHABLE = new Set([
  'EHOSTUNREACH',
  'ENETUNREACH',
  'EHOSTDOWN',
  'ENETDOWN',
  'EACCES',
  'EPERM',
  'ENOENT',
  'EINVAL',
  'EMSGSIZE',
  'ENOTDIR',
  'ENOTSOCK',
  'EPROTOTYPE',
  'EAGAIN',
]);
const CLOSED = new Set([
  'ECONNRESET',
  'EPIPE',
  'ECONNABORTED',
  'ENOTCONN',
  'ERR_STREAM_DESTROYED',
  'ERR_STREAM_WRITE_AFTER_END',
]);

const RENEGOTIATION_HINT = 'it asked to renegotiate, which needs legacy_renegotiation';
const TLS_HINTS: [RegExp, string][] = [
  [
    /wrong version number|packet length too long|record layer failure/,
    'the port does not seem to speak TLS, or does so only after STARTTLS',
  ],
  [
    /protocol version|unsupported protocol|no protocols/,
    'it offers no TLS version between min_version and max_version',
  ],
  [/certificate required/, 'it wants a client certificate: set cert_file and key_file'],
  [/unknown ca|bad certificate|certificate (expired|unknown|revoked)/, 'it refused the client certificate'],
  [/unrecognized name/, 'it does not know the server name that was sent'],
  [
    /wrong signature type|legacy sigalg|no shared signature/,
    'it signs with SHA-1: set legacy_signatures to accept that',
  ],
  [/renegotiation/, RENEGOTIATION_HINT],
  [
    /handshake failure/,
    'there is no common cipher or curve, it wants a client certificate, or it can sign only with SHA-1 (legacy_signatures)',
  ],
];

const causeOf = (error: Error & { reason?: string }): string =>
  error.reason ?? /SSL routines:[^:]*:([^:]+)/.exec(error.message)?.[1] ?? error.message;

/** `cause` is in OpenSSL's words. */
export function tlsFailure(cause: string, peer: string, mayRenegotiate = false): ProbeFailure {
  // OpenSSL declines a renegotiation without an error. The only sign is the alert that the server then sends.
  const hint =
    mayRenegotiate && /alert (handshake failure|unexpected message)/.test(cause)
      ? RENEGOTIATION_HINT
      : TLS_HINTS.find(([pattern]) => pattern.test(cause))?.[1];
  return new ProbeFailure('tls_handshake', `TLS with ${peer} failed (${cause})${hint ? `: ${hint}` : ''}`, 'tls');
}

/** Over IPv6, one error means either that the ports are used up or that there is no address to send from. */
function hasIpv6For(peer: string): boolean {
  const own = Object.values(networkInterfaces()).flatMap((addresses = []) =>
    addresses.filter(({ family }) => family === 'IPv6'),
  );
  return own.some(({ internal, scopeid }) => (peer.startsWith('[::1]') ? internal : !internal && !scopeid));
}

/** What a socket's error means for the probe. Errors that say nothing about the target pass through or become refusals. */
export function socketFailure(error: unknown, peer: string, mayRenegotiate = false): unknown {
  if (!(error instanceof Error)) return error;
  const { code = '', syscall } = error as NodeJS.ErrnoException;
  const cause = describeSystemError(error);
  if (code.startsWith('ERR_SSL_') || code === 'EPROTO') return tlsFailure(causeOf(error), peer, mayRenegotiate);
  if (code === 'ECONNREFUSED')
    return new ProbeFailure('connection_refused', `${peer} refused the connection: nothing listens there`);
  if (code === 'ETIMEDOUT') return new ProbeFailure('timeout', `${peer} did not answer, and the system gave up`);
  if (CLOSED.has(code)) return new ProbeFailure('connection_closed', `${peer} closed the connection (${cause})`);
  if (syscall === 'bind' && code === 'EADDRNOTAVAIL') {
    return new ProbeFailure(
      'config_error',
      `source_ip_address is not an address of this machine (${messageOf(error)})`,
    );
  }
  const overIpv6 = peer.startsWith('[');
  if (code === 'EADDRINUSE' || (code === 'EADDRNOTAVAIL' && (!overIpv6 || hasIpv6For(peer)))) {
    return new Refusal('overloaded', `Sonde has no free local port for a connection to ${peer}`);
  }
  if (UNREACHABLE.has(code) || code === 'EADDRNOTAVAIL' || code === 'EAFNOSUPPORT') {
    const hint = overIpv6 && code !== 'EMSGSIZE' ? '; if this machine has no IPv6, set preferred_ip_protocol: ip4' : '';
    const failure = new ProbeFailure('unreachable', `cannot reach ${peer}: ${cause}${hint}`);
    // Node.js includes the local address only if connecting failed locally, and not through a router's ICMP error.
    return error.message.includes(' - Local (') ? unsent(failure) : failure;
  }
  return refusalIn(error) ?? error;
}

/** Marks a failure as Sonde's: no packet was sent, because this machine has no route or address for the target. */
export const unsent = (failure: unknown): unknown =>
  failure instanceof ProbeFailure ? failure.with({ fault: 'sonde' }) : failure;
