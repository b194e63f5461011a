// MySQL and MariaDB block an address after max_connect_errors logins that break off. A refused login does not count.
// So a probe that cannot log in has the server refuse it. This file is never given the credentials.

import type { Connection } from '../socket/connection.ts';
import { waitForGoodbye } from '../socket/goodbye.ts';

export const QUIT = Buffer.from([1, 0, 0, 0, 1]);

/** For the plugins that Sonde lacks, and to which no answer or a malformed one is a broken login. */
export const WRONG_ANSWERS = new Map([
  ['client_ed25519', Buffer.alloc(64)],
  ['mysql_old_password', Buffer.alloc(9)],
  // A request without a name is for the old password too.
  ['', Buffer.alloc(9)],
]);

/** The server's log shows it. */
const NOBODY = 'sonde-no-login';
const MAX_REPLIES = 4;
const MAX_REPLY_BYTES = 4096;
const [OK, SWITCH_PLUGIN] = [0x00, 0xfe];
const [WITH_DB, PROTOCOL_41, SECURE_CONNECTION, PLUGIN_AUTH] = [0x8, 0x200, 0x8000, 0x80000];
export const SSL = 0x800;
const UTF8MB4 = 45;
const FLAGS = WITH_DB | PROTOCOL_41 | SECURE_CONNECTION | PLUGIN_AUTH;

function packet(sequence: number, body: Buffer): Buffer {
  const header = Buffer.from([0, 0, 0, sequence]);
  header.writeUIntLE(body.length, 0, 3);
  return Buffer.concat([header, body]);
}

function loginStart(flags: number): Buffer {
  const start = Buffer.alloc(32);
  start.writeUInt32LE(flags);
  start.writeUInt32LE(1 << 24, 4);
  start[8] = UTF8MB4;
  return start;
}

/** The request to start TLS. The server reads the login that follows by its flags. */
export const SSL_REQUEST = packet(1, loginStart(FLAGS | SSL));

async function logInAsNobody(connection: Connection, isEncrypted: boolean): Promise<void> {
  // mysql2's request for TLS has more flags, so the fields must suit those too.
  const fixed = loginStart(FLAGS | (isEncrypted ? SSL : 0));
  // After the user come an empty password, no database, the plugin and no attributes.
  const rest = Buffer.from(`${NOBODY}\0\0\0mysql_native_password\0\0`);
  connection.write(packet(isEncrypted ? 2 : 1, Buffer.concat([fixed, rest])));

  for (let count = 0; count < MAX_REPLIES; count++) {
    const header = await connection.readExactly(4, 'it refused the login');
    const reply = await connection.readUpTo(Math.min(header.readUIntLE(0, 3), MAX_REPLY_BYTES));
    // The server may have an anonymous account.
    if (reply[0] === OK) connection.write(QUIT);
    if (reply[0] !== SWITCH_PLUGIN) break;
    // To hide that a user is unknown, a server asks for the plugin of another.
    const [plugin = ''] = reply.toString('latin1', 1).split('\0');
    connection.write(packet(header.readUInt8(3) + 1, WRONG_ANSWERS.get(plugin) ?? Buffer.alloc(0)));
  }
  await connection.end();
}

/** For a server that has greeted and waits for the login, but must not get the credentials. */
export function abandonLogin(connection: Connection, { isEncrypted }: { isEncrypted: boolean }): Promise<void> {
  connection.probe.log.debug('Ending the login without credentials', { username: NOBODY });
  return waitForGoodbye(connection.probe, logInAsNobody(connection, isEncrypted));
}
