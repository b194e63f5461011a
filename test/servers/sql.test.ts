import { readFileSync } from 'node:fs';
import { beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { createPki } from '../support/pki.ts';
import { eventually, ROOT } from '../support/process.ts';
import { moduleOf, probe } from '../support/sonde.ts';
import { rewriting, startMariaDb, startPgBouncer, startPostgres } from '../support/sql-servers.ts';

const pki = createPki();
const identity = pki.issue({ key: 2048 });
const password = 'correct-hörse';
const overTls = { tls: true, tls_config: pki.trust };
const failed = (verdict, text) => ({ verdict, message: expect.stringContaining(text) });

const prober =
  (driver) =>
  (server, settings = {}, rest = {}) =>
    probe(moduleOf('sql')({ driver, username: 'monitor', password, ...settings }, rest), server.address);

/** Runs a module of docs/sql.md, with a second for its 30. */
async function recipe(name, server) {
  const [, text] = /## Replication lag.*?```yaml\n(.*?)```/s.exec(readFileSync(`${ROOT}docs/sql.md`, 'utf8'));
  const module = parse(text.replaceAll('< 30', '< 1')).modules[name];
  const sql = { ...module.sql, password, password_file: undefined };
  const result = await probe({ ...module, sql }, server.address);
  return { ...result, lag: result.value('probe_extracted_value') };
}

/** `columns` has, for each expression in SQL, one in CEL that it must equal. */
async function expectValues(run, server, columns, rest = '') {
  const query = `SELECT ${columns.map(([sql], index) => `${sql} AS c${index}`)} ${rest}`;
  const checks = columns.map(([, cel], index) => `sql.rows[0].c${index} == ${cel}`);
  expect((await run(server, { query }, { checks })).message).toBeUndefined();
}

describe('PostgreSQL', () => {
  const run = prober('postgres');
  let server;
  beforeAll(async () => {
    server = await startPostgres(identity, 5432);
    await server.sql(`CREATE USER monitor PASSWORD '${password}' IN ROLE pg_monitor;
      ALTER USER monitor SET DateStyle = German; ALTER USER monitor SET IntervalStyle = iso_8601;
      ALTER USER monitor SET TimeZone = 'Asia/Kolkata';
      ALTER USER monitor SET bytea_output = escape; ALTER USER monitor SET extra_float_digits = -10;
      CREATE USER limited PASSWORD '${password}'; ALTER USER limited SET statement_timeout = '1s';
      CREATE USER patient PASSWORD '${password}'; ALTER USER patient SET statement_timeout = '1h';
      CREATE USER clear PASSWORD '${password}'; CREATE USER crowded PASSWORD '${password}' CONNECTION LIMIT 0;
      SET password_encryption = md5; CREATE USER md5 PASSWORD '${password}';
      CREATE TABLE t (a int); GRANT ALL ON t TO monitor`);
  }, 120_000);

  it('logs in by each method, on the default port, and leaves nothing in the log', async () => {
    const before = server.output.length;
    for (const settings of [{}, overTls, { query: 'SELECT 2' }, { username: 'md5' }, { username: 'clear', ...overTls }])
      expect((await run({ address: '127.0.0.1' }, settings)).message).toBeUndefined();
    await server.sql('SELECT 1');
    expect(server.output.slice(before)).toBe('');
  });

  it.each([
    [{ password: 'another' }, 'auth_failed', '28P01'],
    [{ username: 'clear' }, 'auth_failed', 'only over TLS'],
    [{ username: 'crowded' }, 'unhealthy', 'too many connections'],
    [{ database: 'missing' }, 'unhealthy', 'does not exist'],
    [{ query: 'SELEC 1' }, 'query_failed', 'syntax error'],
    [{ query: 'INSERT INTO t VALUES (1)' }, 'query_failed', 'read-only'],
    [{ query: 'COMMIT; INSERT INTO t VALUES (1)' }, 'query_failed', 'multiple commands'],
    [{ query: 'DO $$BEGIN COMMIT; INSERT INTO t VALUES (1); END$$' }, 'query_failed', 'invalid transaction'],
    [{ query: 'SELECT pg_terminate_backend(pg_backend_pid())' }, 'query_failed', '57P01'],
    [{ query: 'SELECT generate_series(1, 100000000)' }, 'query_failed', 'over 1000 rows'],
    [{ query: "SELECT repeat('a', 2000000)" }, 'query_failed', '1 MiB'],
  ])('fails with %j', async (settings, verdict, text) => {
    expect(await run(server, settings)).toMatchObject(failed(verdict, text));
    expect(await server.sql('SELECT count(*) FROM t')).toBe('0');
  });

  it('has the server stop a slow query', async () => {
    expect((await run(server, { query: 'SELECT pg_sleep(600)' }, { timeout: '2s' })).verdict).toBe('timeout');
    await eventually(() => expect(server.output).toContain('canceling statement due to statement timeout'));
  });

  it('lowers the statement timeout of a role, and never raises it', async () => {
    const query = "SELECT current_setting('statement_timeout')::interval AS seconds";
    const rest = { timeout: '9s', extract: { seconds: 'sql.rows[0].seconds' } };
    const limitOf = async (username) => (await run(server, { username, query }, rest)).value('probe_extracted_value');
    expect(await limitOf('limited')).toBe(1);
    expect(await limitOf('patient')).toSatisfy((seconds) => seconds > 1 && seconds < 9);
    const slow = await run(server, { username: 'limited', query: 'SELECT pg_sleep(600)' }, rest);
    expect(slow).toMatchObject(failed('query_failed', 'statement timeout'));
  });

  it('keeps the guard and its other settings when the server lacks one', async () => {
    const lacking = await rewriting(server, 'IntervalStyle', 'NoSuchSetting');
    await expectValues(run, lacking, [
      ["interval '1 day'", '"P1D"'],
      ["'\\x00ff'::bytea", '"00ff"'],
      ["current_setting('statement_timeout') <> '0'", 'true'],
    ]);
    expect(await run(lacking, { query: 'INSERT INTO t VALUES (1)' })).toMatchObject(
      failed('query_failed', 'read-only'),
    );
  });

  it('runs a query without the guard only if told to, and commits nothing', async () => {
    const lacking = await rewriting(server, 'READ ONLY', 'READ NONE');
    const query = 'INSERT INTO t VALUES (1)';
    expect((await run(lacking)).verdict).toBe('up');
    expect(await run(lacking, { query })).toMatchObject(failed('config_error', 'read_only: false'));
    expect((await run(lacking, { query, read_only: false })).verdict).toBe('up');
    expect(await server.sql('SELECT count(*) FROM t')).toBe('0');
  });

  it('reads each type, whatever the user’s styles', () =>
    expectValues(run, server, [
      ['count(*)', '1'],
      ['9223372036854775807', '9223372036854775807'],
      ['1.50::numeric', '1.5'],
      ['1e100::float8', '1e100'],
      ['1234567.125::float8', '1234567.125'],
      ['false', 'false'],
      ['NULL::int', 'null'],
      ["'2026-01-02 03:04:05.25Z'::timestamptz", 'timestamp("2026-01-02T03:04:05.25Z")'],
      ["'2026-01-02 03:04:05'::timestamp", '"2026-01-02T03:04:05"'],
      ["interval '1 day -1.5 seconds'", '86398.5'],
      [`'{"a": [true]}'::jsonb`, '{"a": [true]}'],
      ["'\\x00ff'::bytea", '"00ff"'],
      ["'é😀'", '"é😀"'],
    ]));

  it('works through PgBouncer, which keeps its connection to the server', async () => {
    const pool = await startPgBouncer(server, password, 6432);
    const backend = async () => {
      const result = await run(pool, { query: 'SELECT pg_backend_pid() AS id' }, { extract: { id: 'sql.rows[0].id' } });
      expect(result.message).toBeUndefined();
      return result.value('probe_extracted_value');
    };
    const first = await backend();
    expect((await run(pool, { query: 'SELECT 1 / 0' })).verdict).toBe('query_failed');
    expect((await run(pool)).verdict).toBe('up');
    expect(await backend()).toBe(first);
    expect((await run(pool, { password: 'another' })).verdict).toBe('auth_failed');
    expect((await run(pool, { username: 'nobody' })).verdict).toBe('auth_failed');
    await pool.stop();
  });

  it('follows a replica with the recipe in the docs', async () => {
    const replica = await startPostgres(identity, 5433, server);
    const sees = (outcome) =>
      eventually(async () => expect(await recipe('postgres_replica', replica)).toMatchObject(outcome));
    await sees({ verdict: 'up', lag: 0 });
    await replica.sql('SELECT pg_wal_replay_pause()');
    await server.sql('CREATE TABLE later ()');
    await sees(failed('check_failed', 'is behind'));
    await replica.sql('SELECT pg_wal_replay_resume()');
    await sees({ verdict: 'up', lag: 0 });
    await server.stop();
    await sees(failed('check_failed', 'not connected'));
  }, 120_000);
});

describe('MariaDB', () => {
  const run = prober('mysql');
  let server;
  beforeAll(async () => {
    server = await startMariaDb(identity, 3306);
    await server.sql(`SET NAMES utf8mb4; CREATE DATABASE shop; CREATE TABLE shop.t (a int);
      CREATE TABLE shop.bits (one BIT(1), eight BIT(8), wide BIT(64)); INSERT INTO shop.bits VALUES (0, 48, 12337), (1, 200, 1 << 62);
      CREATE VIEW shop.health AS SELECT IF(one, 'good', 'bad') AS state FROM shop.bits;
      CREATE USER limited IDENTIFIED BY '${password}' WITH MAX_STATEMENT_TIME 1;
      CREATE USER patient IDENTIFIED BY '${password}' WITH MAX_STATEMENT_TIME 3600;
      CREATE PROCEDURE shop.answer() SELECT 42 AS a;
      CREATE USER monitor IDENTIFIED BY '${password}'; GRANT ALL ON shop.* TO monitor;
      GRANT REPLICA MONITOR ON *.* TO monitor;
      CREATE USER copier; GRANT REPLICATION SLAVE ON *.* TO copier;
      CREATE USER crowded IDENTIFIED BY '${password}' WITH MAX_USER_CONNECTIONS -1;
      CREATE USER locked IDENTIFIED BY '${password}' ACCOUNT LOCK;
      CREATE USER expired IDENTIFIED BY '${password}' PASSWORD EXPIRE`);
  }, 120_000);

  it('logs in on the default port, and aborts no connection', async () => {
    for (const settings of [{}, overTls]) {
      expect((await run({ address: '127.0.0.1' }, settings)).message).toBeUndefined();
      expect((await run(server, { ...settings, query: 'SELEC 1' })).verdict).toBe('query_failed');
    }
    expect(await server.sql("SHOW GLOBAL STATUS LIKE 'Aborted_clients'")).toBe('Aborted_clients\t0');
  });

  it.each([
    [{ password: 'another' }, 'auth_failed', '1045'],
    [{ username: 'locked' }, 'auth_failed', 'locked'],
    [{ username: 'expired' }, 'auth_failed', '1820'],
    [{ username: 'expired', query: 'SELECT 2' }, 'auth_failed', '1820'],
    [{ username: 'crowded' }, 'unhealthy', 'max_user_connections'],
    [{ query: 'INSERT INTO shop.t VALUES (1)' }, 'query_failed', 'READ ONLY'],
    [{ query: 'DROP TABLE shop.t' }, 'query_failed', 'READ ONLY'],
    [{ query: 'COMMIT; INSERT INTO shop.t VALUES (1)' }, 'query_failed', 'syntax'],
    [{ query: "LOAD DATA LOCAL INFILE '/dev/null' INTO TABLE shop.t" }, 'query_failed', 'the query failed'],
    [{ query: 'SELECT * FROM seq_1_to_100000000', database: 'shop' }, 'query_failed', 'over 1000 rows'],
  ])('fails with %j', async (settings, verdict, text) => {
    expect(await run(server, settings)).toMatchObject(failed(verdict, text));
    expect(await server.sql('SELECT count(*) FROM shop.t')).toBe('0');
  });

  it('has the server stop a slow query', async () => {
    expect((await run(server, { query: 'SELECT SLEEP(600)' }, { timeout: '2s' })).verdict).toBe('timeout');
    const stopped = () => server.sql("SHOW GLOBAL STATUS LIKE 'Max_statement_time_exceeded'");
    await eventually(async () => expect(await stopped()).toMatch(/\t1$/));
  });

  it('lowers the statement time of an account, and never raises it', async () => {
    const query = 'SELECT @@max_statement_time AS seconds';
    const rest = { timeout: '9s', extract: { seconds: 'sql.rows[0].seconds' } };
    const limitOf = async (username) => (await run(server, { username, query }, rest)).value('probe_extracted_value');
    expect(await limitOf('limited')).toBe(1);
    expect(await limitOf('patient')).toSatisfy((seconds) => seconds > 1 && seconds < 9);
    const slow = await run(server, { username: 'limited', query: 'SELECT SLEEP(600)' }, rest);
    expect(slow).toMatchObject(failed('query_failed', 'max_statement_time'));
  });

  it('keeps the guard when the server refuses a setting', async () => {
    const lacking = await rewriting(server, /autocommit|NAMES/g, (word) => 'x'.repeat(word.length));
    expect((await run(lacking, { query: 'SELECT 2' })).verdict).toBe('up');
    expect(await run(lacking, { query: 'DROP TABLE shop.t' })).toMatchObject(failed('query_failed', 'READ ONLY'));
  });

  it.each(['SESSION TRANSACTION READ ONLY', 'START TRANSACTION READ ONLY'])(
    'runs a query without %s only if told to, and commits nothing',
    async (words) => {
      const lacking = await rewriting(server, words, words.replace('ONLY', 'NONE'));
      const query = 'INSERT INTO shop.t VALUES (1)';
      expect((await run(lacking)).verdict).toBe('up');
      expect(await run(lacking, { query })).toMatchObject(failed('config_error', 'read_only: false'));
      expect((await run(lacking, { query, read_only: false })).verdict).toBe('up');
      expect(await server.sql('SELECT count(*) FROM shop.t')).toBe('0');
    },
  );

  it.each([
    ['one, eight, wide', 'WHERE NOT one', ['0', '48', '12337']],
    ['MIN(one), MIN(eight), MAX(wide)', '', ['0', '48', '4611686018427387904']],
    ['MIN(one), MIN(eight), MIN(wide)', 'GROUP BY one ORDER BY one', ['0', '48', '12337']],
    ['COALESCE(one), COALESCE(eight), (SELECT MAX(eight) FROM shop.bits)', 'WHERE NOT one', ['0', '48', '200']],
    ['MIN(one) OVER (), MAX(eight) OVER (), MIN(wide) OVER ()', '', ['0', '200', '12337']],
  ])('reads BIT values in %s %s', (list, rest, values) => {
    const columns = list.split(', ').map((sql, index) => [sql, values[index]]);
    return expectValues(run, server, columns, `FROM shop.bits ${rest}`);
  });

  it('compares texts in the server’s collation', async () => {
    await expectValues(run, server, [['count(*)', '1']], "FROM shop.health WHERE state = 'bad'");
    const collation = await server.sql('SET NAMES utf8mb4; SELECT @@collation_connection');
    await server.sql("SET GLOBAL init_connect = 'SET NAMES latin1'");
    await expectValues(run, server, [
      ['@@collation_connection', `"${collation}"`],
      ["'é'", '"é"'],
    ]);
    await server.sql("SET GLOBAL init_connect = ''");
  });

  it('reads each type, and the rows of a procedure', async () => {
    await expectValues(run, server, [
      ['count(*)', '1'],
      ['9223372036854775807', '9223372036854775807'],
      ['1.50', '1.5'],
      ['1e100', '1e100'],
      ['false', '0'],
      ['NULL', 'null'],
      ["TIMESTAMP '2026-01-02 03:04:05'", '"2026-01-02T03:04:05"'],
      ["DATE '2026-01-02'", '"2026-01-02"'],
      ["TIME '-25:00:01.5'", '-90001.5'],
      ["JSON_OBJECT('a', 1)", '{"a": 1}'],
      ["x'00ff'", '"00ff"'],
      ["''", '""'],
      ["'é😀?'", '"é😀?"'],
    ]);
    const checks = ['sql.rows == [{"a": 42}]'];
    expect((await run(server, { query: 'CALL shop.answer()' }, { checks })).message).toBeUndefined();
  });

  it('follows a replica with the recipe in the docs', async () => {
    const replica = await startMariaDb(identity, 3307);
    const sees = (outcome) =>
      eventually(async () => expect(await recipe('mariadb_replica', replica)).toMatchObject(outcome));
    await replica.sql("CHANGE MASTER TO MASTER_HOST = '127.0.0.1', MASTER_USER = 'copier'; START REPLICA");
    await sees({ verdict: 'up', lag: 0 });
    await replica.sql('STOP REPLICA; CHANGE MASTER TO MASTER_DELAY = 600; START REPLICA');
    await server.sql('CREATE DATABASE later');
    await sees(failed('check_failed', 'is behind'));
    await replica.sql('STOP REPLICA');
    await sees({ ...failed('check_failed', 'has stopped'), lag: undefined });
  }, 120_000);
});

describe('a MariaDB that blocks an address after one broken login', () => {
  const source = '127.0.0.2';
  const run = (server, settings = {}) => prober('mysql')(server, { source_ip_address: source, ...settings });
  const otherName = { tls: true, tls_config: { ...pki.trust, server_name: 'other.test' } };
  async function startStrict(identity, port) {
    const flags = ['--max-connect-errors=1', '--secure-auth=0', '--plugin-load-add=auth_ed25519'];
    const server = await startMariaDb(identity, port, { named: [source], flags });
    await server.sql(`SET NAMES utf8mb4; CREATE USER monitor IDENTIFIED BY '${password}';
      CREATE USER edwards IDENTIFIED VIA ed25519 USING PASSWORD('${password}');
      CREATE USER old IDENTIFIED VIA mysql_old_password USING PASSWORD('${password}');
      CREATE USER either IDENTIFIED VIA ed25519 USING PASSWORD('${password}') OR mysql_native_password USING PASSWORD('${password}')`);
    return server;
  }
  async function expectStillOpen(server) {
    const others = "SELECT count(*) FROM information_schema.processlist WHERE host LIKE 'client%'";
    await eventually(async () => expect(await server.sql(others)).toBe('0'));
    expect((await run(server)).message).toBeUndefined();
  }

  let server;
  beforeAll(async () => {
    server = await startStrict(identity, 3308);
  }, 120_000);
  beforeEach(() => server.sql('FLUSH HOSTS'));

  it('does block a client that hangs up, which is auth_failed', async () => {
    await probe(
      moduleOf('tcp')({ source_ip_address: source, query_response: [{ expect: 'MariaDB' }] }, { timeout: '1s' }),
      server.address,
    );
    await eventually(async () => expect(await run(server)).toMatchObject(failed('auth_failed', '1129')));
  });

  it.each([
    ['a wrong password', { password: 'another' }, 'auth_failed', '1045'],
    ['a certificate for another name', otherName, 'cert_name_mismatch', 'other.test'],
    ['an unknown issuer', { tls: true }, 'cert_untrusted', ''],
    ['ed25519', { username: 'edwards' }, 'auth_failed', '"client_ed25519"'],
    ['ed25519 over TLS', { username: 'edwards', ...overTls }, 'auth_failed', '"client_ed25519"'],
    ['an old password', { username: 'old' }, 'auth_failed', '"mysql_old_password"'],
  ])('stays open after %s', async (_, settings, verdict, text) => {
    expect(await run(server, settings)).toMatchObject(failed(verdict, text));
    await expectStillOpen(server);
  });

  it.each([
    [pki.trust, 'up'],
    [{}, 'cert_untrusted'],
  ])('stays open after the tls prober (%#)', async (tls_config, verdict) => {
    const module = moduleOf('tls')({ starttls: 'mysql', source_ip_address: source, tls_config });
    expect((await probe(module, server.address)).verdict).toBe(verdict);
    await expectStillOpen(server);
  });

  it('stays open whichever plugin it asks of an unknown user', async () => {
    // It picks an account by a hash of the name, so the choice moves as accounts are added.
    for (const plugin of ['ed25519', 'mysql_old_password', 'mysql_native_password']) {
      const names = Array.from({ length: 60 }, (_, index) => `filler${index}`);
      await server.sql(`CREATE USER ${names.map((name) => `${name} IDENTIFIED VIA ${plugin} USING PASSWORD('a')`)}`);
      for (const name of names.slice(0, 3)) {
        expect((await run(server, otherName)).verdict).toBe('cert_name_mismatch');
        await expectStillOpen(server);
        await server.sql(`DROP USER ${name}`);
      }
      await server.sql(`DROP USER IF EXISTS ${names}`);
    }
  });

  it('stays open after it has asked for TLS', async () => {
    await server.sql('SET GLOBAL require_secure_transport = ON');
    const { verdict } = await run(server);
    await server.sql('SET GLOBAL require_secure_transport = OFF');
    expect(verdict).toBe('auth_failed');
    await expectStillOpen(server);
  });

  it('takes an account that is blocked for wrong passwords for auth_failed', async () => {
    await server.sql('SET GLOBAL max_password_errors = 1');
    await run(server, { password: 'another' });
    const result = await run(server);
    await server.sql('SET GLOBAL max_password_errors = DEFAULT; FLUSH PRIVILEGES');
    expect(result).toMatchObject(failed('auth_failed', '4150'));
  });

  it('goes on to an account’s second method', async () => {
    expect((await run(server, { username: 'either' })).message).toBeUndefined();
  });

  it('takes an old password that the server itself refuses for auth_failed', async () => {
    await server.sql('SET GLOBAL secure_auth = 1');
    expect(await run(server, { username: 'old' })).toMatchObject(failed('auth_failed', '1275'));
    await server.sql('SET GLOBAL secure_auth = 0');
  });

  it('stays open if it has no TLS', async () => {
    const plain = await startStrict(undefined, 3309);
    expect(await run(plain, overTls)).toMatchObject(failed('protocol_error', 'has SSL turned off'));
    await expectStillOpen(plain);
  }, 120_000);
});
