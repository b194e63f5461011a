import { ProbeFailure } from '../../core/failure.ts';
import { Der, DerError, encodeDer, Tag } from '../../pki/der.ts';
import { type Connection, MAX_LINE_BYTES } from '../socket/connection.ts';
import { abandonLogin, SSL, SSL_REQUEST } from './mysql-goodbye.ts';

const MAX_REPLY_PARTS = 1000;

/** The host names of the server and the client. */
interface Names {
  readonly server: string;
  readonly client: string;
}

function refused(connection: Connection, what: string, answer: string | Buffer): ProbeFailure {
  return new ProbeFailure(
    'protocol_error',
    `${connection.peer} ${what}: it sent ${connection.probe.redactor.quote(answer)}`,
  );
}

/** Sends `command`, if any, and reads lines up to the first that matches `last`. That one must match `good`. */
async function converse(connection: Connection, command: string, last: RegExp, good: RegExp): Promise<void> {
  const { log } = connection.probe;
  if (command) {
    log.debug('Sending', { line: command });
    connection.write(`${command}\r\n`);
  }
  for (let count = 0; count < MAX_REPLY_PARTS; count++) {
    const line = (await connection.readLine())?.toString();
    if (line === undefined) throw connection.closedBefore(command ? `it answered ${command}` : 'its greeting');
    log.debug('Read', { line: log.redactor.excerpt(line) });
    if (!last.test(line)) continue;
    if (good.test(line)) return;
    throw refused(connection, command ? `refused ${command}` : 'did not greet as expected', line);
  }
  throw new ProbeFailure('protocol_error', `${connection.peer} sent a reply of over ${MAX_REPLY_PARTS} lines`);
}

const ANY_LINE = /^/;

async function smtp(connection: Connection, { client }: Names): Promise<void> {
  const last = /^(?!\d{3}-)/;
  await converse(connection, '', last, /^220/);
  await converse(connection, `EHLO ${client}`, last, /^250/);
  await converse(connection, 'STARTTLS', last, /^220/);
}

async function imap(connection: Connection): Promise<void> {
  await converse(connection, '', ANY_LINE, /^\* OK/i);
  await converse(connection, 'a STARTTLS', /^(a |\* BYE)/i, /^a OK/i);
}

async function pop3(connection: Connection): Promise<void> {
  await converse(connection, '', ANY_LINE, /^\+OK/);
  await converse(connection, 'STLS', ANY_LINE, /^\+OK/);
}

async function ftp(connection: Connection): Promise<void> {
  // The middle lines of a reply may start with anything, and 120 means that a 220 will follow.
  const last = /^[2-5]\d\d( |$)/;
  await converse(connection, '', last, /^220/);
  await converse(connection, 'AUTH TLS', last, /^234/);
}

async function ldap(connection: Connection): Promise<void> {
  const [EXTENDED_REQUEST, EXTENDED_RESPONSE] = [0x77, 0x78];
  const request = encodeDer(EXTENDED_REQUEST, encodeDer(0x80, Buffer.from('1.3.6.1.4.1.1466.20037')));
  connection.write(encodeDer(Tag.sequence, encodeDer(Tag.integer, Buffer.from([1])), request));
  const read = (count: number) => connection.readExactly(count, 'it answered StartTLS');
  const head = await read(2);
  const [tag, first] = [head.readUInt8(0), head.readUInt8(1)];
  if (tag !== Tag.sequence || first === 0x80 || first > 0x84) throw refused(connection, 'does not speak LDAP', head);
  const length = first < 0x80 ? first : (await read(first - 0x80)).readUIntBE(0, first - 0x80);
  if (length > MAX_LINE_BYTES) throw refused(connection, 'does not speak LDAP', head);
  const message = await read(length);
  try {
    const [code, , diagnostic] = new Der(message, new Der(message).end).expect(EXTENDED_RESPONSE).children();
    const result = code?.content[0];
    if (result !== 0) throw refused(connection, `refused StartTLS with result ${result}`, diagnostic?.content ?? '');
  } catch (error) {
    throw error instanceof DerError ? refused(connection, 'does not speak LDAP', message) : error;
  }
}

async function postgres(connection: Connection): Promise<void> {
  connection.write(Buffer.from('0000000804d2162f', 'hex'));
  const answer = (await connection.readExactly(1, 'it answered the SSL request')).toString('latin1');
  if (answer !== 'S')
    throw refused(connection, answer === 'N' ? 'has SSL turned off' : 'does not speak PostgreSQL', answer);
}

async function mysql(connection: Connection): Promise<void> {
  const head = await connection.readExactly(4, 'its greeting');
  if (head.readUIntLE(0, 3) > MAX_LINE_BYTES || head[3] !== 0) throw refused(connection, 'does not speak MySQL', head);
  const greeting = await connection.readExactly(head.readUIntLE(0, 3), 'the end of its greeting');
  if (greeting[0] === 0xff) throw refused(connection, 'refused the connection', greeting.subarray(3));
  const versionEnd = greeting.indexOf(0);
  // After the version come a connection id, eight bytes of salt and a filler.
  const capabilitiesAt = versionEnd + 1 + 4 + 8 + 1;
  if (greeting[0] !== 10 || versionEnd < 0 || greeting.length < capabilitiesAt + 2)
    throw refused(connection, 'does not speak MySQL', greeting);
  if (!(greeting.readUInt16LE(capabilitiesAt) & SSL)) {
    await abandonLogin(connection, { isEncrypted: false });
    throw refused(connection, 'has SSL turned off', greeting.subarray(1, versionEnd));
  }
  await connection.send(SSL_REQUEST);
}

/** Reads XML up to the end of the first tag that matches `last`. */
async function readTags(connection: Connection, last: RegExp, what: string): Promise<string> {
  let text = '';
  for (let count = 0; count < MAX_REPLY_PARTS; count++) {
    const tag = (await connection.readThrough(0x3e, 4096)).toString();
    if (!tag) throw connection.closedBefore(what);
    text += tag;
    if (last.test(tag)) return text;
  }
  throw refused(connection, 'does not speak XMPP', text);
}

async function xmpp(connection: Connection, { server: domain }: Names): Promise<void> {
  const streams = 'xmlns="jabber:client" xmlns:stream="http://etherx.jabber.org/streams"';
  connection.write(`<?xml version="1.0"?><stream:stream to="${domain}" version="1.0" ${streams}>`);
  const features = await readTags(connection, /<\/(\w+:)?(features|error)\s*>|<(\w+:)?features\s*\/>/, 'its features');
  if (!/<(\w+:)?starttls/.test(features)) {
    throw refused(connection, `offers no STARTTLS for ${domain}`, features.replace(/^.*?<(\w+:)?stream\s[^>]*>/s, ''));
  }
  connection.write('<starttls xmlns="urn:ietf:params:xml:ns:xmpp-tls"/>');
  const answer = await readTags(connection, /\/>|<\//, 'it answered STARTTLS');
  if (!/<(\w+:)?proceed/.test(answer)) throw refused(connection, 'refused STARTTLS', answer);
}

interface Protocol {
  port: number;
  negotiate(connection: Connection, names: Names): Promise<void>;
  /** Sent over TLS before closing, so that the server logs no lost connection. */
  quit?: string;
  /** For a server that holds a lost connection against Sonde. It runs even if the server is not trusted. */
  leave?(connection: Connection): Promise<void>;
}

export const STARTTLS = {
  smtp: { port: 25, negotiate: smtp, quit: 'QUIT\r\n' },
  imap: { port: 143, negotiate: imap, quit: 'b LOGOUT\r\n' },
  pop3: { port: 110, negotiate: pop3, quit: 'QUIT\r\n' },
  ftp: { port: 21, negotiate: ftp, quit: 'QUIT\r\n' },
  ldap: { port: 389, negotiate: ldap },
  postgres: { port: 5432, negotiate: postgres },
  mysql: { port: 3306, negotiate: mysql, leave: (connection) => abandonLogin(connection, { isEncrypted: true }) },
  xmpp: { port: 5222, negotiate: xmpp },
} satisfies Record<string, Protocol>;
export type StartTlsProtocol = keyof typeof STARTTLS;

/** Speaks `protocol` up to the point where the TLS handshake starts. */
export async function startTls(connection: Connection, protocol: StartTlsProtocol, names: Names): Promise<void> {
  connection.probe.enter('starttls', `asking ${connection.peer} to start TLS (${protocol})`);
  await STARTTLS[protocol].negotiate(connection, names);
}

export async function sayGoodbye(
  connection: Connection,
  protocol: StartTlsProtocol,
  isTrusted: boolean,
): Promise<void> {
  const { quit, leave } = STARTTLS[protocol] as Protocol;
  if (quit && isTrusted) connection.write(quit);
  if (leave) await leave(connection);
}
