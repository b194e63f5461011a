import type { Client, ClientConfig, DatabaseError, Query, QueryConfig } from 'pg';
import { ProbeFailure } from '../../core/failure.ts';
import type { Connection } from '../../net/socket/connection.ts';
import { waitForGoodbye } from '../../net/socket/goodbye.ts';
import { requireTrust } from '../../net/tls/session.ts';
import { startTls } from '../../net/tls/starttls.ts';
import { lazy } from '../../runtime/lazy.ts';
import { type Driver, type Login, ServerError, type Session } from './driver.ts';
import { Relay } from './relay.ts';
import { type Convert, integer, interval, json, localTime, timestamp } from './values.ts';

// The package's main file would switch to libpq, with sockets of its own, if NODE_PG_FORCE_NATIVE is set.
const library = lazy<typeof Client & { Query: typeof Query }>('pg/lib/client.js');

const MAX_SCRAM_ITERATIONS = 100_000;
const TERMINATE = Buffer.from('X\0\0\0\x04');
const Auth = { ok: 0, cleartext: 3, md5: 5, sasl: 10, saslContinue: 11, saslFinal: 12 };

/** The conversions read values in these forms, which a role or a database may have changed. */
const OUTPUT_STYLES = ['DateStyle = ISO', 'IntervalStyle = postgres', 'bytea_output = hex', 'extra_float_digits = 1'];

/** By the type's OID. */
const CONVERSIONS: Record<number, Convert> = {
  16: (text) => text === 't', // boolean
  17: (text) => text.replace(/^\\x/, ''), // bytea
  20: integer, // bigint
  21: integer, // smallint
  23: integer, // integer
  26: integer, // oid
  28: integer, // xid
  114: json,
  700: Number, // real
  701: Number, // double precision
  1114: localTime, // timestamp
  1184: timestamp, // timestamptz
  1186: interval,
  1700: integer, // numeric
  3802: json, // jsonb
  5069: integer, // xid8
};

function explain(error: Error): ServerError | undefined {
  const { code, severity, message = '' } = error as DatabaseError;
  if (!code || !severity) return undefined;
  // PgBouncer has one code for all its errors.
  const isFromPool = code === '08P01' && /authentication failed|no such user|login rejected|SSL required/.test(message);
  if (code.startsWith('28') || code === '42501' || isFromPool) return new ServerError(code, message, 'access');
  // The classes of connection errors, exhausted resources, an operator's intervention and system errors.
  return new ServerError(code, message, /^(08|53|57|58)/.test(code) ? 'state' : undefined);
}

/** pg trusts the lengths in a row, and a negative one would have it copy the same bytes over and over. */
function isWholeRow(body: Buffer): boolean {
  let at = 2;
  for (let left = body.readUInt16BE(0); left > 0; left--) {
    const length = body.readInt32BE(at);
    if (length < -1) return false;
    at += 4 + Math.max(length, 0);
  }
  return at === body.length;
}

function checkAuthRequest(method: number, { password, handshake }: Login): void {
  const refuse = (why: string) => new ProbeFailure('auth_failed', `the server asks for ${why}`);
  if (!Object.values(Auth).includes(method))
    throw refuse(`a kind of login that Sonde does not have, such as GSSAPI (method ${method})`);
  if (method !== Auth.ok && !password) throw refuse('a password: set password or password_file');
  if (method === Auth.cleartext && !handshake)
    throw refuse('the password in clear, which Sonde sends only over TLS: set tls: true');
}

function relayFor(connection: Connection, login: Login): Relay {
  const methodsSeen = new Set<number>();
  const relay: Relay = new Relay(connection, {
    name: 'PostgreSQL',
    headerBytes: 5,
    bodyBytes: (header) => header.readUInt32BE(1) - 4,
    explain,
    inspect(header, body) {
      const type = header.toString('latin1', 0, 1);
      // pg would look for the end of an error's or a notice's fields for ever.
      if ('EN'.includes(type) && body.readUInt16BE(body.length - 2)) throw relay.violation('a message has no end');
      if (type === 'D' && !isWholeRow(body)) throw relay.violation('a row has wrong lengths');
      if (type !== 'R') return;
      const method = body.readUInt32BE(0);
      // Each further request could cost another key derivation.
      if (methodsSeen.has(method)) throw relay.violation('a step of the login is repeated');
      methodsSeen.add(method);
      checkAuthRequest(method, login);
    },
  });
  return relay;
}

/** pg fills each gap in its settings from a PG* variable or ~/.pgpass, so none that it acts on is left open. */
function clientFor({ stream }: Relay, { username: user, password, database }: Login): Client {
  const config = {
    stream: () =>
      Object.assign(stream, { setNoDelay() {}, connect: () => process.nextTick(() => stream.emit('connect')) }),
    user,
    password: () => password,
    ssl: false,
    sslnegotiation: 'postgres',
    scramMaxIterations: MAX_SCRAM_ITERATIONS,
    types: { getTypeParser: () => String },
  };
  // PgBouncer refuses most other start-up parameters.
  const getStartupConf = () => ({ user, database: database || 'postgres', application_name: 'sonde' });
  return Object.assign(new (library())(config as ClientConfig), { getStartupConf });
}

const begin: Session['begin'] = async ({ isReadOnly, timeoutMs }, attempt) => {
  // Local settings leave nothing behind on a connection that a pool hands to others.
  const settings = [
    `SELECT set_config(name, '${timeoutMs}', true) FROM pg_catalog.pg_settings WHERE name = 'statement_timeout' AND setting::int NOT BETWEEN 1 AND ${timeoutMs}`,
    ...OUTPUT_STYLES.map((style) => `SET LOCAL ${style}`),
  ];
  const beginWith = (statements: string[]) =>
    attempt([isReadOnly ? 'BEGIN READ ONLY' : 'BEGIN', ...statements].join('; '));
  if (!(await beginWith(settings))) return undefined;
  // An error ends the transaction, and Redshift has no savepoints, so each setting is tried in one of its own.
  const accepted: string[] = [];
  for (const setting of settings) if (!(await attempt(`BEGIN; ${setting}; ROLLBACK`))) accepted.push(setting);
  return beginWith(accepted);
};

async function secure(plain: Connection, { handshake }: Login): Promise<Connection> {
  if (!handshake) return plain;
  await startTls(plain, 'postgres', { server: '', client: '' });
  const secured = await handshake(plain);
  requireTrust(secured);
  return secured.connection;
}

async function logIn(plain: Connection, login: Login): Promise<Session> {
  const { probe, peer } = plain;
  const connection = await secure(plain, login);
  probe.enter('login', `logging in to ${peer}`);
  const relay = relayFor(connection, login);
  const client = clientFor(relay, login).on('error', relay.fail);
  await relay.call((done) => client.connect((error: Error | null) => (error ? relay.fail(error) : done())));
  relay.isLoggedIn = true;

  const run = (query: Query) => relay.call((done) => client.query(query.on('end', done).on('error', relay.fail)));
  const { Query } = library();
  let isInTransaction = false;
  async function rollBack(): Promise<void> {
    isInTransaction = false;
    await run(new Query('ROLLBACK'));
  }
  return {
    begin,
    execute(statement) {
      isInTransaction = true;
      return run(new Query(statement));
    },
    recover: rollBack,
    query(text, onRow) {
      // The extended protocol takes only one statement, so the query cannot end the transaction and go on.
      const query = new Query({ text, queryMode: 'extended', rowMode: 'array' } as QueryConfig);
      return run(
        query.on('row', (values: (string | null)[], result) => {
          const columns = (result?.fields ?? []).map(({ name, dataTypeID }, index): [string, unknown] => {
            const value = values[index] ?? null;
            return [name, value === null ? null : (CONVERSIONS[dataTypeID] ?? String)(value)];
          });
          onRow(columns);
        }),
      );
    },
    async close() {
      // A pool drops its connection to the server if a client leaves within a transaction.
      if (isInTransaction) await waitForGoodbye(probe, rollBack());
      connection.write(TERMINATE);
      await connection.end();
    },
  };
}

export const postgres: Driver = { port: 5432, library, logIn };
