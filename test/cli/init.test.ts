import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { scratch } from '../support/cleanup.ts';
import { ROOT, run, SONDE } from '../support/process.ts';

const init = (cwd, ...words) => run([...SONDE, 'init', ...words], { cwd });

it('writes a config, the jobs without example targets, the rules and the dashboards', async () => {
  const { path, at } = scratch();
  const { code, stdout } = await init(path, 'new folder');
  expect([code, stdout]).toEqual([0, expect.stringContaining("sonde --config.file='new folder/modules.yaml'")]);
  for (const folder of ['prometheus/rules', 'grafana/dashboards'])
    expect(readdirSync(at(`new folder/${folder}`))).toEqual(
      readdirSync(ROOT + folder).filter((name) => name !== 'legacy.yml'),
    );
  const { scrape_configs: jobs } = parse(readFileSync(at('new folder/prometheus/prometheus.yml'), 'utf8'));
  expect(jobs.map(({ job_name }) => job_name)).toEqual(['probes', 'suites', 'sonde']);
  expect((await run([...SONDE, '--config.check'], { cwd: at('new folder') })).output).toMatch(
    /file: modules.yaml.*Config file is ok/s,
  );
});

it('overwrites nothing, and adds what is missing', async () => {
  const { path, write } = scratch();
  const files = ['modules.yaml', 'prometheus/rules/probes.yml'].map((name) => write(name, 'mine'));
  expect((await init(path)).stdout).toMatch(/^kept {3}modules.yaml\nwrote {2}prometheus\/prometheus.yml\n/);
  expect(files.map((file) => readFileSync(file, 'utf8'))).toEqual(['mine', 'mine']);
});

it('writes no modules.yaml that would take the place of a blackbox.yml', async () => {
  const { path, write, at } = scratch();
  write('blackbox.yml', 'modules: {}');
  expect((await init(path)).stdout).toContain('sonde --config.file=blackbox.yml');
  expect(existsSync(at('modules.yaml'))).toBe(false);
});

it('exits with 2 if it cannot write', async () => {
  const { path, write } = scratch();
  expect(await init(path, write('file', ''))).toMatchObject({
    code: 2,
    output: expect.stringMatching(/^error: cannot write .*file\/modules.yaml/),
  });
});

it('writes the jobs for each location, under one job label', async () => {
  const { path, at } = scratch();
  expect((await init(path, '--location', 'zürich=192.0.2.1:9000', '--location=west=[2001:db8::1]')).code).toBe(0);
  const { scrape_configs: jobs } = parse(readFileSync(at('prometheus/prometheus.yml'), 'utf8'));
  const setBy = ({ relabel_configs }) => relabel_configs.slice(-4).map(({ replacement }) => replacement);
  expect(jobs.slice(0, -1).map(setBy)).toEqual([
    ['192.0.2.1:9000', 'probes', 'zürich', 'http://192.0.2.1:9000'],
    ['192.0.2.1:9000', 'suites', 'zürich', 'http://192.0.2.1:9000'],
    ['[2001:db8::1]:9115', 'probes', 'west', 'http://[2001:db8::1]:9115'],
    ['[2001:db8::1]:9115', 'suites', 'west', 'http://[2001:db8::1]:9115'],
  ]);
  expect(await init(path, '--location=north=a:1')).toMatchObject({
    code: 2,
    output: expect.stringContaining('--location cannot add to prometheus/prometheus.yml'),
  });
});

it.each([
  [['east'], 'Write it as east='],
  [['$1=a:1'], 'Write it as east='],
  [['east=http://a:1'], 'without a scheme'],
  [['east=a:70000'], 'must be HOST:PORT'],
  [['east=a:1', 'east=b:1'], 'Another location'],
  [['east=a', 'west=a:9115'], 'Another location'],
])('refuses the locations %j, and writes nothing', async (locations, message) => {
  const { path } = scratch();
  const { code, output } = await init(path, ...locations.map((each) => `--location=${each}`));
  expect([code, output, readdirSync(path)]).toEqual([2, expect.stringContaining(message), []]);
});
