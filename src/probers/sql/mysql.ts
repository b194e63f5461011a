import type { AuthPlugin, Connection as Client, FieldPacket, QueryError } from 'mysql2';
import { ProbeFailure } from '../../core/failure.ts';
import type { Connection } from '../../net/socket/connection.ts';
import { abandonLogin, QUIT, WRONG_ANSWERS } from '../../net/tls/mysql-goodbye.ts';
import { requireTrust } from '../../net/tls/session.ts';
import { lazy } from '../../runtime/lazy.ts';
import type { Probe } from '../../runtime/probe.ts';
import { type Driver, type Login, ServerError, type Session } from './driver.ts';
import { Relay } from './relay.ts';
import { type Convert, integer, interval, json, localTime } from './values.ts';

const library = lazy<typeof import('mysql2')>('mysql2');

const NO_TLS = 'HANDSHAKE_NO_SSL_SUPPORT';
const [BIT, BINARY_CHARSET, BINARY_FLAG] = [16, 63, 0x80];

const ACCESS_DENIED = new Set([
  1044, // to the database
  1045, // with this password
  1129, // from this host, after too many broken connections
  1130, // from this host
  1251, // with this client's plugins
  1275, // with a password in the old format
  1698, // without a password
  1820, // until the password is changed
  1862, // the password has expired
  3118, // the account is locked
  3159, // without TLS
  3955, // after too many wrong passwords
  4150, // the same, on MariaDB
  4151, // the account is locked, on MariaDB
]);

/** By the column's type. */
const CONVERSIONS: Record<number, Convert> = {
  0: integer, // DECIMAL, on old servers
  1: integer, // TINYINT and BOOLEAN
  2: integer, // SMALLINT
  3: integer, // INT
  4: Number, // FLOAT
  5: Number, // DOUBLE
  7: localTime, // TIMESTAMP
  8: integer, // BIGINT
  9: integer, // MEDIUMINT
  10: String, // DATE
  11: interval, // TIME
  12: localTime, // DATETIME
  13: integer, // YEAR
  245: json,
  246: integer, // DECIMAL
};

/**
 * A stored BIT comes as bytes, and a computed one, such as MIN(flag), often as digits. MariaDB then sets the BINARY flag.
 * With MySQL, the only sign is that the bytes do not fit the column.
 */
function bits(bytes: Buffer, { flags, columnLength = 64 }: FieldPacket): number | bigint {
  const text = bytes.toString('latin1');
  const stored = BigInt(`0x0${bytes.toString('hex', 0, 8)}`);
  const fits = bytes.length === Math.ceil(columnLength / 8) && stored.toString(2).length <= columnLength;
  const isDigits = /^(0|[1-9]\d*)$/.test(text) && (Number(flags) & BINARY_FLAG || !fits);
  return integer(isDigits ? text : String(stored));
}

function convert(bytes: Buffer, field: FieldPacket): unknown {
  const { columnType = -1, characterSet, extendedFormat } = field;
  if (columnType === BIT) return bits(bytes, field);
  // MariaDB sends JSON as a text with a mark.
  const conversion = extendedFormat === 'json' ? json : CONVERSIONS[columnType];
  return conversion ? conversion(bytes.toString()) : bytes.toString(characterSet === BINARY_CHARSET ? 'hex' : 'utf8');
}

const lacking = (probe: Probe, plugin: string) =>
  `the login plugin ${probe.redactor.quote(plugin)}, which Sonde does not have`;

function explain(error: Error, { peer, probe }: Connection): ServerError | ProbeFailure | undefined {
  const { code, errno = 0, sqlState, message } = error as QueryError;
  if (ACCESS_DENIED.has(errno)) return new ServerError(String(errno), message, 'access');
  // The class 08 has a server that shuts down, and a Galera node that is cut off.
  if (sqlState !== undefined)
    return new ServerError(String(errno), message, sqlState.startsWith('08') ? 'state' : undefined);
  if (code === NO_TLS) return new ProbeFailure('protocol_error', `${peer} has SSL turned off`);
  const refuse = (why: string) => new ProbeFailure('auth_failed', `the server asks for ${why}`);
  if (code === 'MYSQL_CLEAR_PASSWORD_NOT_ENABLED')
    return refuse('the password in clear, which Sonde sends only over TLS: set tls: true');
  const plugin = /unknown plugin (.*?)\. See/s.exec(message)?.[1];
  return plugin ? refuse(lacking(probe, plugin)) : undefined;
}

function authPlugins(probe: Probe, { password, handshake }: Login): Record<string, AuthPlugin> {
  const plugins: Record<string, AuthPlugin> = {};
  // mysql2's own plugin cannot tell that the relay is encrypted.
  if (handshake) plugins.sha256_password = () => () => Buffer.from(`${password}\0`);
  // After a wrong answer, MariaDB refuses the login or goes on to the account's next method.
  for (const [name, answer] of WRONG_ANSWERS)
    plugins[name] = () => () => {
      probe.hints.plugin = {
        reasons: ['auth_failed'],
        text: `it asked for ${lacking(probe, name || 'mysql_old_password')}`,
      };
      return answer;
    };
  return plugins;
}

function clientFor({ stream, connection }: Relay, login: Login): Client {
  const { username, password, database, handshake } = login;
  const client = library().createConnection({
    stream,
    user: username,
    password,
    database,
    // Every server has it. `begin` changes to the server's own collation.
    charset: 'utf8mb4_general_ci',
    ssl: handshake && {},
    enableCleartextPlugin: Boolean(handshake),
    // Without TLS, MySQL's default plugin needs the server's RSA key for the first login after each restart.
    allowPublicKeyRetrieval: true,
    authPlugins: authPlugins(connection.probe, login),
    // With LOCAL_FILES, a server may ask for any of the client's files. IGNORE_SPACE would change how SQL is read.
    flags: ['-LOCAL_FILES', '-IGNORE_SPACE'],
    multipleStatements: false,
    connectAttributes: { program_name: 'sonde' },
    connectTimeout: 0,
    // Otherwise it compiles and keeps a function for each set of columns that a server sends.
    disableEval: true,
    rowsAsArray: true,
    typeCast: false,
  });
  // After SET NAMES, mysql2 asks for the character set and gives up if none is named, as on Sphinx. It needs that only to
  // escape parameters, and Sonde has none.
  return Object.defineProperty(client, '_clientCharsetUnknown', { get: () => false, set() {} });
}

/** The lower of `limit` and the session's own limit, for which 0 means none. */
const lower = (name: string, limit: number) => `IF(@@${name} > 0, LEAST(@@${name}, ${limit}), ${limit})`;

const begin: Session['begin'] = async ({ isReadOnly, timeoutMs }, attempt) => {
  // This picks the server's default collation. With another, a text could not be compared with a view's computed column.
  await attempt('SET NAMES utf8mb4');
  // Each server runs only the comment that is meant for it. A proxy's greeting does not tell which one it hides.
  // MySQL would make a decimal of it, and refuse that.
  const onMysql = `max_execution_time = CAST(${lower('max_execution_time', timeoutMs)} AS UNSIGNED)`;
  const onMariaDb = `max_statement_time = ${lower('max_statement_time', timeoutMs / 1000)}`;
  await attempt(`SET /*!50708 ${onMysql}, */ /*M!100101 ${onMariaDb}, */ autocommit = 1`);
  if (!isReadOnly) return attempt('START TRANSACTION');
  // For the whole session, because a statement such as DROP TABLE first ends the transaction.
  return (await attempt('SET SESSION TRANSACTION READ ONLY')) ?? attempt('START TRANSACTION READ ONLY');
};

async function logIn(plain: Connection, login: Login): Promise<Session> {
  const { probe, peer } = plain;
  const relay = new Relay(plain, {
    name: 'MySQL',
    headerBytes: 4,
    bodyBytes: (header) => header.readUIntLE(0, 3),
    explain: (error) => explain(error, plain),
  });
  let hasNoTls = false;
  const client = clientFor(relay, login).on('error', (error) => {
    hasNoTls ||= error.code === NO_TLS;
    relay.fail(error);
  });
  let sendCredentials = () => {};
  if (login.handshake) {
    // The request for TLS must agree with the login that follows, so mysql2 writes it. The handshake is Sonde's.
    probe.enter('starttls', `asking ${peer} to start TLS (mysql)`);
    const asked = relay.call((done) =>
      Object.assign(client, {
        startTLS(onSecure: () => void) {
          sendCredentials = onSecure;
          done();
        },
      }),
    );
    await asked.catch(async (error) => {
      if (hasNoTls) await abandonLogin(plain, { isEncrypted: false });
      throw error;
    });
    const secured = await login.handshake(plain);
    relay.connection = secured.connection;
    try {
      requireTrust(secured);
    } catch (error) {
      if (!secured.failure) await abandonLogin(secured.connection, { isEncrypted: true });
      throw error;
    }
  }
  probe.enter('login', `logging in to ${peer}`);
  await relay.call((done) => {
    client.once('connect', done);
    sendCredentials();
  });
  relay.isLoggedIn = true;

  const query: Session['query'] = (text, onRow) =>
    relay.call((done) => {
      let fields: FieldPacket[] | undefined;
      client
        .query(text)
        .on('fields', (given: FieldPacket[]) => {
          fields = given;
        })
        .on('result', (row, resultIndex) => {
          // A statement without rows has no fields, and a procedure may give further sets of rows.
          if (!fields || resultIndex) return;
          const values = row as unknown as (Buffer | null)[];
          onRow(fields.map((field, index) => [field.name, values[index] ? convert(values[index], field) : null]));
        })
        .on('error', relay.fail)
        .on('end', done);
    });
  return {
    begin,
    execute: (statement) => query(statement, () => {}),
    query,
    close() {
      relay.connection.write(QUIT);
      return relay.connection.end();
    },
  };
}

export const mysql: Driver = { port: 3306, library, logIn };
