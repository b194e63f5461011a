import { expect, it } from 'vitest';
import { load } from '../support/config.ts';
import { answer, closedPort, routes, serveHttp } from '../support/servers.ts';
import { moduleOf, probe, startSonde } from '../support/sonde.ts';

const slow = (request, response) => setTimeout(answer(200), 200, request, response);
const site = await serveHttp(routes({ '/bad': answer(500), '/slow': slow, '/hang': () => {} }));
const web = (path, more = {}) => ({ module: 'web', target: site.url + path, ...more });
const later = { order: 1, components: { kept: web('/kept', { always: true }), dropped: web('/dropped') } };
const suites = {
  ordered: {
    components: { last: web('/last', { order: 5 }), slow: web('/slow'), first: web('/first', { order: -1 }) },
  },
  fast: {
    fail_fast: true,
    components: { bad: web('/bad'), later, whole: { order: 2, always: true, components: { a: web('/a') } } },
  },
  patient: { components: { bad: web('/bad'), later } },
  stuck: { components: { hang: web('/hang'), later } },
  'the shop': {
    labels: { team: 'a', tier: '1' },
    components: {
      group: { labels: { tier: '2' }, components: { site: web('/', { hostname: 'shop.test' }) } },
      login: { module: 'web', target: `u:hunter2@${site.address}` },
    },
  },
};
const sonde = await startSonde({ modules: { web: moduleOf('http')() }, suites });

async function health(path, init) {
  site.requests.length = 0;
  const { status, text } = await sonde.get(`/health/${path}`, init);
  return { status, tree: status === 404 ? undefined : JSON.parse(text), asked: site.requests.map(({ url }) => url) };
}

it('runs components by their order', async () => {
  expect(await health('ordered')).toMatchObject({
    status: 200,
    tree: { name: 'ordered', success: true },
    asked: ['/first', '/slow', '/last'],
  });
});

it('runs every suite at /suites, and none at a bare /health', async () => {
  const all = async (chosen) => {
    const { get } = await startSonde({ modules: { web: moduleOf('http')() }, suites: chosen });
    const { status, text } = await get('/suites');
    return [status, status === 404 ? text : JSON.parse(text)];
  };
  const { ordered, patient } = suites;
  expect(await all({ ordered })).toMatchObject([200, { success: true, suites: [{ name: 'ordered' }] }]);
  expect(await all({ ordered, patient })).toMatchObject([
    503,
    { success: false, suites: [{ success: true }, { success: false }] },
  ]);
  expect(await all({})).toEqual([404, 'The config has no suites\n']);
  expect((await sonde.get('/suites/patient')).status).toBe(503);
  site.requests.length = 0;
  for (const accept of ['*/*', 'text/html']) {
    const { status, text } = await sonde.get('/health', { headers: { accept } });
    expect([status, text, site.requests]).toEqual([200, expect.stringContaining('This is a liveness answer'), []]);
  }
});

it('with fail_fast skips later components, but not what is always to run', async () => {
  const { status, tree, asked } = await health('fast');
  expect([status, asked, tree.failure.reason]).toEqual([503, ['/bad', '/kept', '/a'], 'http_status']);
  expect(tree.components[1].components).toMatchObject([
    { name: 'kept', success: true },
    { name: 'dropped', success: false, skipped: 'an earlier component failed' },
  ]);
  expect((await health('patient')).asked.sort()).toEqual(['/bad', '/dropped', '/kept']);
});

it('blames no target for time that an earlier component used up', async () => {
  const { tree } = await health('stuck', { headers: { 'X-Prometheus-Scrape-Timeout-Seconds': '1' } });
  expect(tree.components).toMatchObject([{ failure: { reason: 'timeout' } }, { skipped: 'no time was left' }]);
});

it.each([
  ['fast/later', 200],
  ['fast/bad/', 503],
  ['the%20shop/group/site', 200],
  ['fast/none', 404],
  ['fast/bad/deeper', 404],
  ['%', 404],
])('answers /health/%s with %i', async (path, status) => {
  expect((await health(path)).status).toBe(status);
});

it('lists the leaves for discovery, with their secrets hidden', async () => {
  const labels = (component) => ({
    __param_module: 'web',
    __param_component: `the shop/${component}`,
    suite: 'the shop',
    component,
    team: 'a',
  });
  expect(JSON.parse((await sonde.get('/sd?suite=the+shop')).text)).toEqual([
    { targets: [`${site.url}/`], labels: { ...labels('group/site'), __param_hostname: 'shop.test', tier: '2' } },
    { targets: [`u:<secret>@${site.address}`], labels: { ...labels('login'), tier: '1' } },
  ]);
  expect([JSON.parse((await sonde.get('/sd')).text).length, (await sonde.get('/sd?suite=none')).status]).toEqual([
    15, 404,
  ]);
  expect((await sonde.get('/config')).text).toContain('u:<secret>@');
});

it('can be checked by another Sonde, which then shows the cause', async () => {
  const checks = ['!has(response.json.failure) || response.json.failure.message == ""', 'response.json.success'];
  const module = moduleOf('http')({ valid_status_codes: [200, 503] }, { checks });
  expect((await probe(module, `${sonde.address}/health/ordered`)).verdict).toBe('up');
  expect((await probe(module, `${sonde.address}/health/fast`)).message).toMatch(/message is "bad: .*status 500/);
});

const closed = `127.0.0.1:${await closedPort()}`;
it.each([
  [
    `{module: wb, target: "${closed}"}`,
    'c.yml:5: suites.s.components.c.module: there is no module "wb"; did you mean "web"?',
  ],
  ['{module: web, target: nowhere}', 'has no port'],
  ['{module: web}', 'needs a module and a target'],
  ['{module: web, components: {}}', 'keep one'],
  [`{module: web, target: "${closed}", labels: {suite: x}}`, 'sets itself'],
  [`{components: {a/b: {module: web, target: "${closed}"}}}`, 'have a /'],
  [`${'{components: {c: '.repeat(7)}{}${'}}'.repeat(7)}`, 'nested 6 deep'],
])('refuses the component %s', (component, message) => {
  expect(load(`modules: {web: {prober: tcp}}\nsuites:\n  s:\n    components:\n      c: ${component}\n`).errors).toEqual(
    [expect.stringContaining(message)],
  );
});
