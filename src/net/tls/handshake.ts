import type { Socket } from 'node:net';
import { type ConnectionOptions, connect, type EphemeralKeyInfo, type TLSSocket } from 'node:tls';
import { ProbeFailure } from '../../core/failure.ts';
import { reserveBytes } from '../../runtime/memory.ts';
import { beforeDestroy, skipDecodingOfChain } from '../../runtime/patches.ts';
import { Connection } from '../socket/connection.ts';
import { socketFailure } from '../socket/errors.ts';
import type { TlsClient } from './context.ts';
import { ianaGroup } from './groups.ts';
import type { HandshakeRecorder } from './old-node.ts';
import { sessionOf, sniFor, type TlsConnection, watchClientCertificate } from './session.ts';

const MAX_HANDSHAKE_BYTES = 1024 * 1024;
/** The memory that OpenSSL and Node.js use for one connection. */
const TLS_BYTES = 90 * 1024;

// Before Node.js 24.22 and 26.9, getPeerX509Certificate leaks every intermediate. getPeerCertificate is no way out: it
// reorders the certificates, drops some and adds roots.
const [major = 0, minor = 0] = process.versions.node.split('.').map(Number);
const givesChain = major > 26 || (major === 26 && minor >= 9) || (major === 24 && minor >= 22);
const oldNode = givesChain ? undefined : await import('./old-node.ts');

export interface HandshakeOptions {
  readonly alpn?: string[];
  readonly wantsStaple?: boolean;
}

function sentCertificates(socket: TLSSocket): Buffer[] {
  const certificates: Buffer[] = [];
  for (let next = socket.getPeerX509Certificate(); next; next = next.issuerCertificate) certificates.push(next.raw);
  return certificates;
}

function groupOf(socket: TLSSocket): string {
  const { type, name, size } = (socket.getEphemeralKeyInfo() ?? {}) as Partial<EphemeralKeyInfo>;
  if (socket.getProtocol() !== 'TLSv1.3') return ianaGroup(name);
  // TLS 1.3 has one finite field of each size, and its own groups for the Brainpool curves.
  return ianaGroup(type === 'DH' ? `ffdhe${size}` : name?.replace(/^brainpoolP\d+r1$/, '$&tls13'));
}

/** What the server has shown, once a cipher suite is in use. It must be read before the socket is destroyed. */
function negotiated(socket: TLSSocket, recorder: HandshakeRecorder | undefined) {
  const [cipher, protocol] = [socket.getCipher()?.standardName, socket.getProtocol()];
  if (!cipher || !protocol) return undefined;
  return {
    version: protocol === 'TLSv1' ? 'TLS 1.0' : protocol.replace('v', ' '),
    cipher,
    group: groupOf(socket),
    alpn: socket.alpnProtocol || '',
    certificates: recorder?.certificates(cipher) ?? sentCertificates(socket),
  };
}

/** Lets OpenSSL make the handshake. Throws if that fails before the server's chain is known. */
async function negotiate(plain: Connection, options: ConnectionOptions) {
  const { probe, peer } = plain;
  const raw = plain.release() as Socket;
  const bytesBefore = raw.bytesRead;
  const isTooLong = () => raw.bytesRead - bytesBefore > MAX_HANDSHAKE_BYTES;
  const recorder = oldNode && new oldNode.HandshakeRecorder(raw, () => isTooLong() && socket.destroy());
  const socket: TLSSocket = connect({
    socket: recorder?.stream ?? raw,
    rejectUnauthorized: false,
    checkServerIdentity: () => undefined,
    ...options,
  });
  skipDecodingOfChain(socket);
  recorder?.watch(socket);
  raw.on('error', (error) => socket.destroy(error));
  const connection = new Connection(probe, socket, peer);

  let staple: Buffer | undefined;
  socket.on('OCSPResponse', (response) => {
    staple = response ?? undefined;
  });
  let isComplete = false;
  let seen: ReturnType<typeof negotiated>;
  const stopLooking = beforeDestroy(socket, (error) => {
    // Before TLS 1.3, a server that wants a client certificate fails the handshake after it has sent its own chain.
    if (isComplete || (error && socket.getProtocol() !== 'TLSv1.3')) seen = negotiated(socket, recorder);
  });
  const error = await probe.scope.wait((resolve) => {
    // Node.js emits `secureConnect` from inside OpenSSL's read, and runs promises there too. Closing the socket in there
    // can crash the process, so the probe goes on only once OpenSSL has returned.
    const onComplete = () => {
      isComplete = true;
      setImmediate(resolve, undefined);
    };
    // An error or close after the handshake is reported by whatever reads the connection.
    const onEnd = (error?: Error) => isComplete || resolve(error);
    socket
      .once('secureConnect', onComplete)
      .once('error', onEnd)
      .once('close', () => onEnd());
  });
  stopLooking();

  if (isTooLong()) throw new ProbeFailure('tls_handshake', `${peer} sent a handshake of over 1 MiB`);
  if (isComplete) seen ??= negotiated(socket, recorder);
  const explained = error ? socketFailure(error, peer) : undefined;
  // During the handshake, a close and a reset mean the same.
  const isCutShort = explained instanceof ProbeFailure ? explained.reason === 'connection_closed' : !error && !seen;
  const failure = isCutShort ? plain.closedBefore('the TLS handshake was complete') : explained;
  if (!seen || (failure && !(failure instanceof ProbeFailure && seen.certificates.length))) throw failure;
  connection.mayRenegotiate = seen.version !== 'TLS 1.3';
  return { connection, staple, failure: failure as ProbeFailure | undefined, ...seen };
}

/** Starts TLS and verifies the chain. Returns the session even if it is untrusted, so call `requireTrust`. */
export async function handshake(
  plain: Connection,
  client: TlsClient,
  serverName: string,
  { alpn, wantsStaple }: HandshakeOptions = {},
): Promise<TlsConnection> {
  const { probe, peer } = plain;
  const context = client.context();
  const room = reserveBytes(probe.scope, TLS_BYTES);
  if (room) await room;
  watchClientCertificate(probe, context);
  probe.enter('tls', `doing the TLS handshake with ${peer}`);
  const seen = await negotiate(plain, {
    secureContext: context.secureContext,
    servername: sniFor(serverName),
    ALPNProtocols: alpn,
    ...{ requestOCSP: wantsStaple },
  });
  return Object.assign(await sessionOf(probe, peer, client, serverName, seen), { connection: seen.connection });
}
