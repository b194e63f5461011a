// One file of varied targets serves Prometheus and a pipeline.
import { readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { stringify } from 'yaml';
import { scratch } from '../support/cleanup.ts';
import { nginxTls, startKnot, startNginx, startPrometheus } from '../support/debian.ts';
import { createPki } from '../support/pki.ts';
import { eventually, ROOT, run, SONDE, start, startExporter, startListening } from '../support/process.ts';
import { shipped, soon } from '../support/shipped-prometheus.ts';

const { write } = scratch();
const pki = createPki();
const startRedis = (port, ...more) =>
  startListening(['redis-server', '--port', String(port), '--bind', '127.0.0.1', '--save', '', ...more], port);
await startNginx(
  8080,
  (folder) => `server { listen 127.0.0.1:8080; location /admin { return 401; }
  location /api { if ($http_authorization != "Bearer from-a-file") { return 403; } return 200 '{"ok": true}'; }
  location /hook/from-the-environment { return 204; } } ${nginxTls(folder, pki.issue(), 8443)}`,
);
await startKnot('site.test', 'www A 127.0.0.1\n@ MX 10 www');
await startRedis(6379);
vi.stubEnv('HOOK', 'from-the-environment');

const onDisk = write('site.pem', pki.issue().cert);
const own = write(
  'targets.yml',
  `vars: {host: 127.0.0.1}
x-trust: &trust {tls_config: {ca_file: ${pki.trust.ca_file}}}
modules:
  company: {extends: http_2xx, timeout: 2s, http: *trust}
  api: {extends: company, http: {bearer_token: !file ${write('token', 'from-a-file\n')}}, checks: [response.json.ok]}
  lookup: {extends: dns_a, allow_params: [query_name], dns: {query_name: www.site.test}}
suites:
  shop:
    interval: 4s
    labels: {team: payments}
    components:
      home: {module: company, target: !expand "http://\${host}:8080/"}
      secure: {module: company, target: "https://127.0.0.1:8443", hostname: www.site.test}
      admin: {module: company, target: !expand "http://\${host}:8080/admin", with: {http: {valid_status_codes: [401]}}}
      api: {module: api, target: !expand "http://\${host}:8080/api", interval: 2s}
      hook: {module: company, target: !expand "http://127.0.0.1:8080/hook/\${HOOK}"}
      certificate: {module: tls, target: "127.0.0.1:8443", with: {tls: {<<: *trust, min_validity: 14d}}}
      closed: {module: tcp_connect, target: "127.0.0.1:23", with: {expect_failure: true}}
      on_disk: {module: tls, target: ${onDisk}, with: {prober: certificate, certificate: {roots: [${dirname(onDisk)}]}}}
      names:
        components:
          www: {module: lookup, target: 127.0.0.1}
          mail: {module: lookup, target: 127.0.0.1, with: {dns: {query_name: site.test, query_type: MX, validate_answer_rrs: {fail_if_none_matches_regexp: [MX]}}}}
      cache: {module: redis, target: "127.0.0.1:6379"}
      late: {module: redis, target: "127.0.0.1:6380"}
`,
);

it('gates a pipeline on a service that starts late, and shows its progress on a terminal', async () => {
  const command = [
    ...SONDE,
    'check',
    `--config.file=${ROOT}modules.yaml`,
    `--config.file=${own}`,
    '--wait=1m',
    '--passes=2',
  ];
  const gate = start(['script', '-qec', command.join(' '), '/dev/null'], { env: { ...process.env, TERM: 'xterm' } });
  await eventually(() => expect(gate.output).toMatch(/Run 2, \d+ s left: shop is down: late: /));
  await startRedis(6380);
  await eventually(() => expect(gate.child.exitCode, gate.output).toBe(0));
  expect(gate.output).toMatch(/1 of 2 passes in a row.*This was the last of \d+ runs/s);
});

describe.each([2, 3])('Prometheus %i', (version) => {
  it('scrapes each component at its interval, and keeps apart probes that differ in a parameter', async () => {
    const sonde = await startExporter(own, { port: 9115, flags: [`--config.file=${ROOT}modules.yaml`] });
    const { scrape_configs } = shipped('prometheus.yml');
    const names = ['www.site.test', 'ns.site.test', 'missing.site.test'];
    write(
      'targets/names.yml',
      stringify(
        names.map((name) => ({
          targets: ['127.0.0.1'],
          labels: { module: 'lookup', __param_query_name: name, __scrape_interval__: '2s', __scrape_timeout__: '2s' },
        })),
      ),
    );
    const jobs = scrape_configs.filter(({ job_name }) => ['probes', 'suites'].includes(job_name));
    const prometheus = await startPrometheus(
      write('prometheus.yml', stringify({ scrape_configs: jobs })),
      [],
      9090,
      version,
    );
    const valuesBy = async (label, query) =>
      Object.fromEntries((await prometheus.query(query)).map(({ metric, value }) => [metric[label], Number(value[1])]));
    await soon(async () => {
      expect(await valuesBy('component', 'probe_failure_info{team="payments"}')).toEqual({});
      expect(Object.values(await valuesBy('component', 'probe_success{team="payments"}'))).toEqual(Array(12).fill(1));
      expect(await valuesBy('param_query_name', 'probe_success{job="probes"}')).toEqual({
        [names[0]]: 1,
        [names[1]]: 1,
        [names[2]]: 0,
      });
    });
    const targets = await (await fetch('http://127.0.0.1:9090/api/v1/targets?scrapePool=suites')).text();
    const intervals = Object.fromEntries(
      JSON.parse(targets).data.activeTargets.map(({ labels, scrapeInterval }) => [labels.component, scrapeInterval]),
    );
    expect(intervals).toMatchObject({ home: '4s', api: '2s', 'names/mail': '4s' });
    expect(targets).not.toContain('from-the-environment');
    await Promise.all([prometheus.stop(), sonde.stop()]);
  });
});

it('probes Redis with a password, by the recipe', async () => {
  await startRedis(6381, '--requirepass', 'open sesame$1');
  const [, recipe] = /## Redis with a password.*?```yaml\n(.*?)```/s.exec(
    readFileSync(`${ROOT}docs/recipes.md`, 'utf8'),
  );
  async function probe(password) {
    const config = write('redis.yml', recipe.replace('/run/secrets/redis', write('password', password)));
    return (await run([...SONDE, 'probe', '127.0.0.1:6381', '--module=redis_login', `--config.file=${config}`])).output;
  }
  expect(await probe('open sesame$1\n')).toMatch(/^UP/);
  expect(await probe('another')).toMatch(/^DOWN.*WRONGPASS/s);
  const packaged = await run([
    ...SONDE,
    'probe',
    '127.0.0.1:6381',
    '--module=redis',
    `--config.file=${ROOT}modules.yaml`,
  ]);
  expect(packaged.output).toMatch(/^DOWN.*NOAUTH Authentication required/s);
});
