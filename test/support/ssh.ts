import { createHash, generateKeyPairSync } from 'node:crypto';
import net from 'node:net';
import ssh2 from 'ssh2';
import { listen } from './servers.ts';

const KEYS = [
  generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({ type: 'sec1', format: 'pem' }),
  generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ type: 'pkcs1', format: 'pem' }),
];

/** Has an ECDSA and an RSA key, whose `fingerprints` it gives. `logins` counts the attempts. */
export async function serveSsh(algorithms = {}) {
  const logins = [];
  const connections = [];
  const ssh = new ssh2.Server({ hostKeys: KEYS, ident: 'Test', greeting: 'Keep out', algorithms }, (client) =>
    client.on('error', () => {}).on('authentication', (attempt) => logins.push(attempt)),
  );
  const fingerprintOf = (key) =>
    `SHA256:${createHash('sha256').update(ssh2.utils.parseKey(key).getPublicSSH()).digest('base64').replace('=', '')}`;
  return Object.assign(
    await listen(net.createServer((socket) => connections.push(socket) && ssh.injectSocket(socket))),
    {
      logins,
      connections,
      fingerprints: KEYS.map(fingerprintOf),
    },
  );
}
