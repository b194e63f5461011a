import { createHash } from 'node:crypto';
import type { ServerHostKeyAlgorithm } from 'ssh2';
import { lazy } from '../../lazy.ts';
import type { Connection } from '../../net/connection.ts';
import { socketFailure } from '../../net/errors.ts';
import { messageOf, ProbeFailure } from '../../result/failure.ts';

export const ssh2 = lazy<typeof import('ssh2')>('ssh2');

export const ALGORITHMS = [
  'ssh-ed25519',
  'ecdsa-sha2-nistp256',
  'ecdsa-sha2-nistp384',
  'ecdsa-sha2-nistp521',
  'ssh-rsa',
  'rsa-sha2-512',
  'rsa-sha2-256',
  'ssh-dss',
] as const;
export type Algorithm = (typeof ALGORITHMS)[number];

const CLIENT_NAME = 'sonde';
const MAX_LINES_BEFORE_BANNER = 100;
const MAX_BANNER_BYTES = 1024;

/** As to ssh-keyscan, `ssh-rsa` means an RSA key, whichever hash it signs with. */
const signaturesOf = (algorithm: Algorithm): ServerHostKeyAlgorithm[] =>
  algorithm === 'ssh-rsa' ? ['rsa-sha2-512', 'rsa-sha2-256', 'ssh-rsa'] : [algorithm];

/** Sends our identification and reads the server's, which is left on the connection for the handshake. */
export async function exchangeBanners(connection: Connection): Promise<string> {
  const { probe, peer } = connection;
  connection.write(`SSH-2.0-${CLIENT_NAME}\r\n`);
  let seen = '';
  for (let count = 0; count < MAX_LINES_BEFORE_BANNER; count++) {
    probe.enter('request', `waiting for the SSH banner of ${peer}${seen}`);
    const line = await connection.readLine(MAX_BANNER_BYTES);
    if (!line && !seen) throw connection.closedBefore('its SSH banner');
    if (!line) break;
    if (/^SSH-(2\.0|1\.99)-/.test(line.toString('latin1'))) {
      connection.unread(Buffer.concat([line, Buffer.from('\r\n')]));
      return line.toString();
    }
    seen = `, which sent ${probe.redactor.quote(line)}`;
  }
  throw new ProbeFailure('protocol_error', `no SSH 2 banner came from ${peer}${seen}`);
}

/** Goes through one key exchange, and so has the server prove a key of one of `algorithms`. Undefined if it has none. */
export function proveHostKey(
  connection: Connection,
  algorithms: readonly Algorithm[],
): Promise<{ algorithm: Algorithm; fingerprint: string } | undefined> {
  const { probe, peer } = connection;
  probe.enter('request', `in the SSH key exchange with ${peer}`);
  const socket = connection.release();
  const write = socket.write.bind(socket);
  // The library's first write is the identification, which has been sent.
  socket.write = (() => {
    socket.write = write;
    return true;
  }) as typeof write;
  return probe.scope.wait((resolve, reject) => {
    let fingerprint = '';
    const client = new (ssh2().Client)();
    socket.once('end', () => socket.destroy());
    client
      .on('handshake', ({ serverHostKey }) => {
        const algorithm = algorithms.find((each) =>
          (signaturesOf(each) as string[]).includes(serverHostKey),
        ) as Algorithm;
        resolve({ algorithm, fingerprint });
        client.end();
      })
      .on('error', (error) => {
        if (/no matching host key/i.test(error.message)) return resolve(undefined);
        const explained = socketFailure(error, peer);
        reject(
          explained === error
            ? new ProbeFailure('protocol_error', `the SSH key exchange with ${peer} failed: ${messageOf(error)}`)
            : explained,
        );
      })
      .on('close', () => reject(connection.closedBefore('the end of the SSH key exchange')))
      .connect({
        sock: socket,
        username: CLIENT_NAME,
        ident: CLIENT_NAME,
        readyTimeout: 0,
        authHandler: () => false,
        // No secret crosses this connection, so old devices may have their old algorithms.
        algorithms: {
          serverHostKey: algorithms.flatMap(signaturesOf),
          kex: { append: [/^diffie-hellman/] },
          cipher: { append: [/^aes.*-cbc$/] },
        } as never,
        hostVerifier(key: Buffer) {
          fingerprint = `SHA256:${createHash('sha256').update(key).digest('base64').replace(/=+$/, '')}`;
          return true;
        },
      });
  });
}
