// The list of targets that the page opens on.
import { afterEach, expect, it, vi } from 'vitest';
import { TargetStates } from '../../src/server/state/target-states.ts';
import { serveDns, zone } from '../support/dns.ts';
import { open } from '../support/page.ts';
import { createPki } from '../support/pki.ts';
import { eventually } from '../support/process.ts';
import { answer, routes, serveHttp, serveHttps, serveSilence } from '../support/servers.ts';
import { moduleOf, startSonde } from '../support/sonde.ts';

const [http, tcp] = ['http', 'tcp'].map(moduleOf);
const pki = createPki();
const site = await serveHttp(routes({ '/down': answer(503) }));
const modules = { web: http({ tls_config: pki.trust }, { allow_params: ['method'] }), tcp: tcp() };
const rowsOf = async (sonde, query) => (await open(sonde, query)).rows;

const later = (minutes) => vi.setSystemTime(Date.now() + minutes * 60_000);
afterEach(() => vi.useRealTimers());

it('counts targets and not probes, with failures first and then the nearest expiry', async () => {
  const sonde = await startSonde({ modules });
  const [far, near] = [await serveHttps(pki.issue()), await serveHttps(pki.issue({ to: 12.5 }))];
  for (let round = 0; round < 3; round++)
    for (const target of [site.url, far.url, `${site.url}/down`, near.url]) await sonde.probe('web', target);
  const { rows, words } = await open(sonde);
  expect(words).toMatch(/All 4 Down 1 http_status 1 .*one replica’s view/);
  expect(rows).toEqual([
    expect.stringMatching(/^Down \S+\/down http_status .*status 503.* web /),
    expect.stringMatching(new RegExp(`^Up ${near.url} .* 12 days left`)),
    expect.stringContaining(`Up ${far.url} `),
    expect.stringContaining(`Up ${site.url} `),
  ]);
  expect(await rowsOf(sonde, { only: 'failed' })).toHaveLength(1);
  expect(await rowsOf(sonde, { q: 'HTTPS web' })).toHaveLength(2);
});

it('says since when, shows the last 20 verdicts, and forgets a target that is no longer probed', async () => {
  const sonde = await startSonde({ modules });
  let status = 200;
  const { url } = await serveHttp((_, response) => response.writeHead(status).end());
  const probe = async (times) => {
    for (let count = 0; count < times; count++) await sonde.probe('web', url);
  };
  await probe(25);
  later(10);
  expect((await rowsOf(sonde))[0]).toMatch(/^Up .* ≥ 10 min /);
  status = 500;
  await probe(1);
  later(4);
  await probe(1);
  const { rows, text } = await open(sonde);
  expect(rows[0]).toMatch(/^Down .* wanted 2xx web 4 min /);
  expect(text.match(/(?<=<i class=")\w+/g)).toEqual([...Array(18).fill('good'), 'bad', 'bad']);
  later(15);
  expect(await rowsOf(sonde)).toEqual([]);
  await probe(1);
  expect((await open(sonde)).text).toContain('1 of the last 1 failed');
});

it('keeps the expiry of a target that has stopped answering', async () => {
  const sonde = await startSonde({ modules });
  const secure = await serveHttps(pki.issue({ to: 12.5 }));
  await sonde.probe('web', secure.url);
  secure.stop();
  await sonde.probe('web', secure.url);
  expect(await rowsOf(sonde)).toEqual([expect.stringMatching(/^Down .*connection_refused.* 12 days left/)]);
});

it('tells apart hostnames, parameters and passwords, and links to the same probe', async () => {
  const sonde = await startSonde({ modules });
  for (const query of ['&hostname=a.test', '&hostname=a.test&method=PUT'])
    await sonde.probe('web', site.url, { query });
  const page = await open(sonde, { q: 'PUT' });
  await open(sonde, page.link('Probe'));
  expect(site.requests.at(-1)).toMatchObject({ method: 'PUT', headers: { host: 'a.test' } });
  for (const password of ['hunter22', 'hunter33']) await sonde.probe('web', `me:${password}@${site.address}`);
  const { rows, text } = await open(sonde);
  expect([rows.length, text.includes('hunter')]).toEqual([4, false]);
});

it('has one row for all addresses of a name', async () => {
  const resolver = (await serveDns(zone({ 'www.site.test': ['127.0.0.1', '127.0.0.2'] }))).address;
  const sonde = await startSonde({ modules: { m: tcp({}, { resolver, all_addresses: true }) } });
  await sonde.probe('m', `www.site.test:${site.port}`);
  expect(await rowsOf(sonde)).toEqual([expect.stringMatching(/^Down .* connection_refused at 127.0.0.2: /)]);
});

it('takes no verdict from a probe whose scraper hung up', async () => {
  const sonde = await startSonde({ modules });
  const silent = await serveSilence();
  const hangUp = new AbortController();
  sonde.probe('web', silent.url, { signal: hangUp.signal }).catch(() => {});
  await eventually(() => expect(silent.accepted).toBe(1));
  hangUp.abort();
  await eventually(() => expect(sonde.state.history.list()).toHaveLength(1));
  expect(await rowsOf(sonde)).toEqual([]);
});

it('drops the target that was probed longest ago when it is full, and says so', async () => {
  const sonde = await startSonde({ modules }, { targets: new TargetStates(3) });
  const paths = async () => (await rowsOf(sonde)).map((row) => /\d\/(\w)/.exec(row)[1]).sort();
  for (const path of ['a', 'b', 'c', 'a']) await sonde.probe('web', `${site.url}/${path}`);
  expect((await open(sonde)).words).not.toContain('may be missing');
  await sonde.probe('web', `${site.url}/d`);
  expect([await paths(), (await open(sonde)).words]).toEqual([
    ['a', 'c', 'd'],
    expect.stringContaining('may be missing'),
  ]);
  await sonde.probe('web', `${site.url}/${'e'.repeat(500)}`);
  expect(await paths()).toEqual(['d', 'e']);
});
