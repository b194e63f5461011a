import { describe, expect, it } from 'vitest';
import { parseExposition } from '../support/exposition.ts';
import { createPki } from '../support/pki.ts';
import { run, SONDE } from '../support/process.ts';
import { answer, serveHttps } from '../support/servers.ts';

const pki = createPki();
const site = await serveHttps(pki.issue({ subject: { CN: 'evil\x1b[2J' } }), answer(200, {}, '{"queue":17}'));
const modules = {
  web: {
    prober: 'http',
    http: { tls_config: pki.trust },
    allow_params: ['method'],
    checks: ['response.status > 0', { name: 'short', expr: 'response.size < 3', severity: 'warn' }],
  },
};
const up = { module: 'web', target: site.url };
const suites = {
  fine: { components: { up } },
  mixed: {
    fail_fast: true,
    components: {
      group: { components: { up, 'a<b': { ...up, target: 'https://127.0.0.1:1' } } },
      after: { ...up, order: 1 },
    },
  },
};
const config = `--config.file=${pki.folder.write('modules.yaml', JSON.stringify({ modules, suites }))}`;
const sonde = (...words) => run([...SONDE, ...words, config]);

describe('sonde probe', () => {
  it('shows the verdict, the phases, the chain and each check, without colour in a pipe', async () => {
    const { code, stdout } = await sonde('probe', site.url, '--module', 'web');
    expect(code).toBe(0);
    expect(stdout).toMatch(
      /^UP {2}https:.*connect +█.*tls +█.*CN=evil\\u001b\[2J {2}89 days left.*Test Intermediate.*pass {2}0: .*warn {2}the check short failed.*is 12\n$/s,
    );
    expect(stdout).not.toContain('\x1b');
  });

  it('exits with 1 and the reason if one target is down', async () => {
    expect(await sonde('probe', site.url, 'https://127.0.0.1:1', '-m', 'web')).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/UP .*DOWN .*\nconnection_refused in phase connect/s),
    });
  });

  it('shows the facts, the body too, and speaks JSON and Prometheus', async () => {
    expect((await sonde('probe', site.url, '-m', 'web', '--facts')).stdout).toMatch(
      /Facts\n.*\n {4}json:\n {6}queue: 17/s,
    );
    const { results } = JSON.parse(
      (await sonde('probe', site.url, '-m', 'web', '--format=json', '--param', 'method=PUT')).stdout,
    );
    expect(results[0].facts.request.method).toBe('PUT');
    expect(parseExposition((await sonde('probe', site.url, '-m', 'web', '--format=prometheus')).stdout).verdict).toBe(
      'up',
    );
  });
});

describe('sonde check', () => {
  it.each([
    [['fine'], 0],
    [['mixed/group/up', 'fine'], 0],
    [[], 1],
  ])('%j exits with %i', async (names, code) => expect((await sonde('check', ...names)).code).toBe(code));

  it('shows the tree', async () => {
    expect((await sonde('check', 'mixed')).stdout).toMatch(
      /^DOWN {2}mixed .*\nDOWN {4}group .*\nUP {8}up .*\nDOWN {6}a<b .*connection_refused.*\nSKIP {4}after /,
    );
  });

  it('writes JUnit and JSON', async () => {
    const { stdout } = await sonde('check', '--format', 'junit');
    expect(stdout).toMatch(/<testsuites name="sonde" tests="4" failures="1" skipped="1"/);
    expect(stdout).toMatch(
      /<testcase classname="mixed" name="group\/a&#60;b" time="[\d.]+"><failure type="connection_refused"/,
    );
    expect(JSON.parse((await sonde('check', 'fine', '--format=json')).stdout)).toMatchObject({
      success: true,
      suites: [{ name: 'fine' }],
    });
  });
});

it.each([
  [['probe'], /name a target/],
  [['probe', 'x', '-m', 'wbe'], /did you mean "web"/],
  [['probe', 'x', '-m', 'web', '--param', 'body=x'], /not in the allow_params/],
  [['probe', 'x', '--timeout', '5'], /needs a unit/],
  [['probe', 'x', '--config.file=none.yml'], /cannot be read/],
  [['check', 'mixed/aftr'], /did you mean "mixed\/after"/],
])('exits with 2 on %j', async (words, output) =>
  expect(await sonde(...words)).toMatchObject({ code: 2, output: expect.stringMatching(output) }),
);

it.each([[[]], [['probe']], [['check']], [['init']]])(
  'has examples in the help of %j, in 80 columns',
  async (words) => {
    const { code, stdout } = await run([...SONDE, ...words, '--help']);
    expect([code, stdout]).toEqual([0, expect.stringContaining('Examples:')]);
    expect(stdout.split('\n').filter(({ length }) => length > 80)).toEqual([]);
  },
);

it.each([
  [['prob', 'localhost', '-k'], /no command "prob"; did you mean "probe"/],
  [['https://me:hunter22@localhost'], /"https:\/\/me:<secret>@localhost"; to probe a target use "sonde probe/],
  [['--workers=2', 'stray'], /too many arguments/],
  [['init', 'a', 'b'], /too many arguments/],
])('exits with 2 on the call %j', async (words, output) =>
  expect(await run([...SONDE, ...words])).toMatchObject({ code: 2, output: expect.stringMatching(output) }),
);

it('prints the errors of --config.check as sonde probe does, unless JSON is asked for', async () => {
  const bad = `--config.file=${pki.folder.write('bad.yml', 'modules: {m: {prober: htp}, n: {prober: http, timeout: 5}}')}`;
  const { code, output } = await run([...SONDE, '--config.check', bad]);
  expect([code, output]).toEqual([1, expect.stringMatching(/^error: .*did you mean "http"\?\nerror: .*as in 5s\n$/)]);
  expect((await run([...SONDE, 'probe', 'localhost', bad])).output).toBe(output);
  const [line] = (await run([...SONDE, '--config.check', '--log.format=json', bad])).output.split('\n');
  expect(JSON.parse(line).level).toBe('ERROR');
});

describe('output that cannot be written', () => {
  const inShell = (script, ...words) => run(['sh', '-c', script, 'sh', ...SONDE, ...words, config]);

  it.each([
    ['probe', site.url, '--module=web'],
    ['check', 'mixed'],
    ['check', '--help'],
  ])('makes %s %s exit with 2', async (...words) => {
    expect(await inShell('"$@" >/dev/full', ...words)).toMatchObject({
      code: 2,
      output: expect.stringContaining('cannot write the output: ENOSPC'),
    });
  });

  it('is noticed if only its start fits', async () => {
    const script = `ulimit -f 1; "$@" >${pki.folder.at('cut')}`;
    expect((await inShell(script, 'probe', site.url, '--module=web', '--format=prometheus')).code).toBe(2);
  });
});
