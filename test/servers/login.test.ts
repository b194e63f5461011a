import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { describe, expect, it, vi } from 'vitest';
import { scratch } from '../support/cleanup.ts';
import { mustRun, ROOT, startListening } from '../support/process.ts';
import { moduleOf, probe, startSonde } from '../support/sonde.ts';

const http = moduleOf('http');
const PASSWORD = 'c0rrect h&rse+"é"';

describe('Django’s admin, with the first module of docs/journeys.md', async () => {
  const folder = scratch();
  const options = { cwd: folder.path, env: { ...process.env, DJANGO_SUPERUSER_PASSWORD: PASSWORD } };
  const manage = ['/usr/bin/python3', 'manage.py'];
  await mustRun(['/usr/bin/python3', '-m', 'django', 'startproject', 'shop', '.'], options);
  await mustRun([...manage, 'migrate'], options);
  await mustRun([...manage, 'createsuperuser', '--noinput', '--username=monitor', '--email=m@site.test'], options);
  await startListening([...manage, 'runserver', '--noreload', '127.0.0.1:8000'], 8000, options);
  const countSessions =
    'import sqlite3; print(len(sqlite3.connect("db.sqlite3").execute("SELECT * FROM django_session").fetchall()))';
  const [, example] = /```yaml\n(.*?)```/s.exec(readFileSync(`${ROOT}docs/journeys.md`, 'utf8'));

  async function logIn(password, config = example) {
    vi.stubEnv('MONITOR_PASSWORD', password);
    return (await startSonde(config)).probe('admin_login', 'http://127.0.0.1:8000');
  }

  it('is logged in to and out of, and keeps no session', async () => {
    const result = await logIn(PASSWORD, `${example}        - {name: logout, url: /admin/logout/, always: true}\n`);
    expect(result.message).toBeUndefined();
    expect(result.all('probe_http_step_success').map(({ value }) => value)).toEqual([1, 1, 1]);
    expect(await mustRun(['/usr/bin/python3', '-c', countSessions], options)).toBe('0\n');
  });

  it('fails at the login with a wrong password, although Django answers 200', async () => {
    expect((await logIn('another')).message).toMatch(/^step login: .*Site administration.* does not match/);
  });
});

describe('digest_auth', () => {
  const md5 = (text) => createHash('md5').update(text).digest('hex');

  async function expectLogin(url) {
    const run = (password, more) => probe(http({ digest_auth: { username: 'jürgen', password }, ...more }), url);
    expect((await run(PASSWORD, { fail_if_body_not_matches_regexp: ['inside'] })).verdict).toBe('up');
    expect((await run(PASSWORD, { steps: [{}, { url: '/index.html', method: 'HEAD' }] })).verdict).toBe('up');
    expect((await run('another')).verdict).toBe('auth_failed');
  }

  it('logs in to Apache', async () => {
    const folder = scratch();
    folder.write('site/index.html', 'inside');
    const users = folder.write('users', `jürgen:A realm:${md5(`jürgen:A realm:${PASSWORD}`)}\n`);
    const modules = ['mpm_event', 'authn_core', 'authn_file', 'authz_core', 'authz_user', 'auth_digest'];
    const config = `${modules.map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`).join('\n')}
      ServerName 127.0.0.1
      Listen 127.0.0.1:8001
      User nobody
      Group nogroup
      PidFile pid
      DefaultRuntimeDir .
      ErrorLog log
      DocumentRoot site
      <Location />
        AuthType Digest
        AuthName "A realm"
        AuthUserFile ${users}
        Require valid-user
      </Location>\n`;
    await startListening(['apache2', '-X', '-d', folder.path, '-f', folder.write('httpd.conf', config)], 8001);
    await expectLogin('http://127.0.0.1:8001/index.html?a=b,c');
  });

  it.each([
    ['SHA-256', 8002],
    ['MD5', 8003],
  ])('logs in to lighttpd with %s', async (algorithm, port) => {
    const folder = scratch();
    folder.write('site/index.html', 'inside');
    const config = `server.modules = ("mod_auth", "mod_authn_file")
      server.bind = "127.0.0.1"
      server.port = ${port}
      server.document-root = "${folder.at('site')}"
      auth.backend = "plain"
      auth.backend.plain.userfile = "${folder.write('users', `jürgen:${PASSWORD}\n`)}"
      auth.require = ("" => ("method" => "digest", "algorithm" => "${algorithm}", "realm" => "r", "require" => "valid-user"))\n`;
    await startListening(['lighttpd', '-D', '-f', folder.write('lighttpd.conf', config)], port);
    await expectLogin(`http://127.0.0.1:${port}/index.html?a=b,c`);
  });
});
