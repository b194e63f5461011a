import { isIP } from 'node:net';
import { Duplex } from 'node:stream';
import { connect, type PeerCertificate, type TLSSocket } from 'node:tls';
import type { Probe } from '../../probe/context.ts';
import { ProbeFailure } from '../../probe/failure.ts';
import { Connection } from '../connection.ts';
import { explain } from '../errors.ts';
import type { TlsClient, TlsMaterial } from './client.ts';
import {
  cutShort,
  duringHandshake,
  logHandshake,
  MAX_HANDSHAKE_BYTES,
  readChain,
  type Secured,
  type TlsSession,
} from './session.ts';
import { sentCertificates, serverMessages } from './transcript.ts';
import { judgeChain } from './verify.ts';

/** What was said in a handshake that OpenSSL has completed. */
export interface Transcript {
  readonly material: TlsMaterial;
  /** The record of the first ClientHello. */
  readonly hello: Buffer;
  /** The server's handshake messages. */
  readonly messages: readonly Buffer[];
}

export interface HandshakeOptions {
  readonly alpn?: string[];
  readonly wantsStaple?: boolean;
  /** The client's, if the caller has just looked at its files. */
  readonly material?: TlsMaterial;
  readonly onTranscript?: (transcript: Transcript, session: TlsSession) => void;
}

const SECRET_LINE = 'SERVER_HANDSHAKE_TRAFFIC_SECRET ';

function askNodeForCertificates(socket: TLSSocket): Buffer[] {
  const certificates: Buffer[] = [];
  for (let next = socket.getPeerX509Certificate(); next; next = next.issuerCertificate) certificates.push(next.raw);
  return certificates;
}

/** A stream over `raw` that shows every byte that passes. */
function tap(raw: Duplex, onSent: (chunk: Buffer) => void, onReceived: (chunk: Buffer) => void): Duplex {
  const wire = new Duplex({
    read: () => raw.resume(),
    write: (chunk, _encoding, done) => {
      onSent(chunk);
      // A failed write is reported once, by the error event of `raw`.
      raw.write(chunk, () => done());
    },
    final: (done) => raw.end(() => done()),
    destroy: (_error, done) => {
      raw.destroy();
      done(null);
    },
  });
  raw
    .on('end', () => wire.push(null))
    .on('data', (chunk) => {
      onReceived(chunk);
      if (!wire.push(chunk)) raw.pause();
    });
  return wire;
}

/** Starts TLS on a connection, with OpenSSL. It succeeds whatever the certificate: look at `problems`, or call `requireTrust`. */
export async function handshake(
  probe: Probe,
  plain: Connection,
  client: TlsClient,
  serverName: string,
  { alpn, wantsStaple, material = client.material(), onTranscript }: HandshakeOptions = {},
): Promise<Secured<Connection>> {
  const { peer } = plain;
  const { context, trust } = material;
  probe.enter('tls', `in the TLS handshake with ${peer}`);
  const raw = plain.release();
  let hello: Buffer | undefined;
  let received: Buffer[] | undefined = [];
  let receivedBytes = 0;
  let secret: Buffer | undefined;
  let staple: Buffer | undefined;
  const socket = connect({
    socket: tap(
      raw,
      (chunk) => {
        hello ??= chunk;
      },
      (chunk) => {
        received?.push(chunk);
        receivedBytes += chunk.length;
        if (received && receivedBytes > MAX_HANDSHAKE_BYTES) {
          raw.destroy(new ProbeFailure('tls_handshake', `${peer} sent a handshake of over 1 MiB`) as unknown as Error);
        }
      },
    ),
    secureContext: context,
    servername: isIP(serverName) ? undefined : serverName.replace(/\.$/, ''),
    ALPNProtocols: alpn,
    ...{ requestOCSP: wantsStaple },
    rejectUnauthorized: false,
    checkServerIdentity: () => undefined,
  });
  // Node would decode the whole chain for checkServerIdentity, at more than the cost of the handshake.
  socket.getPeerCertificate = (() => ({}) as PeerCertificate) as TLSSocket['getPeerCertificate'];
  socket.on('keylog', (line) => {
    const text = line.toString('latin1');
    if (text.startsWith(SECRET_LINE)) secret = Buffer.from(text.trim().split(' ')[2] as string, 'hex');
  });
  socket.on('OCSPResponse', (response) => {
    staple = response ?? undefined;
  });
  raw.on('error', (error) => socket.destroy(error));
  const connection = new Connection(probe, socket, peer);
  await probe.scope.wait<void>((resolve, reject) => {
    socket.once('secureConnect', resolve).once('error', (error) => {
      reject(duringHandshake(explain(error, peer), plain));
    });
  });

  const cipher = socket.getCipher()?.standardName;
  const protocol = socket.getProtocol();
  if (!cipher || !protocol) throw cutShort(plain);
  const messages = serverMessages(Buffer.concat(received), cipher, secret);
  received = undefined;
  const chain = readChain(sentCertificates(messages, secret !== undefined) ?? askNodeForCertificates(socket), peer);
  const openSslError = socket.authorized ? undefined : String(socket.authorizationError);
  const { paths, problems } = judgeChain(chain, trust.paths(chain), serverName, openSslError);
  const session = {
    paths,
    problems,
    connection,
    serverName,
    version: protocol === 'TLSv1' ? 'TLS 1.0' : protocol.replace('v', ' '),
    cipher,
    alpn: socket.alpnProtocol || '',
    chain,
    staple,
    waived: client.settings.insecure_skip_verify,
  };
  logHandshake(session, 'openssl');
  if (hello) onTranscript?.({ material, hello, messages }, session);
  return session;
}
