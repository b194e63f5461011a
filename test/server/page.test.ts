import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { html } from '../../src/server/page/html.ts';
import { scratch } from '../support/cleanup.ts';
import { serveDns, zone } from '../support/dns.ts';
import { decoded, open } from '../support/page.ts';
import { createPki } from '../support/pki.ts';
import { mustRun } from '../support/process.ts';
import { answer, closedPort, redirect, routes, serveHttp, serveHttps } from '../support/servers.ts';
import { moduleOf, startSonde } from '../support/sonde.ts';

const [http, tls, tcp] = ['http', 'tls', 'tcp'].map(moduleOf);
const pki = createPki();
const site = await serveHttp(routes({ '/down': answer(503) }));
const secure = await serveHttps(pki.issue({ to: 12.5 }));
const closed = `127.0.0.1:${await closedPort()}`;
const modules = { http_2xx: http({ tls_config: pki.trust }), tls: tls({ tls_config: pki.trust }), tcp: tcp() };

describe('the html template', () => {
  it('nests markup, and skips what is absent', () => {
    expect(html`<p>${[html`<b>${'<i>'}</b>`, false, undefined, 0]}</p>`.source).toBe('<p><b>&#60;i&#62;</b>0</p>');
    expect(html`${'a\u202eb\x1b\n'}`.source).toBe('a\\u202eb\\u001b\n');
  });

  it('keeps any text as text', () => {
    fc.assert(
      fc.property(fc.string(), (text) => {
        const { source } = html`${text}`;
        expect(source).not.toMatch(/[<>"']/);
        expect(decoded(source)).toBe(text);
      }),
    );
  });
});

describe('a probe from the form', () => {
  it('shows the reason, phases, chain, checks, log and metrics', async () => {
    const checks = [
      { name: 'ok', expr: 'response.status == 200' },
      { expr: 'tls.validity_days > 30', severity: 'warn', message: 'Renew it' },
      { expr: 'response.status == 204', message: 'Not empty' },
    ];
    const sonde = await startSonde({ modules: { m: http({ tls_config: pki.trust }, { checks }) } });
    const page = await open(sonde, { module: 'm', target: ` ${secure.url} `, hostname: 'www.site.test' });
    expect(secure.requests.at(-1).sni).toBe('www.site.test');
    for (const part of [
      `Down ${secure.url} check_failed in phase validate: Not empty`,
      /Phases .*connect [\d.]+ m?s tls [\d.]+ m?s request/,
      /CN=localhost 12 days left .* CN=Test Intermediate,O=Test (999|1000) days left/,
      /Checks Warn Renew it.* Fail Not empty.* Pass ok response.status == 200/,
      /Log \d+ lines \+0 ms Beginning probe/,
      'probe_http_status_code 200',
    ])
      expect(page.words).toMatch(part);
    expect((await sonde.get(page.link('Debug text').slice(1))).text).toMatch(/^Probe failed \(check_failed/);
  });

  it('shows redirects and extracted values', async () => {
    const moved = await serveHttp(redirect(site.url));
    const sonde = await startSonde({ modules: { m: http({}, { extract: { bytes: 'response.size' } }) } });
    const { words } = await open(sonde, { module: 'm', target: moved.url });
    expect(words).toMatch(new RegExp(`Redirects 302 ${moved.url}/ → ${site.url}/ .*Extracted bytes 5 `));
  });

  it('lists the addresses of a name, failures first', async () => {
    const resolver = (await serveDns(zone({ 'www.site.test': ['127.0.0.1', '127.0.0.2'] }))).address;
    const sonde = await startSonde({ modules: { m: tcp({}, { resolver, all_addresses: true }) } });
    const page = await open(sonde, { module: 'm', target: `www.site.test:${site.port}` });
    expect(page.words).toContain('1 of 2 addresses down');
    expect(page.rows[0]).toMatch(/^Down .* at 127.0.0.2 m connection_refused/);
  });

  it('offers allowed parameters, and leaves empty ones to the module', async () => {
    const m = http({ method: 'HEAD' }, { allow_params: ['method', 'valid_status_codes'] });
    const sonde = await startSonde({ modules: { m } });
    expect((await open(sonde, { module: 'm' })).values('method')).toContain('');
    await open(sonde, { module: 'm', target: site.url, method: '', valid_status_codes: '' });
    expect(site.requests.at(-1).method).toBe('HEAD');
    const page = await open(
      sonde,
      `?module=m&target=${site.url}&method=PUT&valid_status_codes=1&valid_status_codes=200`,
    );
    expect(site.requests.at(-1).method).toBe('PUT');
    expect(page.values('valid_status_codes').slice(-3)).toEqual(['1', '200', '']);
    expect(page.job.params).toEqual({ module: ['m'], method: ['PUT'], valid_status_codes: ['1', '200'] });
  });

  it.each([
    ['module=tpc', 'Unknown module "tpc"; did you mean "tcp"?'],
    ['module=m&valid_status_codes=many', 'the parameter valid_status_codes'],
    ['module=m&target=127.0.0.1:2', 'one target at a time'],
    ['module=m&hostname=<secret>', 'Type the real value'],
  ])('refuses %s, with the form still filled in', async (query, sentence) => {
    const sonde = await startSonde({ modules: { tcp: tcp(), m: http({}, { allow_params: ['valid_status_codes'] }) } });
    const page = await open(sonde, `?target=${closed}&${query}`);
    expect([page.status, page.values('target'), sonde.state.history.list()]).toEqual([400, [closed], []]);
    expect(page.words).toContain(sentence);
  });

  it('gives a curl line that a shell reads as one word, and a scrape job', async () => {
    const sonde = await startSonde({ modules: { on: http({}, { timeout: '90s' }) } }, { routePrefix: "/it's" });
    const target = `${site.url}/a'b?c=$(echo d)&e=\`f\` #g: [h]`;
    const { curl, job } = await open(sonde, { module: 'on', target, hostname: 'a.test' }, "/it's/");
    const words = (await mustRun(['sh', '-c', `curl() { printf '%s\\n' "$@"; }; ${curl}`])).trim().split('\n');
    expect(words).toHaveLength(1);
    expect(new URL(words[0]).searchParams.get('target')).toBe(target);
    expect(await (await fetch(words[0])).text()).toContain('probe_success 1');
    expect(job).toMatchObject({
      job_name: 'on',
      metrics_path: "/it's/probe",
      scrape_timeout: '91s',
      scrape_interval: '91s',
      params: { module: ['on'], hostname: ['a.test'] },
      static_configs: [{ targets: [target] }],
    });
    expect(job.relabel_configs.at(-1).replacement).toBe(sonde.address);
  });
});

describe('recent probes', async () => {
  const sonde = await startSonde({ modules });
  await sonde.probe('http_2xx', secure.url);
  await sonde.probe('tls', secure.address);
  await sonde.probe('http_2xx', `${site.url}/down`);
  await sonde.probe('tcp', closed);

  it.each([
    [{}, 4, 'connection_refused'],
    [{ only: 'failed' }, 2, 'connection_refused'],
    [{ only: 'http_status' }, 1, '/down'],
    [{ q: 'HTTP_2XX https' }, 1, `Up ${secure.url}`],
    [{ q: 'http_2xx', only: 'failed', page: '99' }, 1, 'http_status'],
  ])('are filtered by %j', async (query, count, first) => {
    const { rows } = await open(sonde, { view: 'probes', ...query });
    expect(rows).toHaveLength(count);
    expect(rows[0]).toContain(first);
  });

  it('have permalinks, with their certificates', async () => {
    const home = await open(sonde, { view: 'probes' });
    expect((await open(sonde, home.link(secure.url))).words).toMatch(/CN=localhost 12 days left/);
    expect((await open(sonde, home.link(secure.address))).words).toMatch(
      /CN=localhost 12 days left .* (999|1000) days/,
    );
    expect((await open(sonde, home.link(closed))).words).toContain('connection_refused in phase connect');
    expect(home.link('Logs')).toBe('./logs?id=3');
  });

  it('never show another probe for an old link', async () => {
    const restarted = await startSonde({ modules });
    await restarted.probe('tcp', closed);
    const page = await open(restarted, (await open(sonde)).link(secure.url));
    expect(page.status).toBe(404);
    expect(page.words).toContain('not in the history');
  });
});

describe('modules and suites', async () => {
  const components = {
    storage: { order: 1, components: { db: { module: 'tcp', target: closed } } },
    late: { order: 2, module: 'tcp', target: site.address },
    site: { module: 'http_2xx', target: site.url },
  };
  const sonde = await startSonde({ modules, suites: { 'my shop': { fail_fast: true, components } } });

  it('are shown without running a probe', async () => {
    expect((await open(sonde, { view: 'modules', q: 'tcp' })).rows).toEqual(['tcp tcp host:port timeout 10 seconds']);
    expect((await open(sonde, { module: 'tls', target: '' })).words).toContain('prober: tls timeout: 10s');
    const list = await open(sonde, { view: 'suites' });
    expect([list.link('/health'), list.link('/sd')]).toEqual(['./health/my%20shop', './sd?suite=my+shop']);
    const tree = await open(sonde, list.link('my shop'));
    expect(tree.rows.map((row) => row.split(' ')[0])).toEqual(['site', 'storage', 'db', 'late']);
    expect(await (await fetch(tree.job.http_sd_configs[0].url)).json()).toHaveLength(3);
    for (const query of [{ module: 'none' }, { suite: 'my shop/none' }, { asset: 'constructor' }])
      expect((await open(sonde, query)).status).toBe(404);
    expect(sonde.state.history.list()).toEqual([]);
  });

  it('run a suite, or a part of one', async () => {
    const page = await open(sonde, { suite: 'my shop', run: true });
    expect(page.rows.join('\n')).toMatch(
      /^Up site.*\nDown storage.*\nDown db .*connection_refused.*\nSkip late .*an earlier component failed$/,
    );
    expect((await open(sonde, page.link('Details'))).words).toContain(`Up ${site.url}`);
    expect((await open(sonde, { suite: 'my shop/late', run: true })).rows).toEqual([expect.stringMatching(/^Up late/)]);
  });

  it('say when a reload has failed, and when Sonde is stopping', async () => {
    sonde.write('modules: [');
    sonde.state.store.load();
    sonde.state.isShuttingDown = true;
    const page = await open(sonde, { suite: 'my shop', run: true });
    expect(page.status).toBe(503);
    expect(page.words).toMatch(/The last reload failed.*Shutting down/);
  });
});

it('keeps hostile names as text in every view', async () => {
  const hostile = `"'><img src=x onerror=alert(1)>`;
  const server = await serveHttps(pki.issue({ subject: { CN: hostile } }), answer(200, { 'x-name': hostile }));
  const module = http(
    { tls_config: pki.trust },
    { checks: [{ name: hostile, expr: 'false', message: hostile }], allow_params: ['method'] },
  );
  const target = `${server.url}/${hostile}`;
  const suites = { [hostile]: { components: { [hostile]: { module: hostile, target } } } };
  const sonde = await startSonde({ modules: { [hostile]: module }, suites });
  for (const query of [
    { module: hostile, target },
    { module: hostile, target: hostile, hostname: hostile, method: hostile },
    { module: `${hostile}?`, target },
    { id: 0 },
    { q: hostile, only: hostile },
    { module: hostile },
    { view: 'modules' },
    { view: 'suites' },
    { suite: hostile, run: true },
  ]) {
    const { text, words } = await open(sonde, query);
    expect(text, JSON.stringify(query)).not.toMatch(/<img src=x|"'>/);
    expect(words).toContain(hostile);
  }
});

it('shows no secret', async () => {
  process.env.SONDE_PAGE_TARGET = `${site.url}/hunter-1`;
  const sonde = await startSonde(
    `modules: {m: {prober: http, http: {bearer_token: hunter-2}}}
suites: {s: {components: {a: {module: m, target: !env SONDE_PAGE_TARGET}, b: {module: m, target: "http://u:hunter-3@${closed}"}}}}`,
    { externalUrl: 'https://u:hunter-4@a.test/' },
  );
  const target = `http://u:hunter-5@${site.address}`;
  const page = await open(sonde, { module: 'm', target });
  expect(page.curl).toBe(`curl 'https://a.test/probe?module=m&target=http://u:<secret>%40${site.address}'`);
  for (const query of [
    { module: 'm', target },
    { module: 'm', target: encodeURIComponent(target) },
    { module: 'unknown', target },
    { module: 'm' },
    { suite: 's', run: true },
    ...[0, 1, 2, 3, 4].map((id) => ({ id })),
  ])
    expect((await open(sonde, query)).text, JSON.stringify(query)).not.toContain('hunter');
});

it.each([
  [{}, '/', 'http://b.test/', 'http://b.test/'],
  [{}, '/a/b/c', 'http://b.test/a/b/c', 'http://b.test/'],
  [{}, '/', 'http://b.test/unannounced/', 'http://b.test/unannounced/'],
  [{ routePrefix: '/p/q' }, '/p/q/health', 'http://b.test/p/q/health', 'http://b.test/p/q/'],
  [{ externalUrl: 'https://a.test/p' }, '/p/', 'https://a.test/p/', 'https://a.test/p/'],
  [{ externalUrl: 'https://a.test/p', routePrefix: '/' }, '/', 'https://a.test/p', 'https://a.test/p/'],
  [{ externalUrl: 'https://a.test/p', routePrefix: '/' }, '/a/b', 'https://a.test/p/a/b', 'https://a.test/p/'],
])('links rightly with %j at %s, seen as %s', async (options, path, seenAt, root) => {
  const page = await open(await startSonde({ modules }, options), '', path);
  expect(new URL(page.link('Metrics'), seenAt).href).toBe(`${root}metrics`);
  expect(new URL(page.link('Suites '), seenAt).href.replace(/\/?\?/, '/?')).toBe(`${root}?view=suites`);
});

it('answers a liveness check without a probe or the history', async () => {
  const sonde = await startSonde({ modules }, { history: undefined });
  const accepted = site.accepted;
  const { status, text } = await sonde.get(`/health?target=${site.url}`);
  expect([status, site.accepted]).toEqual([200, accepted]);
  expect(text.length).toBeLessThan(1500);
});

it('sets a strict policy, unless the web config has its own', async () => {
  const policyWith = async (headers) => {
    const webConfigFile = scratch().write('web.yml', JSON.stringify({ http_server_config: { headers } }));
    return (await open(await startSonde({ modules }, { webConfigFile }))).headers.get('content-security-policy');
  };
  const policy = await policyWith({});
  expect(policy).toMatch(/^default-src 'none';.*frame-ancestors 'none'$/);
  expect(policy).not.toMatch(/unsafe|\*/);
  expect(await policyWith({ 'X-Frame-Options': 'sameorigin' })).not.toContain('frame-ancestors');
  expect(await policyWith({ 'Content-Security-Policy': "default-src 'self'" })).toBe("default-src 'self'");
});

it('stays small with 10,000 modules, a large suite and a full history', async () => {
  const many = (count, value) => Object.fromEntries(Array.from({ length: count }, (_, index) => [`n${index}`, value]));
  const components = { ...many(600, { module: 'n0', target: site.address }), last: { module: 'n0', target: closed } };
  const sonde = await startSonde({ modules: many(10_000, { prober: 'tcp' }), suites: { s: { components } } });
  const run = await open(sonde, { suite: 's', run: true });
  expect(run.rows).toEqual([expect.stringMatching(/^Down last/)]);
  for (let index = 0; index < 200; index++) await sonde.probe('n1', `${'x'.repeat(5000)} ${index}`);
  for (const query of [{}, { view: 'modules' }, { suite: 's' }, { module: 'n9999', target: closed }]) {
    const { status, text } = await open(sonde, query);
    expect([status, text.length < 150_000], JSON.stringify(query)).toEqual([200, true]);
  }
  expect((await open(sonde, { view: 'modules', page: 200 })).rows.at(-1)).toMatch(/^n9999 /);
  expect((await open(sonde, { module: 'n9999' })).values('module')).toEqual(['n9999']);
});
