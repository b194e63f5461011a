// What an installed Sonde must be able to do, however it got there.
import { cpSync, existsSync, readdirSync, readFileSync } from 'node:fs';
import { delimiter } from 'node:path';
import { hashSync } from 'bcryptjs';
import { expect, it } from 'vitest';
import { scratch } from './cleanup.ts';
import { parseExposition } from './exposition.ts';
import { mustRun, ROOT, run, startExporter, startListening } from './process.ts';
import { answer, closedPort, serveHttp } from './servers.ts';
import { serveSsh } from './ssh.ts';

/** A user's environment: none of the checkout's tools, and no compiler. */
export const USER_ENV = {
  ...process.env,
  PATH: process.env.PATH.split(delimiter)
    .filter((folder) => !folder.endsWith('node_modules/.bin'))
    .join(delimiter),
  NODE_ENV: undefined,
  NODE_PATH: undefined,
  CC: 'false',
  CXX: 'false',
};

export const npm = (cwd, ...words) => mustRun(['npm', ...words], { cwd, env: USER_ENV });

/** A repository whose one commit is the working tree, so that uncommitted changes are tested too. */
export async function copyOfCheckout() {
  const { path, at } = scratch();
  const names = await mustRun(['git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard'], { cwd: ROOT });
  for (const name of names.split('\0')) if (name && existsSync(ROOT + name)) cpSync(ROOT + name, at(name));
  const git = ['git', '-c', 'user.name=test', '-c', 'user.email=test@sonde.invalid', '-c', 'commit.gpgsign=false'];
  for (const words of [['init'], ['add', '.'], ['commit', '-m', 'Copy']])
    await mustRun([...git, ...words], { cwd: path });
  return path;
}

/** `executable` gives the path of the installed command. */
export function worksWhenInstalled(executable, env = USER_ENV) {
  const elsewhere = () => ({ cwd: scratch().path, env });
  const serve = (modules, flags = []) => startExporter({ modules }, { command: [executable()], flags, ...elsewhere() });

  it('tells its version', async () => {
    const { version } = JSON.parse(readFileSync(`${ROOT}package.json`, 'utf8'));
    expect(await mustRun([executable(), '--version'], elsewhere())).toContain(`version ${version} `);
  });

  it('serves its page, and probes with the packaged modules', async () => {
    const port = await closedPort();
    const sonde = await startListening([executable(), `--web.listen-address=127.0.0.1:${port}`], port, elsewhere());
    const get = async (path) => (await fetch(`http://127.0.0.1:${port}${path}`)).text();
    const verdict = async (module, target) =>
      parseExposition(await get(`/probe?module=${module}&target=${target}`)).verdict;
    expect(await verdict('http_2xx', (await serveHttp()).url)).toBe('up');
    expect(await verdict('http_2xx', (await serveHttp(answer(500))).url)).toBe('http_status');
    expect(await verdict('tcp_connect', `127.0.0.1:${await closedPort()}`)).toBe('connection_refused');
    expect(await get('/')).toContain('tcp_connect');
    sonde.child.kill();
    expect(await sonde.done).toBe(0);
  });

  it('writes a starter set-up', async () => {
    const { path, at } = scratch();
    await mustRun([executable(), 'init', path], elsewhere());
    for (const folder of ['prometheus/rules', 'prometheus/targets', 'grafana/dashboards', 'grafana/provisioning'])
      expect(readdirSync(at(folder)).sort()).toEqual(
        readdirSync(ROOT + folder)
          .filter((name) => name !== 'legacy.yml')
          .sort(),
      );
  });

  it('checks a large body, which takes the worker’s file', async () => {
    const site = await serveHttp(answer(200, {}, `${'x'.repeat(2 ** 20)}end`));
    const ending = (text) => ({ prober: 'http', checks: [`response.body.endsWith("${text}")`] });
    const sonde = await serve({ right: ending('end'), wrong: ending('other') });
    expect((await sonde.probe('right', site.url)).verdict).toBe('up');
    expect((await sonde.probe('wrong', site.url)).verdict).toBe('check_failed');
  });

  it('probes with --workers, which takes the child processes’ file', async () => {
    const sonde = await serve({ http: { prober: 'http' } }, ['--workers=2']);
    expect((await sonde.probe('http', (await serveHttp()).url)).verdict).toBe('up');
    await sonde.stop();
    expect(sonde.output).not.toContain('level=ERROR');
  });

  it('reads an SSH host key without ssh2’s native parts', async () => {
    const server = await serveSsh();
    const result = await (await serve({ ssh: { prober: 'ssh' } })).probe('ssh', server.address);
    expect(result.verdict).toBe('up');
    expect(server.fingerprints).toContain(result.labels('probe_ssh_host_key_info').fingerprint);
  });

  it('checks a login, which loads bcryptjs in a thread', async () => {
    const web = scratch().write('web.yml', JSON.stringify({ basic_auth_users: { user: hashSync('right', 4) } }));
    const { url } = await serve({}, [`--web.config.file=${web}`]);
    const status = async (login) =>
      (await fetch(`${url}/metrics`, { headers: { authorization: `Basic ${btoa(login)}` } })).status;
    expect([await status('user:right'), await status('user:wrong')]).toEqual([200, 401]);
  });

  it('pings, which loads koffi’s prebuilt library', async () => {
    const ping = [executable(), 'probe', '127.0.0.1', '--module=icmp', '--format=prometheus'];
    const { stdout, output } = await run([`${ROOT}scripts/in-namespace.sh`, ...ping], elsewhere());
    expect(parseExposition(stdout).verdict, output).toBe('up');
  });
}
