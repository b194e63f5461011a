import type { Connection as Client, FieldPacket, QueryError } from 'mysql2';
import { ProbeFailure } from '../../core/failure.ts';
import type { Connection } from '../../net/socket/connection.ts';
import { lazy } from '../../runtime/lazy.ts';
import { type Driver, type Login, ServerError, type Session } from './driver.ts';
import { Relay } from './relay.ts';
import { type Convert, integer, interval, json, localTime } from './values.ts';

const library = lazy<typeof import('mysql2')>('mysql2');

const QUIT = Buffer.from([1, 0, 0, 0, 1]);
const [BIT, BINARY_CHARSET] = [16, 63];

const ACCESS_DENIED = new Set([
  1044, // to the database
  1045, // with this password
  1130, // from this host
  1251, // with this client's plugins
  1698, // without a password
  1820, // until the password is changed
  1862, // the password has expired
  3118, // the account is locked
  3159, // without TLS
  3955, // after too many wrong passwords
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

function convert(bytes: Buffer, { columnType = -1, characterSet, extendedFormat }: FieldPacket): unknown {
  if (columnType === BIT) return integer(String(BigInt(`0x0${bytes.toString('hex', 0, 8)}`)));
  // MariaDB sends JSON as a text with a mark.
  const conversion = extendedFormat === 'json' ? json : CONVERSIONS[columnType];
  return conversion ? conversion(bytes.toString()) : bytes.toString(characterSet === BINARY_CHARSET ? 'hex' : 'utf8');
}

function explain(error: Error, { peer, probe }: Connection): ServerError | ProbeFailure | undefined {
  const { code, errno = 0, sqlState, message } = error as QueryError;
  if (sqlState !== undefined) return new ServerError(String(errno), message, ACCESS_DENIED.has(errno));
  if (code === 'HANDSHAKE_NO_SSL_SUPPORT') return new ProbeFailure('protocol_error', `${peer} has SSL turned off`);
  const refuse = (why: string) => new ProbeFailure('auth_failed', `the server asks for ${why}`);
  if (code === 'MYSQL_CLEAR_PASSWORD_NOT_ENABLED')
    return refuse('the password in clear, which Sonde sends only over TLS: set tls: true');
  const plugin = /unknown plugin (.*?)\. See/s.exec(message)?.[1];
  return plugin ? refuse(`the login plugin ${probe.redactor.quote(plugin)}, which Sonde does not have`) : undefined;
}

function clientFor({ stream }: Relay, { username, password, database, secure }: Login): Client {
  return library().createConnection({
    stream,
    user: username,
    password,
    database,
    ssl: secure && {},
    enableCleartextPlugin: Boolean(secure),
    // Without TLS, MySQL's default plugin needs the server's RSA key for the first login after each restart.
    allowPublicKeyRetrieval: true,
    // mysql2's own plugin cannot tell that the relay is encrypted.
    authPlugins: secure && { sha256_password: () => () => Buffer.from(`${password}\0`) },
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
}

async function logIn(plain: Connection, login: Login): Promise<Session> {
  const { probe, peer } = plain;
  const relay = new Relay(plain, {
    name: 'MySQL',
    headerBytes: 4,
    bodyBytes: (header) => header.readUIntLE(0, 3),
    explain: (error) => explain(error, plain),
  });
  const client = clientFor(relay, login).on('error', relay.fail);
  let sendCredentials = () => {};
  if (login.secure) {
    // The request for TLS must agree with the login that follows, so mysql2 writes it. The handshake is Sonde's.
    probe.enter('starttls', `asking ${peer} to start TLS (mysql)`);
    await relay.call((done) =>
      Object.assign(client, {
        startTLS(onSecure: () => void) {
          sendCredentials = onSecure;
          done();
        },
      }),
    );
    relay.connection = await login.secure(plain);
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
    async begin(timeoutMs) {
      const statements = [
        // Each server runs only the comment that is meant for it. A proxy's greeting does not tell which one it hides.
        `SET /*!50708 max_execution_time = ${timeoutMs}, */ /*M!100101 max_statement_time = ${timeoutMs / 1000}, */ autocommit = 1`,
        // For the whole session, because a statement such as DROP TABLE first ends the transaction.
        'SET SESSION TRANSACTION READ ONLY',
        'START TRANSACTION READ ONLY',
      ];
      for (const statement of statements) await query(statement, () => {});
    },
    query,
    close() {
      relay.connection.write(QUIT);
      return relay.connection.end();
    },
  };
}

export const mysql: Driver = { port: 3306, library, logIn };
