import { isIP, type Socket } from 'node:net';
import { connect, type PeerCertificate, type TLSSocket } from 'node:tls';
import { ProbeFailure } from '../../result/failure.ts';
import { Connection } from '../connection.ts';
import { socketFailure } from '../errors.ts';
import type { TlsClient } from './context.ts';
import { readChain, type TlsSession } from './session.ts';
import { judgeChain } from './verify.ts';

const MAX_HANDSHAKE_BYTES = 1024 * 1024;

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

/** Starts TLS on a connection. It succeeds whatever the certificate: look at `problems`, or call `requireTrust`. */
export async function handshake(
  plain: Connection,
  client: TlsClient,
  serverName: string,
  { alpn, wantsStaple }: HandshakeOptions = {},
): Promise<TlsSession> {
  const { probe, peer } = plain;
  const { secureContext, trust } = client.context();
  probe.enter('tls', `in the TLS handshake with ${peer}`);
  const raw = plain.release() as Socket;
  const bytesBefore = raw.bytesRead;
  const isTooLong = () => raw.bytesRead - bytesBefore > MAX_HANDSHAKE_BYTES;
  const cutShort = () => plain.closedBefore('the TLS handshake was complete');

  const recorder = oldNode && new oldNode.HandshakeRecorder(raw, () => isTooLong() && socket.destroy());
  const socket: TLSSocket = connect({
    socket: recorder?.stream ?? raw,
    secureContext,
    servername: isIP(serverName) ? undefined : serverName.replace(/\.$/, ''),
    ALPNProtocols: alpn,
    ...{ requestOCSP: wantsStaple },
    rejectUnauthorized: false,
    checkServerIdentity: () => undefined,
  });
  // Node would decode the whole chain for checkServerIdentity, at more than the cost of the handshake.
  socket.getPeerCertificate = (() => ({}) as PeerCertificate) as TLSSocket['getPeerCertificate'];
  recorder?.watch(socket);
  raw.on('error', (error) => socket.destroy(error));
  let staple: Buffer | undefined;
  socket.on('OCSPResponse', (response) => {
    staple = response ?? undefined;
  });
  const connection = new Connection(probe, socket, peer);
  await probe.scope.wait<void>((resolve, reject) => {
    socket.once('secureConnect', resolve).once('close', resolve);
    socket.once('error', (error) => {
      const failure = socketFailure(error, peer);
      // During the handshake, a close and a reset mean the same.
      reject(failure instanceof ProbeFailure && failure.reason === 'connection_closed' ? cutShort() : failure);
    });
  });

  if (isTooLong()) throw new ProbeFailure('tls_handshake', `${peer} sent a handshake of over 1 MiB`);
  const cipher = socket.getCipher()?.standardName;
  const protocol = socket.getProtocol();
  if (!cipher || !protocol) throw cutShort();
  const version = protocol === 'TLSv1' ? 'TLS 1.0' : protocol.replace('v', ' ');
  const chain = readChain(recorder?.certificates(cipher) ?? sentCertificates(socket), peer);
  const { subject, issuer } = chain[0];
  probe.log.debug('TLS handshake done', {
    server_name: serverName,
    version,
    cipher,
    subject: subject.text,
    issuer: issuer.text,
  });
  const openSslError = socket.authorized ? undefined : String(socket.authorizationError);
  const { paths, problems } = judgeChain(chain, trust.paths(chain), serverName, openSslError);
  return {
    connection,
    serverName,
    version,
    cipher,
    alpn: socket.alpnProtocol || '',
    chain,
    staple,
    paths,
    problems,
    skipsVerify: client.settings.insecure_skip_verify,
  };
}
