// Three Sondes, Prometheus and Alertmanager, set up by the examples in docs/locations.md and docs/paging.md.
import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { parse } from 'yaml';
import { parseDuration } from '../../src/schema/units.ts';
import { scratch } from '../support/cleanup.ts';
import { startAlertmanager, startPrometheus } from '../support/debian.ts';
import { newNamespace, shell } from '../support/namespaces.ts';
import { createPki } from '../support/pki.ts';
import { mustRun, ROOT, SONDE, startListening } from '../support/process.ts';
import { answer, serveHttp, serveHttps } from '../support/servers.ts';
import { soon } from '../support/shipped-prometheus.ts';

// Every wait, range and interval is shorter by this factor, so that they keep their proportions.
const SPEED = 15;
const minutes = (count) => sleep((count * 60_000) / SPEED);
const faster = (text) =>
  text.replace(
    /(?<=(?:for|interval|timeout|wait): |offset |\[|\[\d+\w:)\d+[smhd]\b/g,
    (duration) => `${Math.round(parseDuration(duration) / SPEED)}ms`,
  );

const examplesIn = (page, language) =>
  [...readFileSync(`${ROOT}docs/${page}`, 'utf8').matchAll(new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, 'gs'))].map(
    ([, text]) => text,
  );

const FAR = '198.51.100.1';
const pki = createPki();
const folder = scratch();
const namespaces = {};
let shop;
let pager;
let prometheus;

/** The Sonde at `address` has a namespace of its own, and one link. */
async function startLocation(name, address) {
  const near = address.replace(/\d+$/, (last) => last - 1);
  const namespace = await newNamespace();
  namespaces[name] = namespace;
  await shell(`ip link add ${name} type veth peer uplink netns ${namespace}
    ip addr add ${near}/30 dev ${name}; ip link set ${name} up`);
  await shell(
    `ip link set lo up; ip addr add ${address}/30 dev uplink; ip link set uplink up; ip route add ${FAR} via ${near}`,
    namespace,
  );
  const command = ['nsenter', `--target=${namespace}`, '--net', ...SONDE, `--config.file=${folder.at('sonde.d')}`];
  await startListening(command, 9115, { host: address, env: { ...process.env, SSL_CERT_FILE: pki.trust.ca_file } });
}

beforeAll(async () => {
  const [init] = examplesIn('locations.md', 'sh');
  await mustRun([...SONDE, ...init.trim().split(' ').slice(1)], { cwd: folder.path });
  const written = (name) => readFileSync(folder.at(`monitoring/prometheus/${name}`), 'utf8');
  const edit = (name, change) => folder.write(`monitoring/prometheus/${name}`, change(written(name)));
  edit('prometheus.yml', (text) => faster(text.replace('scrape_timeout: 10s', 'scrape_timeout: 30s')));
  for (const name of readdirSync(folder.at('monitoring/prometheus/rules'))) edit(`rules/${name}`, faster);
  // A stall at the start shows for a real minute, which is longer than the shortened wait.
  edit('rules/exporter.yml', (text) => text.replace('delay_seconds > 0.1', 'delay_seconds > 10'));

  await shell(`ip addr add ${FAR}/32 dev lo`);
  const serve = () => serveHttps(pki.issue({ names: [FAR] }), answer(200), { host: FAR });
  const other = await serve();
  [shop, pager] = [await serve(), await serveHttp()];
  const local = (text) =>
    text
      .replaceAll('shop.example.com', shop.address)
      .replace(/search.example.com|gateway.example.com:443/, other.address)
      .replace('https://pager.example.com', pager.url)
      .replace('2027-01-09T20:00:00Z', new Date().toISOString())
      .replace('2027-01-10T06:00:00Z', new Date(Date.now() + 3_600_000).toISOString());
  const [suite, routing, maintenance] = examplesIn('paging.md', 'yaml').map(local);
  for (const [index, text] of [suite, maintenance, ...examplesIn('locations.md', 'yaml').map(local)].entries())
    folder.write(`sonde.d/${index}.yml`, text);
  for (const [, name, address] of init.matchAll(/(\w+)=([\d.]+):9115/g)) await startLocation(name, address);

  const [alertmanager, added] = [parse(faster(written('alertmanager.yml'))), parse(routing)];
  alertmanager.receivers[0].webhook_configs = [{ url: pager.url }];
  alertmanager.route.routes.push(...added.route.routes);
  alertmanager.receivers.push(...added.receivers);
  await startAlertmanager(alertmanager);
  prometheus = await startPrometheus(folder.at('monitoring/prometheus/prometheus.yml'), [], 9090, 3);
});

afterAll(() => shell(`ip addr del ${FAR}/32 dev lo; for name in east north west; do ip link del $name; done`));

const allPass = () => soon(async () => expect(await prometheus.query('probe_success == 1')).toHaveLength(9));

/** What is notified in the 18 minutes after a fault, which is longer than any alert about it waits. */
async function notifiedOf(fault) {
  await allPass();
  await fault();
  await minutes(18);
  const all = pager.requests.splice(0).map(({ body }) => JSON.parse(body));
  return all.filter(({ status }) => status === 'firing').map(({ receiver, alerts }) => ({ receiver, alerts }));
}

const aboutSonde = (alertname, probe_location) => [
  { receiver: 'default', alerts: [{ labels: { alertname, probe_location } }] },
];

it('notifies once, about the Sonde, when its link is cut', async () => {
  const notified = await notifiedOf(() => shell('ip link set east down'));
  await shell('ip link set east up');
  expect(notified).toMatchObject(aboutSonde('SondeDown', 'east'));
});

it('notifies once, about the Sonde, when it can be scraped but reaches no target', async () => {
  const notified = await notifiedOf(() => shell(`ip route del ${FAR}`, namespaces.west));
  await shell(`ip route add ${FAR} via 192.0.2.9`, namespaces.west);
  expect(notified).toMatchObject(aboutSonde('SondeCutOff', 'west'));
});

it('notifies the team once when a target stops, but not of the part in maintenance', async () => {
  const notified = await notifiedOf(() => shop.stop());
  const labels = { alertname: 'ProbeDown', instance: shop.url, component: 'site' };
  const description =
    'The probe fails with connection_refused in the connect phase. It is down from east, north, west.';
  expect(notified).toMatchObject([{ receiver: 'payments', alerts: [{ labels, annotations: { description } }] }]);
  for (const link of ['logs', 'probe_url'])
    expect(await (await fetch(notified[0].alerts[0].annotations[link])).text()).toContain('connection_refused');

  const components = async (query) => (await prometheus.query(query)).map(({ metric }) => metric.component);
  expect(await components('ALERTS{alertname="ErrorBudgetBurnFast", alertstate="firing"}')).toEqual(['site']);
  expect(await components('target:error_budget_left:ratio < 1')).toEqual(['site']);
});
