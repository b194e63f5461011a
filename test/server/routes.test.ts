import { describe, expect, it, vi } from 'vitest';
import { parse } from 'yaml';
import { timeoutMsFor } from '../../src/runner/module.ts';
import { scratch } from '../support/cleanup.ts';
import { parseExposition } from '../support/exposition.ts';
import { answer, routes, serveHttp } from '../support/servers.ts';
import { moduleOf, startSonde } from '../support/sonde.ts';

const http = moduleOf('http');
const site = await serveHttp(routes({ '/bad': answer(500) }));
const config = { modules: { http_2xx: http() } };

describe('/probe', async () => {
  const sonde = await startSonde(config);

  it('defaults to http_2xx, and uses gzip only if asked', async () => {
    for (const [accepted, used] of [
      ['gzip', 'gzip'],
      ['identity', null],
      ['gzip;q=0', null],
    ]) {
      const { headers, text } = await sonde.get(`/probe?target=${site.url}`, {
        headers: { 'accept-encoding': accepted },
      });
      expect([parseExposition(text).verdict, headers.get('content-encoding'), headers.get('content-type')]).toEqual([
        'up',
        used,
        'text/plain; version=0.0.4; charset=utf-8',
      ]);
    }
  });

  it.each([
    ['?module=http_2x&target=x', {}, 400, 'Unknown module "http_2x"; did you mean "http_2xx"?\n'],
    ['?module=constructor&target=x', {}, 400, 'Unknown module "constructor"\n'],
    ['', {}, 400, 'Target parameter is missing\n'],
    ['?target=x', { 'X-Prometheus-Scrape-Timeout-Seconds': 'soon' }, 500, expect.stringContaining('"soon"')],
  ])('refuses %s %j', async (query, headers, status, text) =>
    expect(await sonde.get(`/probe${query}`, { headers })).toMatchObject({ status, text }),
  );

  it('takes its timeout from the scraper', async () => {
    expect(
      (await sonde.probe('http_2xx', site.url, { headers: { 'X-Prometheus-Scrape-Timeout-Seconds': '3.5' } })).value(
        'probe_timeout_seconds',
      ),
    ).toBe(3);
  });

  it('shows the reason, each step, the metrics and the module with debug=true', async () => {
    const { text } = await sonde.get(`/probe?debug=true&target=${site.url}/bad`);
    expect(text).toMatch(
      /^Probe failed \(http_status, in phase validate\): .*status 500; wanted 2xx\n.*msg=Connecting.*Got a response.*\nprobe_success 0\n.*prober: http\n/s,
    );
  });
});

it.each([
  [0, 15, 0.5, 14.5],
  [20, 15, 0, 15],
  [5, 15, 0.5, 5],
  [10, 10, 0.5, 9.5],
  [9.5, 0, 1, 9.5],
  [0, 0, 0.5, 119.5],
  [0, 0.4, 0.5, 0.36],
  [5, 0.5, 0.5, 0.45],
  [0, 1e9, 0, 3600],
])(
  'a module timeout of %d, a scrape timeout of %d and an offset of %d give %d seconds',
  (module, scrape, offset, seconds) => expect(timeoutMsFor(module * 1000, scrape, offset)).toBe(seconds * 1000),
);

it('keeps the old config when a reload fails, and says so in its metrics', async () => {
  const sonde = await startSonde(config);
  const reload = async (content) => {
    sonde.write(content);
    const { status, text } = await sonde.get('/-/reload', { method: 'POST' });
    const loaded = parseExposition((await sonde.get('/metrics')).text).value(
      'blackbox_exporter_config_last_reload_successful',
    );
    return [status, text, loaded, (await sonde.probe('http_2xx', site.url)).verdict];
  };
  expect(await reload('modules: {new: {prober: ftp}}')).toEqual([
    500,
    expect.stringContaining('modules.yaml:1: modules.new.prober'),
    0,
    'up',
  ]);
  expect(await reload('')).toEqual([500, expect.stringContaining('empty'), 0, 'up']);
  expect(await reload({ modules: { new: http() } })).toEqual([200, '', 1, 'HTTP 400']);
  expect((await sonde.get('/-/reload')).status).toBe(405);
  expect(parseExposition((await sonde.get('/metrics')).text).value('blackbox_module_unknown_total')).toBe(1);
});

it('keeps failures in /logs for longer than successes', async () => {
  const sonde = await startSonde(config, { historyLimit: 2 });
  for (const path of ['/bad?0', '/bad?1', '/2', '/bad?3', '/4', '/5', '/6'])
    await sonde.probe('http_2xx', site.url + path);
  const statusOf = async (query) => (await sonde.get(`/logs?${query}`)).status;
  expect(await Promise.all([0, 1, 2, 3, 4, 5, 6].map((id) => statusOf(`id=${id}`)))).toEqual([
    404, 200, 404, 200, 404, 200, 200,
  ]);
  const queries = [`target=${site.url}/6`, `target=${site.url}/6&module=other`, '', 'id=1&target=x', 'id=1&module=x'];
  expect(await Promise.all(queries.map(statusOf))).toEqual([200, 404, 400, 400, 400]);
});

it('shows no secret anywhere, even when the target echoes it', async () => {
  const echo = await serveHttp((request, response) =>
    response.end(`${request.headers['x-file']} ${request.headers.authorization} ${request.headers['x-api-key']}`),
  );
  const secrets = {
    basic_auth: { username: 'u', password: 'hunter-1' },
    headers: { 'X-Api-Key': 'hunter-2' },
    http_headers: { 'X-File': { secrets: ['hunter-3'], files: [scratch().write('f', 'hunter-4')] } },
  };
  const others = {
    proxied: http({ proxy_url: 'http://u:hunter-5@127.0.0.1:1' }),
    grpc: moduleOf('grpc')({ metadata: { authorization: ['hunter-6'] } }),
  };
  const sonde = await startSonde({
    modules: { m: http({ ...secrets, fail_if_body_not_matches_regexp: ['never'] }), ...others },
  });
  const targets = [
    ['m', echo.url],
    ['m', `http://u:hunter-7@${echo.address}`],
    ['m', 'http://u:hunter-8@a b'],
    ['m', 'http%3A%2F%2Fu%3Ahunter-9%40127.0.0.1%3A1'],
    ['proxied', echo.url],
  ];
  const paths = [
    ...targets.map(([module, target]) => `/probe?debug=true&module=${module}&target=${encodeURIComponent(target)}`),
    '/config',
    '/',
    '/logs?id=1',
    '/metrics',
  ];
  const pages = [];
  for (const path of paths) pages.push((await sonde.get(path)).text);
  expect(pages[0]).toContain('<secret>, <secret> Basic <secret> <secret>');
  expect([...pages, ...sonde.logs].join('\n')).not.toMatch(/hunter|dTpodW50ZXI/);
  expect(parse(pages[5]).modules.proxied.http.proxy_url).toBe('http://u:<secret>@127.0.0.1:1');
});

it('keeps a hostile target as text in the page and the log', async () => {
  const sonde = await startSonde(config);
  await sonde.probe('http_2xx', '<script>\nlevel=INFO\x1b[2J');
  expect((await sonde.get('/')).text).toContain('&#60;script&#62;');
  expect(sonde.logs.join('')).not.toMatch(/^level=|\x1b/m);
});

it.each([
  [
    { externalUrl: 'https://a.test/sonde/' },
    { '/sonde/-/healthy': 200, '/-/healthy': 404, '/': 'https://a.test/sonde', '/sonde': './sonde/', '/sonde/': 200 },
  ],
  [
    { externalUrl: 'https://a.test/sonde', routePrefix: '/' },
    { '/-/ready': 200, '/': 200, '/health': 200, '//probe?a=b': '/probe?a=b' },
  ],
  [{ routePrefix: 'a:(b)/' }, { '/a:(b)/metrics': 200, '/': '/a:(b)/' }],
])('serves under %j', async (options, expected) => {
  const sonde = await startSonde(config, options);
  for (const [path, outcome] of Object.entries(expected)) {
    const { status, headers } = await sonde.get(path);
    expect(headers.get('location') ?? status, path).toBe(outcome);
  }
});

it('warns of a refused request once, and of a flood only a few times', async () => {
  const sonde = await startSonde({});
  const warnings = () => sonde.logs.filter((line) => line.includes('level=WARN msg="Probe refused"'));
  for (const _request of [1, 2, 3]) await sonde.probe('htp_2xx', 'a.test');
  expect(warnings()).toEqual([expect.stringContaining('htp_2xx')]);
  for (let count = 0; count < 30; count++) await sonde.probe(`m${count}`, 'a.test');
  expect(warnings()).toHaveLength(10);
});

it('lists refused requests on the page, as text and without secrets', async () => {
  vi.stubEnv('SONDE_TEST_HOST', 'hidden.test');
  const sonde = await startSonde('modules: {m: {prober: http, http: {headers: {Host: !env SONDE_TEST_HOST}}}}');
  vi.unstubAllEnvs();
  expect((await sonde.get('/')).text).not.toContain('Refused requests');
  for (const _request of [1, 2]) await sonde.probe('<b>', 'a.test');
  await sonde.probe('m', '127.0.0.1:1', { query: '&hostname=other.test' });
  const { text } = await sonde.get('/');
  expect(text).toMatch(/Refused requests.*other\.test.*HTTP 400.*Unknown module &#34;&#60;b&#62;&#34;.*>2</s);
  expect(text + sonde.logs).not.toContain('hidden.test');
});
