// Sonde's own pauses, waits and shortages are no verdict. test/support/contract.ts holds every prober to the plain cases.
import { readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { canLimitDescriptors, verdictWithDescriptors } from '../support/descriptors.ts';
import { rdapJson, rdapRecord, serveRdap } from '../support/domain.ts';
import { createPki } from '../support/pki.ts';
import { eventually, startExporter } from '../support/process.ts';
import {
  answer,
  closedPort,
  redirect,
  routes,
  serveHttp,
  serveSilence,
  serveTcp,
  serveTls,
  serveUdp,
} from '../support/servers.ts';
import { moduleOf, probe, startSonde } from '../support/sonde.ts';

const [http, tcp, tls, domain] = ['http', 'tcp', 'tls', 'domain'].map(moduleOf);
const pki = createPki();
const NO_VERDICT = 'HTTP 503';
const items = (count) => JSON.stringify({ ok: true, items: Array.from({ length: count }, (_, id) => ({ id })) });
const ENDLESS = ['response.json.items.all(a, response.json.items.all(b, response.json.items.all(c, true)))'];

describe.concurrent('a pause of the process', () => {
  /** The verdict on a target that `serve` makes. It is given a function that pauses Sonde. */
  async function verdictWithPause(module, serve) {
    const sonde = await startExporter({ modules: { m: module } });
    const { verdict } = await sonde.ask('m', await serve(sonde.pause));
    await sonde.stop();
    return verdict;
  }
  const answerDuringPause = (ms, handler) => async (pause) =>
    (await serveHttp((request, response) => Promise.all([pause(ms), handler(request, response)]))).url;

  it('does not make a target slow', async () => {
    const module = http({}, { checks: ['probe.duration < 1'] });
    expect(await verdictWithPause(module, answerDuringPause(1200, answer(200)))).toBe(NO_VERDICT);
  });

  it('does not excuse a target that is slow by itself', async () => {
    const slow = (request, response) => setTimeout(answer(200), 4000, request, response);
    const module = http({}, { checks: ['probe.duration < 1'] });
    expect(await verdictWithPause(module, answerDuringPause(300, slow))).toBe('check_failed');
  });

  it('does not excuse a wrong answer', async () => {
    const module = http({}, { timeout: '3s', checks: ['probe.duration < 1'] });
    expect(await verdictWithPause(module, answerDuringPause(1200, answer(500)))).toBe('http_status');
  });

  it('does not fail a check that it cuts short', async () => {
    const serve = async (pause) =>
      (await serveHttp((_, response) => response.end(items(5000), () => setTimeout(pause, 1000, 2500)))).url;
    expect(await verdictWithPause(http({}, { timeout: '3s', checks: ENDLESS }), serve)).toBe(NO_VERDICT);
  });

  it('does not let a server’s idle limit end a dialogue', async () => {
    const module = tcp({ query_response: [{ expect: '^220', send: 'HELO' }, { expect: '^250' }] }, { timeout: '30s' });
    const serve = async (pause) => {
      const server = await serveTcp(async (socket) => {
        await sleep(100);
        void pause(1000);
        socket.resume().write('220 hello\r\n');
        setTimeout(() => socket.end('421 idle for too long\r\n'), 500);
      });
      return server.address;
    };
    expect(await verdictWithPause(module, serve)).toBe(NO_VERDICT);
  });

  it('does not make a certificate’s status unknown', async () => {
    const module = tls({ tls_config: pki.trust, revocation: 'hard' }, { timeout: '2s' });
    const serve = async (pause) => {
      const responder = await serveHttp(() => pause(1000));
      return (await serveTls(pki.issue({ ocsp: responder.url }))).address;
    };
    expect(await verdictWithPause(module, serve)).toBe(NO_VERDICT);
  });

  it('still lets a journey log out, even after its timeout', async () => {
    const steps = [
      { name: 'work', url: '/work' },
      { name: 'logout', url: '/logout', always: true },
    ];
    const sonde = await startExporter({ modules: { m: http({ steps }, { timeout: '2s' }) } });
    const shop = await serveHttp(routes({ '/work': () => sonde.pause(2200) }));
    expect((await sonde.ask('m', shop.url)).verdict).toBe(NO_VERDICT);
    await eventually(() => expect(shop.requests.map(({ url }) => url)).toEqual(['/work', '/logout']));
  });

  it('counts against the scrape of a request that waited to be accepted', async () => {
    const [sonde, silent] = [await startExporter({ modules: { m: http() } }), await serveSilence()];
    await fetch(`${sonde.url}/-/healthy`, { headers: { connection: 'close' } });
    const paused = sonde.pause(1500);
    const headers = { 'x-prometheus-scrape-timeout-seconds': '2', connection: 'close' };
    const answers = await Promise.all(Array.from({ length: 30 }, () => sonde.ask('m', silent.url, { headers })));
    await paused;
    for (const { message } of answers) expect(message).toMatch(/waited \d+ ms to start/);
    expect(silent.accepted).toBe(0);
  });
});

describe('threads', async () => {
  const site = await serveHttp(routes({ '/large': Buffer.from(items(40_000)), '/small': Buffer.from(items(3000)) }));

  it.runIf(process.platform === 'linux')('survive the probe that they were starting for', async () => {
    const modules = { m: http({ fail_if_body_json_not_matches_cel: 'body.ok' }) };
    const sonde = await startExporter({ modules });
    const threadIds = () => readdirSync(`/proc/${sonde.child.pid}/task`);
    await sonde.ask('m', `${site.url}/small`);
    const before = threadIds();
    const scraper = new AbortController();
    const scrape = sonde.ask('m', `${site.url}/large`, { signal: scraper.signal });
    const started = await eventually(() => {
      const added = threadIds().filter((id) => !before.includes(id));
      expect(added).not.toEqual([]);
      return added;
    });
    scraper.abort();
    await scrape.catch(() => {});
    await sleep(2000);
    expect(threadIds()).toEqual(expect.arrayContaining(started));
    expect((await sonde.ask('m', `${site.url}/large`)).verdict).toBe('up');
  });

  it('that are all busy give a journey no verdict, but its logout', async () => {
    const shop = await serveHttp(answer(200, {}, `token=abcdef ${'x'.repeat(20_000)}`));
    const steps = [
      { name: 'form', url: '/form', capture: { token: { regexp: 'token=(\\w+)' } } },
      { name: 'logout', url: '/logout', always: true },
    ];
    const sonde = await startSonde({
      modules: { endless: http({}, { checks: ENDLESS, timeout: '60s' }), journey: http({ steps }, { timeout: '2s' }) },
    });
    const scraper = new AbortController();
    const before = site.requests.length;
    for (const _ of [1, 2, 3, 4])
      sonde.probe('endless', `${site.url}/small`, { signal: scraper.signal }).catch(() => {});
    await eventually(() => expect(site.requests.length).toBe(before + 4));
    await sleep(1000);
    expect(await sonde.probe('journey', shop.url)).toEqual({
      verdict: NO_VERDICT,
      message: expect.stringContaining('waited for a thread'),
    });
    expect(shop.requests.map(({ url }) => url)).toEqual(['/form', '/logout']);
    // Their work does not outlive their probes for long.
    scraper.abort();
    await eventually(async () => expect((await sonde.probe('journey', shop.url)).verdict).toBe('up'));
  });

  it.runIf(canLimitDescriptors).each([
    ['a thread', http({}, { checks: ['response.json.ok'] }), `${site.url}/large`],
    ['a library', http(), serveHttp(routes({ '/': redirect('/next', 302, { 'set-cookie': 'a=1' }) }))],
  ])('and libraries need descriptors: %s', async (_, module, served) => {
    const sonde = await startExporter({ modules: { m: module } });
    const target = (await served).url ?? served;
    const seen = new Set();
    for (const free of [0, 1, 2, 3, 4, 5]) seen.add(await verdictWithDescriptors(sonde, free, 'm', target));
    seen.add((await sonde.ask('m', target)).verdict);
    expect([...seen]).toEqual([NO_VERDICT, 'up']);
  });
});

describe('a registry', () => {
  it('is not blamed for a wait in Sonde’s queue, then or later', async () => {
    const registry = await serveRdap({ 'last.com': {} });
    registry.away = () => {};
    const module = (timeout) => domain({ rdap_url: registry.url }, { timeout });
    const sonde = await startSonde({ modules: { patient: module('60s'), brief: module('300ms') } });
    const scraper = new AbortController();
    for (const n of [1, 2, 3, 4]) sonde.probe('patient', `shop${n}.com`, { signal: scraper.signal }).catch(() => {});
    await eventually(() => expect(registry.requests).toHaveLength(4));
    for (const _ of [1, 2, 3])
      expect(await sonde.probe('brief', 'last.com')).toEqual({
        verdict: NO_VERDICT,
        message: expect.stringContaining('other requests to'),
      });
    scraper.abort();
    registry.away = undefined;
    expect((await sonde.probe('patient', 'last.com')).verdict).toBe('up');
  });

  it('is not blamed for a scraper that hangs up', async () => {
    const registry = await serveRdap();
    const sonde = await startSonde({ modules: { m: domain({ rdap_url: registry.url }) } });
    for (const _ of [1, 2, 3]) {
      const scraper = new AbortController();
      registry.away = () => scraper.abort();
      await expect(sonde.probe('m', 'shop.com', { signal: scraper.signal })).rejects.toThrow();
      await eventually(() => expect(registry.sockets.size).toBe(0));
    }
    registry.away = rdapJson(200, rdapRecord({ ldhName: 'shop.com' }));
    expect((await sonde.probe('m', 'shop.com')).verdict).toBe('up');
  });
});

describe('expect_failure', async () => {
  const [silent, closed] = [await serveSilence(), `127.0.0.1:${await closedPort()}`];
  const inverted = (module) => ({ ...module, expect_failure: true, timeout: '500ms' });

  it.each([
    ['a name server is silent', { ...tcp(), resolver: (await serveUdp(() => {})).address }, 'a.test:1', 'timeout'],
    ['a token endpoint is silent', http({ oauth2: { client_id: 'a', token_url: silent.url } }), closed, 'timeout'],
    ['a SOCKS proxy is silent', tcp({ proxy_url: `socks5://${silent.address}` }), closed, 'timeout'],
    ['a registry is silent', domain({ rdap_url: silent.url }), 'silent.com', 'timeout'],
    [
      'a check does not end',
      http({}, { checks: ENDLESS }),
      (await serveHttp(answer(200, {}, items(3000)))).url,
      /check_failed|503/,
    ],
  ])('does not pass when %s', async (_, module, target, verdict) =>
    expect((await probe(inverted(module), target)).verdict).toMatch(verdict),
  );

  it('passes when the target is silent', async () =>
    expect((await probe(inverted(http()), silent.url)).verdict).toBe('up'));
});
