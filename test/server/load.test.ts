import { writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { parseExposition } from '../support/exposition.ts';
import { eventually, SONDE, startExporter } from '../support/process.ts';
import { answer, serveHttp, serveSilence, serveUdp } from '../support/servers.ts';

const modules = { http: { prober: 'http', timeout: '80s' } };
const ask = (sonde, module, target, init = {}) => fetch(`${sonde.url}/probe?module=${module}&target=${target}`, init);
const metricsOf = async (sonde) => parseExposition(await (await fetch(`${sonde.url}/metrics`)).text());
const until = (sonde, name, value) => eventually(async () => expect((await metricsOf(sonde)).value(name)).toBe(value));

/** Starts probes that hang. The result ends them. */
function hang(sonde, count, module, targetOf) {
  const controllers = Array.from({ length: count }, (_, index) => {
    const controller = new AbortController();
    ask(sonde, module, targetOf(index), { signal: controller.signal }).catch(() => {});
    return controller;
  });
  return () => controllers.map((controller) => controller.abort());
}

describe('under overload', () => {
  it('refuses what exceeds --probe.max-concurrency, counts that, and recovers', async () => {
    const [silent, healthy] = [await serveSilence(), await serveHttp()];
    const sonde = await startExporter({ modules }, { flags: ['--probe.max-concurrency=3'] });
    const end = hang(sonde, 3, 'http', () => silent.url);
    await until(sonde, 'sonde_probes_in_flight', 3);
    const refused = await ask(sonde, 'http', healthy.url);
    expect([refused.status, await refused.text()]).toEqual([503, expect.stringContaining('--probe.max-concurrency=3')]);
    expect((await metricsOf(sonde)).value('sonde_probes_refused_total', { kind: 'overloaded' })).toBe(1);
    end();
    await until(sonde, 'sonde_probes_in_flight', 0);
    expect((await sonde.probe('http', healthy.url)).verdict).toBe('up');
  });

  it('gives no verdict when it is out of descriptors', async () => {
    const silent = await serveSilence();
    const command = ['sh', '-c', 'ulimit -n 80 && exec "$@"', 'sh', ...SONDE];
    const sonde = await startExporter({ modules }, { command, flags: ['--probe.max-concurrency=1000'] });
    const refused = await ask(
      sonde,
      'http',
      Array.from({ length: 100 }, (_, n) => `${silent.url}/${n}`).join('&target='),
    );
    expect([refused.status, await refused.text()]).toEqual([503, expect.not.stringContaining('probe_success')]);
    expect((await sonde.probe('http', (await serveHttp()).url)).verdict).toBe('up');
  });

  it('answers a healthy probe while others wait for their target or their resolver', async () => {
    const [silent, mute, healthy] = [await serveSilence(), await serveUdp(() => undefined), await serveHttp()];
    const sonde = await startExporter({ modules: { ...modules, mute: { ...modules.http, resolver: mute.address } } });
    const ends = [hang(sonde, 100, 'http', () => silent.url), hang(sonde, 50, 'mute', (n) => `name-${n}.test`)];
    await until(sonde, 'sonde_probes_in_flight', 150);
    expect((await sonde.probe('http', `localhost:${healthy.port}`)).verdict).toBe('up');
    await until(sonde, 'sonde_probes_in_flight', 150);
    for (const end of ends) end();
    await eventually(() => expect(silent.sockets.size).toBe(0));
  });

  it('does not blame the target for time in which Sonde stood still', async () => {
    const freezing = await serveHttp(async (request, response) => {
      sonde.child.kill('SIGSTOP');
      await sleep(2200);
      sonde.child.kill('SIGCONT');
      await sleep(500);
      answer(200)(request, response);
    });
    const sonde = await startExporter({ modules: { http: { prober: 'http', timeout: '2s' } } });
    const refused = await ask(sonde, 'http', freezing.url);
    expect([refused.status, await refused.text()]).toEqual([503, expect.stringContaining('no verdict')]);
    expect((await metricsOf(sonde)).value('sonde_event_loop_delay_seconds')).toBeGreaterThan(2);
  });
});

describe('--workers', () => {
  async function startWorkers() {
    const sonde = await startExporter({ modules }, { flags: ['--workers=2', '--log.level=debug'] });
    await until(sonde, 'sonde_workers_ready', 2);
    const pids = () => [...sonde.output.matchAll(/is starting" pid=(\d+)/g)].map(([, pid]) => Number(pid));
    return Object.assign(sonde, { pids });
  }

  it('let a request keep the config that it began with', async () => {
    let release;
    const site = await serveHttp((request, response) => {
      if (request.url === '/first') release = () => response.end();
      else response.end();
    });
    const components = {
      first: { module: 'm', target: `${site.url}/first` },
      second: { module: 'm', target: site.url, order: 1 },
    };
    const config = (status) => ({
      modules: { m: { prober: 'http', http: { valid_status_codes: [status] } } },
      suites: { s: { components } },
    });
    const sonde = await startExporter(config(200), { flags: ['--workers=2'] });
    await until(sonde, 'sonde_workers_ready', 2);
    const health = fetch(`${sonde.url}/health/s`);
    await eventually(() => expect(release).toBeDefined());
    writeFileSync(sonde.file, JSON.stringify(config(204)));
    await fetch(`${sonde.url}/-/reload`, { method: 'POST' });
    await until(sonde, 'sonde_workers_ready', 2);
    release();
    expect([(await health).status, (await sonde.probe('m', site.url)).verdict]).toEqual([200, 'http_status']);
  });

  it('share one history, one /metrics and one reload', async () => {
    const [sonde, site] = [await startWorkers(), await serveHttp()];
    const verdicts = () =>
      Promise.all(Array.from({ length: 6 }, async (_, n) => (await sonde.probe('http', `${site.url}/${n}`)).verdict));
    expect(await verdicts()).toEqual(Array(6).fill('up'));
    expect((await metricsOf(sonde)).value('sonde_probes_total', { module: 'http' })).toBe(6);
    expect(await (await fetch(`${sonde.url}/logs?target=${site.url}/5`)).text()).toContain('probe_success 1');

    const reload = async (content) => {
      writeFileSync(sonde.file, JSON.stringify(content));
      return (await fetch(`${sonde.url}/-/reload`, { method: 'POST' })).status;
    };
    expect(await reload({ modules: { http: { prober: 'http', http: { valid_status_codes: [204] } } } })).toBe(200);
    expect(await verdicts()).toEqual(Array(6).fill('http_status'));
    expect(await reload({ modules: { http: { prober: 'none' } } })).toBe(500);
    await until(sonde, 'sonde_workers_ready', 2);
    expect(await verdicts()).toEqual(Array(6).fill('http_status'));
  });

  it.each([
    ['die', 'SIGKILL'],
    ['freeze', 'SIGSTOP'],
  ])('are replaced when they %s, and their probes get no verdict', async (_, signal) => {
    const [sonde, silent, healthy] = [await startWorkers(), await serveSilence(), await serveHttp()];
    const lost = ask(sonde, 'http', silent.url);
    await eventually(() => expect(silent.sockets.size).toBe(1));
    for (const pid of sonde.pids()) process.kill(pid, signal);
    expect((await lost).status).toBe(503);
    await eventually(() => expect(sonde.output.match(/worker has died/g)).toHaveLength(2));
    expect((await sonde.probe('http', healthy.url)).verdict).toBe('up');
    await until(sonde, 'sonde_workers_ready', 2);
  });
});
