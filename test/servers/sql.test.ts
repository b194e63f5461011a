import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { createPki } from '../support/pki.ts';
import { eventually, ROOT } from '../support/process.ts';
import { moduleOf, probe } from '../support/sonde.ts';
import { startMariaDb, startPgBouncer, startPostgres } from '../support/sql-servers.ts';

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
async function expectValues(run, server, columns) {
  const query = `SELECT ${columns.map(([sql], index) => `${sql} AS c${index}`)}`;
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
      CREATE USER clear PASSWORD '${password}'; CREATE USER crowded PASSWORD '${password}' CONNECTION LIMIT 0;
      SET password_encryption = md5; CREATE USER md5 PASSWORD '${password}';
      CREATE TABLE t (a int); GRANT ALL ON t TO monitor`);
  }, 120_000);

  it('logs in by each method, on the default port, and leaves nothing in the log', async () => {
    const before = server.output.length;
    for (const settings of [{}, overTls, { username: 'md5' }, { username: 'clear', ...overTls }])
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

  it('reads each type, whatever the user’s styles', () =>
    expectValues(run, server, [
      ['count(*)', '1'],
      ['9223372036854775807', '9223372036854775807'],
      ['1.50::numeric', '1.5'],
      ['1e100::float8', '1e100'],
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
