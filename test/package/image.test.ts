// Needs no Docker engine: the Dockerfile's steps run on this system, with a folder as each stage's root.
import { cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, delimiter, join } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import { scratch } from '../support/cleanup.ts';
import { parseExposition } from '../support/exposition.ts';
import { npm, USER_ENV, worksWhenInstalled } from '../support/installed.ts';
import { mustRun, ROOT, run, startListening } from '../support/process.ts';
import { closedPort } from '../support/servers.ts';

const linesOf = (name) =>
  readFileSync(ROOT + name, 'utf8')
    .replaceAll('\\\n', '')
    .split('\n')
    .filter((line) => line && !line.startsWith('#'));

function buildContext() {
  const [first, ...exceptions] = linesOf('.dockerignore');
  expect(first).toBe('*');
  const { path, at } = scratch();
  for (const name of exceptions.map((line) => line.slice(1))) cpSync(ROOT + name, at(name), { recursive: true });
  return path;
}

/** Gives the last stage: its `root` and `cwd`, and the text of each instruction that only sets something. */
async function replay(context) {
  const stages = {};
  let stage;
  for (const line of linesOf('Dockerfile')) {
    const [instruction, ...words] = line.split(/ +/);
    if (instruction === 'FROM') {
      stage = { root: scratch().path };
      stages[words[2]] = stage;
      mkdirSync(join(stage.root, 'usr/local/bin'), { recursive: true });
    } else if (instruction === 'WORKDIR') {
      stage.cwd = join(stage.root, words[0]);
      mkdirSync(stage.cwd, { recursive: true });
    } else if (instruction === 'COPY' && words[0].startsWith('--from=')) {
      const from = stages[words[0].split('=')[1]].root;
      cpSync(join(from, words[1]), join(stage.root, words[2]), { recursive: true, verbatimSymlinks: true });
    } else if (instruction === 'COPY') {
      for (const name of words.slice(0, -1))
        cpSync(join(context, name), join(stage.cwd, words.at(-1), basename(name)), { recursive: true });
    } else if (instruction === 'RUN' && words[0] !== 'apt-get') {
      const script = words.map((word) => (word.startsWith('/') ? stage.root + word : word)).join(' ');
      await mustRun(['sh', '-c', script], { cwd: stage.cwd ?? stage.root, env: USER_ENV });
    } else stage[instruction] = words.join(' ');
  }
  return stage;
}

let image;

beforeAll(async () => {
  const [, major] = /^FROM node:(\d+)/.exec(linesOf('Dockerfile')[0]);
  const runtime = scratch();
  const name = `node-linux-${process.arch}`;
  await npm(runtime.path, 'install', `--prefix=${runtime.path}`, '--no-save', `${name}@${major}`);
  USER_ENV.PATH = runtime.at(`node_modules/${name}/bin`) + delimiter + USER_ENV.PATH;
  expect(await mustRun(['node', '--version'], { env: USER_ENV })).toMatch(`v${major}.`);
  image = await replay(buildContext());
});

const entryPoint = () => join(image.root, 'usr/local/bin', JSON.parse(image.ENTRYPOINT)[0]);
const asUser = () => {
  const [user, group] = image.USER.split(':');
  return ['setpriv', `--reuid=${user}`, `--regid=${group}`, '--clear-groups', '--bounding-set=-all', '--no-new-privs'];
};

worksWhenInstalled(entryPoint);

it('holds no sources or build tools', () => {
  for (const name of ['src', 'node_modules/typescript', 'node_modules/vitest', 'node_modules/.bin/node'])
    expect(existsSync(join(image.root, 'opt/sonde', name)), name).toBe(false);
});

it.each([
  ['1000 1000', 'up'],
  ['1 0', 'config_error'],
])('pings as its user, with ping_group_range %s: %s', async (range, verdict) => {
  const inNetwork = [`${ROOT}scripts/in-namespace.sh`, 'sh', '-c'];
  const allow = `sysctl -q net.ipv4.ping_group_range='${range}' && exec "$@"`;
  const ping = [entryPoint(), 'probe', '127.0.0.1', '--module=icmp', '--format=prometheus'];
  const options = { cwd: image.cwd, env: USER_ENV };
  const { stdout, output } = await run([...inNetwork, allow, 'sh', ...asUser(), ...ping], options);
  expect(parseExposition(stdout).verdict, output).toBe(verdict);
});

it('takes a mounted config, and passes its health check only while it runs', async () => {
  writeFileSync(join(image.cwd, 'blackbox.yml'), 'modules: {mounted: {prober: tcp}}');
  const port = await closedPort();
  const [variable, url] = image.ENV.split('=');
  const options = { cwd: image.cwd, env: { ...USER_ENV, [variable]: url.replace(':9115/', `:${port}/`) } };
  const health = async () => (await run([...asUser(), ...JSON.parse(image.HEALTHCHECK.split('CMD')[1])], options)).code;
  const command = [...asUser(), entryPoint(), `--web.listen-address=127.0.0.1:${port}`];
  const sonde = await startListening(command, port, options);
  expect(await (await fetch(`http://127.0.0.1:${port}/config`)).text()).toContain('mounted:');
  expect(await health()).toBe(0);
  await sonde.stop();
  expect(await health()).toBe(1);
});
