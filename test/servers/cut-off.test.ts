// Prometheus scrapes a Sonde whose link to its targets is cut, and then restored.
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { scratch } from '../support/cleanup.ts';
import { startPrometheus } from '../support/debian.ts';
import { zone } from '../support/dns.ts';
import { newNamespace, shell } from '../support/namespaces.ts';
import { createPki, revocationList } from '../support/pki.ts';
import { eventually, SONDE, startListening } from '../support/process.ts';
import { answer, serveHttp, serveHttps, serveSmtp, serveUdp } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

// Sonde has a namespace of its own, with one link to Prometheus and another, its uplink, to the targets.
const [SONDE_ADDRESS, FAR] = ['192.0.2.2:9115', '198.51.100.1'];
const pki = createPki();
const tls_config = pki.trust;
let namespace;
let prometheus;
const inNamespace = () => ['nsenter', `--target=${namespace}`, '--net'];

beforeAll(async () => {
  namespace = await newNamespace();
  await shell(`ip link add scrapes type veth peer scrapes netns ${namespace}; ip addr add 192.0.2.1/24 dev scrapes; ip link set scrapes up
    ip link add uplink type veth peer uplink netns ${namespace}; ip addr add ${FAR}/24 dev uplink; ip link set uplink up`);
  await shell(
    `ip addr add 192.0.2.2/24 dev scrapes; ip addr add 198.51.100.2/24 dev uplink; for link in lo scrapes uplink; do ip link set $link up; done`,
    namespace,
  );
  const where = { host: FAR };
  const identity = pki.issue({ names: [FAR, 'www.site.test'] });
  const nameServer = await serveUdp(zone({ 'www.site.test': [FAR] }), where);
  const web = await serveHttps(identity, answer(200), where);
  const ca = await serveHttp(answer(200, {}, revocationList(pki.intermediate)), where);
  const mail = await serveSmtp(identity, where);
  const starttls = [
    { expect: '^220', send: 'STARTTLS' },
    { expect: '^220', starttls: true },
  ];
  const probes = {
    http: [{ tls_config }, `https://www.site.test:${web.port}`],
    tcp: [{ tls_config, query_response: starttls }, mail.address],
    dns: [{ query_name: 'www.site.test', query_type: 'A' }, nameServer.address],
    tls: [{ tls_config }, web.address],
    crl: [{}, ca.url],
  };
  const common = { timeout: '5s', resolver: nameServer.address };
  const modules = Object.entries(probes).map(([name, [settings]]) => [name, moduleOf(name)(settings, common)]);
  const folder = scratch();
  const config = folder.write(
    'modules.yaml',
    JSON.stringify({
      modules: { ...Object.fromEntries(modules), gateway: moduleOf('tcp')({}, { timeout: '1s' }) },
      self_check: [{ module: 'gateway', target: ca.address }],
    }),
  );
  await startListening([...inNamespace(), ...SONDE, `--config.file=${config}`], 9115, { host: '192.0.2.2' });
  const job = (job_name, more) => ({ job_name, static_configs: [{ targets: [SONDE_ADDRESS] }], ...more });
  const jobs = Object.entries(probes).map(([name, [, target]]) =>
    job(name, { metrics_path: '/probe', params: { module: [name], target: [target] } }),
  );
  const scrapes = { global: { scrape_interval: '2s', scrape_timeout: '2s' }, scrape_configs: [job('sonde'), ...jobs] };
  prometheus = await startPrometheus(folder.write('prometheus.yml', JSON.stringify(scrapes)));
});

const numberOf = async (query) => Number((await prometheus.query(query))[0]?.value[1] ?? 0);
const until = (query, value) => eventually(async () => expect(await numberOf(query), query).toBe(value));

afterAll(() => shell('ip link del scrapes; ip link del uplink'));

it.each([
  [
    'drops every packet',
    () =>
      shell(`nft 'add table t; add chain t in { type filter hook input priority 0; }; add rule t in iif uplink drop'`),
    () => shell('nft delete table t'),
  ],
  ['goes down', () => shell('ip link set uplink down', namespace), () => shell('ip link set uplink up', namespace)],
])('reports no target down while the uplink %s', async (_, cut, restore) => {
  await until('sum(probe_success)', 5);
  // A self_check that has passed holds for five seconds.
  await sleep(5000);
  await cut();
  await until('sonde_cut_off', 1);
  await until('count(max_over_time(up{job!="sonde"}[6s]) == 0)', 5);
  await restore();
  await until('sonde_cut_off', 0);
  await until('sum(probe_success)', 5);
  expect(await prometheus.query('min_over_time(probe_success[10m]) == 0')).toEqual([]);
  // Each scrape got its answer, and none ran into its timeout.
  expect(await numberOf('max(max_over_time(scrape_duration_seconds[10m]))')).toBeLessThan(2);
});

it.each([
  ['tcp', {}, '203.0.113.1:80'],
  ['tcp', {}, '[2001:db8::1]:80'],
  ['dns', { query_name: 'a.test' }, '203.0.113.1'],
  ['icmp', {}, '203.0.113.1'],
])('does not pass expect_failure with %s where this machine has no route (%#)', async (prober, settings, target) => {
  const module = moduleOf(prober)(settings, { expect_failure: true });
  expect((await probe(module, target)).verdict).toBe('unreachable');
});

it('passes expect_failure when a router says that there is no route', async () => {
  await shell('sysctl -q net.ipv4.ip_forward=1; ip route add throw 203.0.113.0/24', namespace);
  await shell('ip route add 203.0.113.128/25 via 192.0.2.2');
  expect((await probe(moduleOf('tcp')(), '203.0.113.129:80')).message).toContain('network is unreachable');
  expect((await probe(moduleOf('tcp')({}, { expect_failure: true }), '203.0.113.130:80')).verdict).toBe('up');
});
