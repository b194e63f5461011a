import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { PROMETHEUS } from '../support/debian.ts';
import { ROOT, run } from '../support/process.ts';

const filesIn = (folder) => readdirSync(`${ROOT}prometheus/${folder}`).map((name) => `prometheus/${folder}/${name}`);
const read = (path) => readFileSync(ROOT + path, 'utf8');
const rules = filesIn('rules').flatMap((path) => parse(read(path)).groups.flatMap((group) => group.rules));
const cases = filesIn('tests').flatMap((path) => parse(read(path)).tests.flatMap((test) => test.alert_rule_test ?? []));
const alerts = rules.flatMap(({ alert }) => alert ?? []);

it('loads every rule file with the shipped config', async () => {
  const { code, output } = await run(['promtool', 'check', 'config', `${ROOT}prometheus/prometheus.yml`]);
  expect(code, output).toBe(0);
  for (const path of filesIn('rules')) expect(output).toContain(`${path}\n  SUCCESS`);
});

describe.each([2, 3])('Prometheus %i', (version) => {
  it.each(filesIn('tests'))('passes %s', async (path) => {
    const { code, output } = await run([`${PROMETHEUS[version]}/promtool`, 'test', 'rules', ROOT + path]);
    expect(code, output).toBe(0);
  });
});

it('has no rule that reads its own result or a later one of its file, but for the frozen ones', () => {
  for (const path of filesIn('rules').filter((each) => !each.endsWith('/legacy.yml'))) {
    const own = parse(read(path)).groups.flatMap((group) => group.rules);
    for (const [index, { expr }] of own.entries()) {
      const notYet = ['ALERTS', ...own.slice(index).flatMap(({ record }) => record ?? [])];
      expect(expr.match(/[\w:]+/g).filter((word) => notYet.includes(word))).toEqual([]);
    }
  }
});

it.each(alerts)('has a case in which %s fires, and one in which it does not', (alert) => {
  const fires = cases.filter(({ alertname }) => alertname === alert).map(({ exp_alerts }) => exp_alerts?.length > 0);
  expect(new Set(fires)).toEqual(new Set([true, false]));
});

it.each(rules.filter(({ alert }) => alert))('links $alert to its part of the runbook', ({ alert, annotations }) => {
  expect(annotations.runbook_url.split('/').at(-1)).toBe(`runbook.md#${alert.toLowerCase()}`);
  expect(read('docs/runbook.md')).toContain(`\n### ${alert}\n`);
});

it('documents every rule', () => {
  const page = read('docs/alerts.md');
  expect(rules.map(({ alert, record }) => alert ?? record).filter((name) => !page.includes(`\`${name}\``))).toEqual([]);
});
