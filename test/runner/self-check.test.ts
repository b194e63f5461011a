import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { replyTo, serveDns, zone } from '../support/dns.ts';
import { parseExposition } from '../support/exposition.ts';
import { eventually, run, SONDE, startExporter } from '../support/process.ts';
import { answer, closedPort, routes, serveHttp, serveScript, serveSilence, serveUdp } from '../support/servers.ts';
import { moduleOf, startSonde } from '../support/sonde.ts';

const [http, tcp, dns, domain] = ['http', 'tcp', 'dns', 'domain'].map(moduleOf);
const brief = { timeout: '400ms' };
const [silent, mute, closed] = [await serveSilence(), await serveUdp(() => {}), `127.0.0.1:${await closedPort()}`];
const site = await serveHttp(routes({ '/bad': answer(500), '/stalls': (_, response) => response.write('a') }));
const modules = { gateway: http({}, { timeout: '60s' }), site: http({}, brief) };
const checkOf = (...targets) => targets.map((target) => ({ module: 'gateway', target }));
const metricsOf = async (sonde) => parseExposition((await sonde.get('/metrics')).text);

describe('while no self_check passes', async () => {
  const [failing, empty] = [await serveDns((query) => replyTo(query, { rcode: 2 })), await serveDns(zone({}))];
  const cases = [
    ['a silent target', http({}, brief), silent.url, 'HTTP 503'],
    ['a silent name server as the target', dns({ query_name: 'a.test' }, brief), mute.address, 'HTTP 503'],
    ['a name that the resolver cannot look up', tcp({}, { resolver: failing.address }), 'a.test:1', 'HTTP 503'],
    ['a target that is expected to fail', http({}, { ...brief, expect_failure: true }), silent.url, 'HTTP 503'],
    ['a proxy that cannot be reached', http({ proxy_url: `http://${closed}` }), site.url, 'HTTP 503'],
    [
      'a silent token endpoint',
      http({ oauth2: { client_id: 'a', token_url: silent.url } }, brief),
      site.url,
      'HTTP 503',
    ],
    ['a silent registry', domain({ rdap_url: silent.url }, brief), 'shop.com', 'HTTP 503'],
    ['a healthy target', http(), site.url, 'up'],
    ['a wrong status', http(), `${site.url}/bad`, 'http_status'],
    ['a body that stalls', http({}, { timeout: '2s' }), `${site.url}/stalls`, 'timeout'],
    ['a closed port', tcp(), closed, 'connection_refused'],
    ['a name that does not exist', tcp({}, { resolver: empty.address }), 'a.test:1', 'resolve_failed'],
    [
      'a wrong answer',
      tcp({ query_response: [{ expect: '^OK' }] }, { timeout: '2s' }),
      (await serveScript(['NO\n'])).address,
      'expect_mismatch',
    ],
  ];
  const sonde = await startSonde({
    modules: { ...modules, ...Object.fromEntries(cases.map(([, module], index) => [`m${index}`, module])) },
    self_check: checkOf(closed, `${site.url}/bad`),
    suites: { s: { components: { c: { module: 'site', target: silent.url } } } },
  });

  it.concurrent.each(cases.map(([name, , target, verdict], index) => [name, verdict, target, index]))(
    '%s gives %s',
    async (_, verdict, target, index) => expect((await sonde.probe(`m${index}`, target)).verdict).toBe(verdict),
  );

  it('says why, and counts that', async () => {
    const { status, text } = await sonde.get('/health/s');
    expect([status, text]).toEqual([503, expect.stringMatching(/cut off.*refused the connection.*status 500/)]);
    const { value } = await metricsOf(sonde);
    expect([value('sonde_cut_off'), value('sonde_probes_refused_total', { kind: 'cut_off' })]).toEqual([1, 8]);
  });
});

describe.concurrent('self_check', () => {
  it('runs only on demand, once for all probes, and one pass is enough', async () => {
    const gateway = await serveHttp();
    const sonde = await startSonde({ modules, self_check: checkOf(silent.url, closed, gateway.url) });
    expect([(await sonde.probe('gateway', site.url)).verdict, gateway.requests.length]).toEqual(['up', 0]);
    const answers = await Promise.all(Array.from({ length: 20 }, () => sonde.probe('site', silent.url)));
    expect([...new Set(answers.map(({ verdict }) => verdict)), gateway.requests.length]).toEqual(['timeout', 1]);
  });

  it('does not keep the scraper waiting when it hangs', async () => {
    const sonde = await startSonde({ modules, self_check: checkOf(silent.url) });
    const headers = { 'x-prometheus-scrape-timeout-seconds': '1.5' };
    expect(await sonde.probe('gateway', silent.url, { headers })).toEqual({
      verdict: 'HTTP 503',
      message: expect.stringContaining('passed in time'),
    });
    expect((await metricsOf(sonde)).value('sonde_cut_off')).toBe(1);
  });

  it('leaves a verdict to a probe that uses up all of the scrape', async () => {
    const slow = await serveHttp((request, response) => setTimeout(answer(200), 200, request, response));
    const sonde = await startSonde({ modules, self_check: checkOf(slow.url) });
    const headers = { 'x-prometheus-scrape-timeout-seconds': '4' };
    expect((await sonde.probe('gateway', silent.url, { headers })).verdict).toBe('timeout');
  });

  it('sees the network come back though no probe fails, and refuses a probe that began before', async () => {
    let status = 500;
    const gateway = await serveHttp((request, response) => answer(status)(request, response));
    const sonde = await startSonde({
      modules: { ...modules, long: http({}, { timeout: '7s' }) },
      self_check: checkOf(gateway.url),
    });
    expect((await sonde.probe('site', silent.url)).verdict).toBe('HTTP 503');
    const overlapping = sonde.probe('long', silent.url);
    await sleep(100);
    status = 200;
    await eventually(async () => {
      await sonde.probe('gateway', site.url);
      expect((await metricsOf(sonde)).value('sonde_cut_off')).toBe(0);
    });
    expect((await overlapping).verdict).toBe('HTTP 503');
    expect((await sonde.probe('site', silent.url)).verdict).toBe('timeout');
  });

  it('holds for workers and for sonde check', async () => {
    const config = {
      modules,
      self_check: checkOf(closed),
      suites: { s: { components: { c: { module: 'site', target: silent.url } } } },
    };
    const sonde = await startExporter(config, { flags: ['--workers=2'] });
    await eventually(async () =>
      expect(await (await fetch(`${sonde.url}/metrics`)).text()).toContain('sonde_workers_ready 2'),
    );
    await eventually(async () => expect((await sonde.ask('site', silent.url)).message).toContain('cut off'));
    await eventually(async () =>
      expect(await run([...SONDE, 'check', `--config.file=${sonde.file}`])).toMatchObject({
        code: 2,
        output: expect.stringContaining('cut off'),
      }),
    );
  });

  it('keeps a secret in its target to itself', async () => {
    const sonde = await startSonde({ modules, self_check: checkOf(`http://me:hunter22@${closed}`) });
    const texts = [(await sonde.probe('site', silent.url)).message, (await sonde.get('/config')).text];
    for (const text of texts) expect(text).toContain(`me:<secret>@${closed}`);
    expect([...texts, ...sonde.logs].join()).not.toContain('hunter22');
  });
});

it.each([
  [[{ module: 'gatewy', target: 'a' }], /self_check.0..module: there is no module "gatewy".*gateway/],
  [[{ module: 'gateway' }], /target.*required/],
  [[{ module: 'gateway', target: 'a b' }], /self_check.0..target/],
  [[{ module: 'inverted', target: 'a' }], /would pass when Sonde is cut off/],
  [checkOf(...Array(21).fill('a')), /the limit is 20/],
])('does not load a mistake in self_check (%#)', (self_check, message) =>
  expect(
    startSonde({ modules: { ...modules, inverted: http({}, { expect_failure: true }) }, self_check }),
  ).rejects.toThrow(message),
);
