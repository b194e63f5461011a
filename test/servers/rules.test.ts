import { readdirSync, readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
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

it.each(filesIn('tests'))('passes %s', async (path) => {
  const { code, output } = await run(['promtool', 'test', 'rules', ROOT + path]);
  expect(code, output).toBe(0);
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
