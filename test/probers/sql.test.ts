import { generateKeyPairSync } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { integer, interval, json, timestamp } from '../../src/probers/sql/values.ts';
import { scratch } from '../support/cleanup.ts';
import { load, withBlock } from '../support/config.ts';
import { damaged } from '../support/damage.ts';
import { createPki } from '../support/pki.ts';
import { eventually } from '../support/process.ts';
import { serveBytes, serveScript, serveTcp } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';
import { my, pg, serveMysql, servePostgres } from '../support/sql.ts';

const pki = createPki();
const identity = pki.issue();
const password = 'correct-horse';
const query = 'SELECT 1 AS one';
const overTls = { tls: true, tls_config: pki.trust };

const prober =
  (driver) =>
  async (server, settings = {}, rest = {}) =>
    probe(moduleOf('sql')({ driver, username: 'monitor', password, ...settings }, rest), (await server).address);
const [postgres, mysql] = [prober('postgres'), prober('mysql')];
const failed = (verdict, text) => ({ verdict, message: expect.stringContaining(text) });

afterEach(() => vi.unstubAllEnvs());

describe.each([
  {
    driver: 'postgres',
    serve: servePostgres,
    goodbye: 'ROLLBACK\0X\0\0\0\x04',
    asksInClear: async ({ write, next }) => {
      write(pg.auth(3));
      await next();
      write(pg.auth(0), pg.ready());
    },
    failing: (text) => pg.error('42601', text),
    giving: (columns, rows) => pg.rows(columns, rows),
  },
  {
    driver: 'mysql',
    serve: serveMysql,
    goodbye: '\x01\0\0\0\x01',
    asksInClear: async ({ send, next }) => {
      send(my.switchTo('mysql_clear_password'));
      await next();
      send(my.ok);
    },
    failing: (text) => () => [my.error(1064, text)],
    giving: (columns, rows) => () => my.rows(columns, rows),
  },
])('$driver', ({ driver, serve, goodbye, asksInClear, failing, giving }) => {
  const run = prober(driver);
  const table = (rows, columns, value = 'a') =>
    giving(
      Object.fromEntries(Array.from({ length: columns }, (_, index) => [`c${index}`, 15])),
      Array(rows).fill(Array(columns).fill(value)),
    );

  it.each([{}, overTls])('runs the query read-only, and says goodbye (%#)', async (settings) => {
    const server = await serve({ identity });
    const result = await run(server, { ...settings, query }, { extract: { one: 'sql.rows[0].one' } });
    expect([result.verdict, result.value('probe_sql_rows'), result.value('probe_extracted_value')]).toEqual([
      'up',
      1,
      1,
    ]);
    expect(result.all('probe_ssl_earliest_cert_expiry')).toHaveLength(settings.tls ? 1 : 0);
    expect(result.all('probe_sql_duration_seconds')).toHaveLength(5);
    expect(server.heard()).toMatch(/READ ONLY.*SELECT 1 AS one/s);
    await eventually(() => expect(server.heard().slice(-goodbye.length)).toBe(goodbye));
  });

  it('says goodbye after a failed query too, and hides a password that comes back', async () => {
    const server = await serve({ answer: failing(`no such ${password}`) });
    const password_file = scratch().write('password', `${password}\n`);
    expect(await run(server, { password: '', password_file, query })).toMatchObject(
      failed('query_failed', 'no such <secret>'),
    );
    await eventually(() => expect(server.heard().slice(-goodbye.length)).toBe(goodbye));
  });

  it.each([{}, { query: ' select 1;' }])('sends SELECT 1 alone (%#)', async (settings) => {
    const server = await serve();
    expect((await run(server, settings)).verdict).toBe('up');
    expect(server.heard()).not.toMatch(/SET|BEGIN|START|ROLLBACK/);
    expect(await run(serve({ answer: failing('not now') }), settings)).toMatchObject(failed('unhealthy', 'not now'));
  });

  it('sends the password in clear only to a server that it has verified', async () => {
    const server = await serve({ identity, login: asksInClear });
    expect(await run(server)).toMatchObject(failed('auth_failed', 'only over TLS'));
    expect((await run(server, { tls: true })).verdict).toBe('cert_untrusted');
    const tls_config = { ...pki.trust, server_name: 'other.test' };
    expect((await run(server, { tls: true, tls_config })).verdict).toBe('cert_name_mismatch');
    expect(server.heard()).not.toContain(password);
    expect((await run(server, overTls)).verdict).toBe('up');
    expect(server.heard()).toContain(password);
  });

  it('does not fall back to a plain connection', async () => {
    const server = await serve();
    expect(await run(server, overTls)).toMatchObject(failed('protocol_error', 'has SSL turned off'));
    expect(server.heard()).not.toContain('monitor');
  });

  it('bounds the rows, the values and the bytes', async () => {
    expect((await run(serve({ answer: table(1000, 2) }))).value('probe_sql_rows')).toBe(1000);
    expect(await run(serve({ answer: table(1001, 1) }))).toMatchObject(failed('query_failed', 'over 1000 rows'));
    expect(await run(serve({ answer: table(201, 100) }))).toMatchObject(failed('query_failed', 'over 20000 values'));
    const large = table(100, 50, 'a'.repeat(250));
    expect(await run(serve({ answer: large }))).toMatchObject(failed('query_failed', '1 MiB'));
  });

  it('tells another protocol and a closed connection from a refused login', async () => {
    expect((await run(serveScript(['SSH-2.0-OpenSSH_9.2\r\n']))).verdict).toBe('protocol_error');
    expect((await run(serve({ login: ({ end }) => end() }))).verdict).toBe('connection_closed');
  });

  it('obeys the target policy and the source address', async () => {
    const server = await serve();
    expect((await run(server, {}, { target_policy: { deny: ['127.0.0.0/8'] } })).verdict).toBe('target_denied');
    expect(server.accepted).toBe(0);
    const from = new Promise((resolve) => server.server.once('connection', (socket) => resolve(socket.remoteAddress)));
    expect((await run(server, { source_ip_address: '127.0.0.2' })).verdict).toBe('up');
    expect(await from).toBe('127.0.0.2');
  });
});

describe('postgres', () => {
  it.each([
    ['28P01', 'password authentication failed', 'auth_failed'],
    ['28000', 'no pg_hba.conf entry', 'auth_failed'],
    ['53300', 'sorry, too many clients already', 'unhealthy'],
    ['57P03', 'the database system is starting up', 'unhealthy'],
    ['08P01', 'SASL authentication failed', 'auth_failed'],
    ['08P01', 'no more connections allowed', 'unhealthy'],
  ])('takes %s, %s, for %s', async (code, text, verdict) => {
    expect(await postgres(serveBytes(pg.error(code, text)))).toMatchObject(failed(verdict, `${text} (${code})`));
  });

  it('reports a fatal error before the query, and not the closed connection', async () => {
    async function login({ write, next, end }) {
      write(pg.auth(0), pg.ready());
      await next();
      write(pg.error('57P01', 'terminating connection'));
      end();
      await new Promise(() => {});
    }
    expect(await postgres(servePostgres({ login }), { query })).toMatchObject(failed('unhealthy', '57P01'));
  });

  it('takes nothing from the environment', async () => {
    const PGPASSFILE = scratch().write('pgpass', '*:*:*:*:ambient', 0o600);
    const variables = { PGPASSFILE, PGSSLMODE: 'require', PGBINARY: '1' };
    for (const name of 'PASSWORD USER DATABASE OPTIONS APPNAME REPLICATION SSLNEGOTIATION HOST PORT'.split(' '))
      variables[`PG${name}`] = 'ambient';
    for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
    const server = await servePostgres();
    expect((await postgres(server)).verdict).toBe('up');
    expect(server.heard()).toContain('user\0monitor\0database\0postgres\0application_name\0sonde\0client_encoding');
    const asking = servePostgres({ login: ({ write }) => write(pg.auth(5, 'salt')) });
    expect(await postgres(asking, { password: '' })).toMatchObject(failed('auth_failed', 'set password'));
  });

  it.each([
    ['too many iterations', 2_000_000_000, 1, 'iteration count'],
    ['a repeated challenge', 4096, 2, 'repeated'],
  ])('refuses SCRAM with %s', async (_, iterations, times, text) => {
    async function login({ write, next }) {
      write(pg.auth(10, 'SCRAM-SHA-256\0\0'));
      const nonce = String((await next()).body).split(',r=')[1];
      write(...Array(times).fill(pg.auth(11, `r=${nonce}more,s=c2FsdA==,i=${iterations}`)));
    }
    expect(await postgres(servePostgres({ login }))).toMatchObject(failed('protocol_error', text));
  });

  it.each([
    ['GSSAPI', pg.auth(7), 'auth_failed', 'GSSAPI'],
    ['a huge message', 'R\x7f\xff\xff\xff', 'protocol_error', 'does not speak PostgreSQL'],
    ['a negative length', 'R\0\0\0\0', 'protocol_error', 'does not speak PostgreSQL'],
    ['an error without an end', pg.message('E', 'Mno end'), 'protocol_error', 'no end'],
    ['a row that points backwards', pg.message('D', '\0\x01\xff\xff\xff\xfc'), 'protocol_error', 'wrong lengths'],
    ['endless notices', Buffer.concat(Array(101).fill(pg.message('N', 'Mhi\0\0'))), 'protocol_error', 'over 100'],
  ])('refuses %s', async (_, reply, verdict, text) => {
    expect(await postgres(serveBytes(reply))).toMatchObject(failed(verdict, text));
  });

  it('gives checks and JSON values that they can use', async () => {
    const columns = { big: 20, at: 1184, none: 23, doc: 3802, ['__proto__']: 16 };
    const row = ['9007199254740993', '2026-01-02 08:34:05.5+05:30', null, '{"a":[1]}', 't'];
    const server = await servePostgres({ answer: pg.rows(columns, [row]) });
    const checks = [
      'sql.rows[0].big == 9007199254740993 && sql.rows[0].big != 9007199254740992',
      'sql.rows[0].at == timestamp("2026-01-02T03:04:05.5Z")',
      'sql.rows[0].none == null && sql.rows[0].doc.a[0] == 1 && sql.rows[0]["__proto__"]',
    ];
    const { message, sonde } = await postgres(server, {}, { checks });
    expect(message).toBeUndefined();
    const { text } = await sonde.get(`/probe?module=m&target=${server.address}&format=json`);
    expect(text).toMatch(/"big": ?"9007199254740993",\s*"at": ?"2026-01-02T03:04:05.500Z"/);
  });
});

describe('mysql', () => {
  it.each([
    [1045, 'auth_failed'],
    [1203, 'unhealthy'],
  ])('takes error %i at the login for %s', async (code, verdict) => {
    const server = serveMysql({ login: ({ send }) => send(my.error(code, 'no')) });
    expect(await mysql(server)).toMatchObject(failed(verdict, `no (${code})`));
  });

  it.each([{}, overTls])('takes "too many connections" for a greeting as unhealthy (%#)', async (settings) => {
    const server = serveMysql({ greeting: '\xff\x10\x04Too many connections' });
    expect(await mysql(server, settings)).toMatchObject(failed('unhealthy', 'Too many connections (1040)'));
  });

  it('names a plugin that it does not have', async () => {
    const server = serveMysql({ login: ({ send }) => send(my.switchTo('parsec')) });
    expect(await mysql(server)).toMatchObject(failed('auth_failed', '"parsec"'));
  });

  it.each(['sha256_password', 'mysql_clear_password'])(
    'gives a server that it does not trust no credentials for %s',
    async (plugin) => {
      async function login({ send, next }) {
        send(my.switchTo(plugin));
        await next();
        send(my.error(1045, 'no'));
      }
      const server = await serveMysql({ identity, login });
      expect((await mysql(server, { tls: true, database: 'shop' })).verdict).toBe('cert_untrusted');
      expect(server.heard()).toContain('sonde-no-login');
      expect(server.heard()).not.toMatch(RegExp(`monitor|shop|${password}`));
    },
  );

  // As MySQL 9.6 sends a column, and COALESCE() of it.
  it.each([
    [8, '0', 48],
    [1, '0', 0],
    [8, '48', 48],
  ])('reads a BIT(%i) that is sent as %j', async (width, sent, value) => {
    const server = serveMysql({ answer: () => my.rows({ a: 16 }, [[sent]], width) });
    expect((await mysql(server, { query }, { checks: [`sql.rows[0].a == ${value}`] })).verdict).toBe('up');
  });

  it('keeps the verdict on a certificate if the server then says nothing', async () => {
    const server = serveMysql({ identity, login: () => new Promise(() => {}) });
    expect((await mysql(server, { tls: true })).verdict).toBe('cert_untrusted');
  });

  it('blames the module for a refused guard only if the server is well', async () => {
    const refusing = (error) => (statement) => (statement.includes('READ ONLY') ? error : my.ok);
    const prepared = refusing(my.error(1235, 'not implemented'));
    const well = await serveMysql({ prepared });
    expect(await mysql(well, { query }, { expect_failure: true })).toMatchObject(failed('config_error', '(1235)'));
    expect(well.heard()).not.toContain(query);
    const ill = serveMysql({ prepared, answer: () => [my.error(9001, 'no backend')] });
    expect(await mysql(ill, { query })).toMatchObject(failed('unhealthy', 'no backend'));
    const cutOff = serveMysql({ prepared: refusing(my.error(1047, 'node is not ready', '08S01')) });
    expect(await mysql(cutOff, { query })).toMatchObject(failed('unhealthy', 'not ready'));
  });

  it.each(['caching_sha2_password', 'sha256_password'])('logs in with %s, in clear only over TLS', async (plugin) => {
    const { publicKey } = generateKeyPairSync('rsa', { modulusLength: 1024 });
    async function login({ send, next }) {
      send(my.switchTo(plugin));
      if (plugin === 'caching_sha2_password') await next().then(() => send('\x01\x04'));
      if ((await next()).length === 1) {
        send(`\x01${publicKey.export({ type: 'spki', format: 'pem' })}`);
        await next();
      }
      send(my.ok);
    }
    const server = await serveMysql({ identity, login });
    expect([(await mysql(server)).verdict, server.heard().includes(password)]).toEqual(['up', false]);
    expect([(await mysql(server, overTls)).verdict, server.heard().includes(password)]).toEqual(['up', true]);
  });

  it('offers neither local files nor several statements, and sends no file', async () => {
    const [LOCAL_FILES, MULTI_STATEMENTS] = [0x80, 0x10000];
    const file = scratch().write('private', 'for our eyes');
    let flags;
    const server = await serveMysql({
      login({ send, response }) {
        flags = response.readUInt32LE();
        send(my.ok);
      },
      answer: () => [`\xfb${file}`],
    });
    expect(await mysql(server)).toMatchObject(failed('protocol_error', 'local file'));
    expect(flags & (LOCAL_FILES | MULTI_STATEMENTS)).toBe(0);
    expect(server.heard()).not.toContain('for our eyes');
  });

  it('keeps the library’s complaints about a malformed packet off the console', async () => {
    const trace = vi.spyOn(console, 'trace');
    expect((await mysql(serveMysql({ answer: () => ['\x01', '\0\xff\0\0'] }))).verdict).toBe('protocol_error');
    expect(trace).not.toHaveBeenCalled();
  });

  it('does not pass a query that the server stopped without an error', async () => {
    const server = await serveMysql({
      async answer() {
        await sleep(Number(/@@max_execution_time, (\d+)/.exec(server.heard())[1]) + 5);
        return my.rows({ sleep: 8 }, [['1']]);
      },
    });
    expect((await mysql(server, { query }, { timeout: '1s' })).verdict).toBe('timeout');
  });
});

it('has a verdict for any damaged answer', async () => {
  const framed = (packets) =>
    Buffer.concat(packets.flatMap((each) => [Buffer.from([each.length, 0, 0, 0]), Buffer.from(each, 'latin1')]));
  const ready = pg.ready();
  const dialogues = [
    [postgres, Buffer.concat([pg.auth(0), ready, pg.rows({ a: 1184, b: 114 }, [['1', null]]), ready])],
    [mysql, framed([my.greeting(false), my.ok, ...my.rows({ a: 16, b: 245 }, [['1', null]])])],
  ];
  for (const [run, whole] of dialogues) {
    let reply = whole;
    const server = await serveTcp((socket) => socket.resume().end(reply));
    expect((await run(server)).verdict).toBe('up');
    const property = fc.asyncProperty(damaged(whole), async (bytes) => {
      reply = bytes;
      expect((await run(server)).verdict).toMatch(
        /^(up|protocol_error|connection_closed|auth_failed|unhealthy|query_failed)$/,
      );
    });
    await fc.assert(property, { numRuns: Number(process.env.RUNS ?? 40) });
  }
});

describe('values', () => {
  it.each([
    [interval, '1 year 2 mons -3 days +04:05:06.5', 31_557_600 + 57 * 86_400 + 14_706.5],
    [interval, '-838:59:59', -3_020_399],
    [interval, 'infinity', 'infinity'],
    [timestamp, '1900-01-01 00:00:00-00:25:21', new Date('1900-01-01T00:25:21Z')],
    [timestamp, '0044-03-15 12:00:00+00 BC', '0044-03-15 12:00:00+00 BC'],
    [integer, '1.50', 1.5],
    [integer, '18446744073709551615', 2 ** 64],
    [json, '['.repeat(65) + ']'.repeat(65), '['.repeat(65) + ']'.repeat(65)],
  ])('reads case %#', (convert, text, value) => expect(convert(text)).toEqual(value));

  it('keeps every digit of a bigint', () => {
    const int64 = fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n });
    fc.assert(fc.property(int64, (value) => BigInt(integer(String(value))) === value));
  });
});

describe('settings', () => {
  const BASE = ['driver: postgres', 'username: monitor'];

  it.each([
    [['username: a'], 'driver'],
    [['driver: mysql'], 'username'],
    [['driver: oracle', 'username: a'], 'postgres'],
    [[...BASE, 'password: a', 'password_file: /dev/null'], 'cannot be used together'],
    [[...BASE, 'database: "a\\0options"'], 'NUL'],
    [[...BASE, 'query: " "'], 'empty'],
  ])('refuses %j', (lines, text) => expect(load(withBlock('sql', ...lines)).errors.join()).toContain(text));

  it('warns of a tls_config without tls', () => {
    expect(load(withBlock('sql', ...BASE, 'tls_config: {server_name: a}')).warnings.join()).toContain('not encrypted');
  });

  it('lets parameters choose only the addresses', () => {
    const allowing = (name) => load(`${withBlock('sql', ...BASE)}    allow_params: [${name}]\n`).errors.join();
    for (const name of 'query read_only driver database username password password_file tls tls_config.server_name'.split(
      ' ',
    ))
      expect(allowing(name), name).toContain('can never be set');
    expect(allowing('preferred_ip_protocol')).toBe('');
  });
});
