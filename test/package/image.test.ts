// Needs no Docker engine: the Dockerfile's steps run on this system, with a folder as each stage's root.
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import { parse } from 'yaml';
import { scratch } from '../support/cleanup.ts';
import { parseExposition } from '../support/exposition.ts';
import { USER_ENV } from '../support/installed.ts';
import { mustRun, ROOT, run, startListening } from '../support/process.ts';
import { inReadOnlyRoot, withPingGroups } from '../support/read-only-root.ts';
import { closedPort, serveHttp } from '../support/servers.ts';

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

/** Gives the last stage: its `root`, `cwd` and `env`, and the text of each instruction that only sets something. */
async function replay(context) {
  const stages = {};
  let stage;
  for (const line of linesOf('Dockerfile')) {
    const [instruction, ...words] = line.split(/ +/);
    if (instruction === 'FROM') {
      stage = { root: scratch().path, env: {} };
      stages[words[2]] = stage;
      for (const name of ['bin', 'usr/local/bin']) mkdirSync(join(stage.root, name), { recursive: true });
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
    } else if (instruction === 'ENV') {
      const [name, value] = words[0].split('=');
      stage.env[name] = value;
    } else stage[instruction] = words.join(' ');
  }
  return stage;
}

let image;

beforeAll(async () => {
  image = await replay(buildContext());
});

/** Runs `words` in the image as the Helm chart does by default: its user, no capabilities and no writable folder. */
function inImage(words, env = {}) {
  expect(image.USER).toBe('1000:1000');
  const variables = { PATH: '/usr/local/bin:/usr/bin:/bin', ...image.env, ...env };
  return [
    ...inReadOnlyRoot(image.root, { cwd: image.cwd.slice(image.root.length) }),
    ...['setpriv', '--reuid=1000', '--regid=1000', '--clear-groups', '--bounding-set=-all', '--no-new-privs'],
    ...['env', '-i', ...Object.entries(variables).map((pair) => pair.join('=')), ...words],
  ];
}

const entryPoint = () => JSON.parse(image.ENTRYPOINT);

async function serve(words) {
  const port = await closedPort();
  const sonde = await startListening(inImage([...words, `--web.listen-address=127.0.0.1:${port}`]), port);
  return Object.assign(sonde, { port, get: (path, options?) => fetch(`http://127.0.0.1:${port}${path}`, options) });
}

/** Puts a config at `path` in the image until the test ends. */
function mount(path, { onTestFinished }) {
  const file = join(image.root, path);
  const before = existsSync(file) && readFileSync(file);
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, 'modules: {mounted: {prober: http}}');
  onTestFinished(() => (before ? writeFileSync(file, before) : rmSync(file)));
}

it('holds the executable and its licences, and no sources or build tools', () => {
  expect(readdirSync(join(image.root, 'opt/sonde')).sort()).toEqual([
    'LICENSES.txt',
    'koffi.node',
    'modules.yaml',
    'sonde',
    'sonde.sha256',
  ]);
});

const chartValues = parse(readFileSync(`${ROOT}deploy/helm/values.yaml`, 'utf8'));

it.each([
  [chartValues.podSecurityContext.sysctls[0].value, 'up'],
  ['1 0', 'config_error'],
])('pings as its user, with ping_group_range %s: %s', async (range, verdict) => {
  const ping = [...entryPoint(), 'probe', '127.0.0.1', '--module=icmp', '--format=prometheus'];
  const { stdout, output } = await run([...withPingGroups(range), ...inImage(ping)]);
  expect(parseExposition(stdout).verdict, output).toBe(verdict);
});

const UPSTREAM_CONFIG = '/etc/blackbox_exporter/config.yml';

it.for([
  { as: 'the Helm chart', path: '/config/blackbox.yaml', args: ['--config.file=/config/blackbox.yaml'] },
  { as: 'blackbox_exporter’s image, without arguments', path: UPSTREAM_CONFIG, args: [] },
  {
    as: 'blackbox_exporter’s entry point and arguments',
    path: UPSTREAM_CONFIG,
    command: ['/bin/blackbox_exporter'],
    args: [`--config.file=${UPSTREAM_CONFIG}`, '--workers=2'],
  },
  { as: 'a modules.yaml of its own', path: '/etc/sonde/modules.yaml', args: [] },
  { as: 'a blackbox.yml of its own', path: '/etc/sonde/blackbox.yml', args: [] },
])('takes the config of $as, and answers its liveness probe', async ({ path, command, args }, context) => {
  mount(path, context);
  const sonde = await serve([...(command ?? entryPoint()), ...args]);
  expect((await sonde.get('/-/healthy')).status).toBe(200);
  // Older releases of the chart ask for this path.
  expect((await sonde.get('/health')).status).toBe(200);
  // The chart's config reloader.
  expect((await sonde.get('/-/reload', { method: 'POST' })).status).toBe(200);
  const probed = await sonde.get(`/probe?module=mounted&target=${(await serveHttp()).url}`);
  expect(parseExposition(await probed.text()).verdict).toBe('up');
  await sonde.stop();
  expect(await sonde.done).toBe(0);
  expect(sonde.output).not.toContain('level=ERROR');
});

it('has the packaged modules at blackbox_exporter’s path, and passes its health check only while it runs', async () => {
  const sonde = await serve([...entryPoint(), `--config.file=${UPSTREAM_CONFIG}`]);
  const env = { SONDE_HEALTH_URL: image.env.SONDE_HEALTH_URL.replace(':9115/', `:${sonde.port}/`) };
  const health = async () => (await run(inImage(['sh', '-c', image.HEALTHCHECK.split('CMD')[1]], env))).code;
  expect(await (await sonde.get('/config')).text()).toContain('http_2xx:');
  expect(await health()).toBe(0);
  await sonde.stop();
  expect(await health()).toBe(1);
});
