import { afterEach, expect, it, vi } from 'vitest';
import { createPki } from '../support/pki.ts';
import { serveProxy, serveSocks } from '../support/proxies.ts';
import { closedPort, redirect, routes, serveBytes, serveHttp, serveHttps } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const pki = createPki();
const http = (settings) => moduleOf('http')({ tls_config: pki.trust, preferred_ip_protocol: 'ip4', ...settings });
const [plain, secure] = [await serveHttp(), await serveHttps(pki.issue())];
// Only the proxy hears this name, so nothing ever resolves it.
const remote = { skip_resolve_phase_with_proxy: true };
const [plainByName, secureByName] = [`http://www.site.test:${plain.port}/a`, `https://www.site.test:${secure.port}`];

afterEach(() => vi.unstubAllEnvs());

it.each([
  ['http', undefined],
  ['https', pki.issue()],
])('forwards and tunnels through an %s proxy', async (_, identity) => {
  const proxy = await serveProxy({ identity, authorization: 'Basic dTpw' });
  const module = http({
    ...remote,
    proxy_url: proxy.url.replace('//', '//u:p@'),
    proxy_connect_header: { 'X-Via': ['one'] },
  });
  const results = [await probe(module, plainByName), await probe(module, secureByName)];
  expect(
    results.map(({ verdict, value }) => [verdict, value('probe_http_version'), value('probe_ip_protocol')]),
  ).toEqual([
    ['up', 1.1, undefined],
    ['up', 2, undefined],
  ]);
  expect(proxy.asked.map(({ url, headers }) => [url, headers['x-via']])).toEqual([
    [plainByName, undefined],
    [`www.site.test:${secure.port}`, 'one'],
  ]);
  expect(secure.requests.at(-1).headers['proxy-authorization']).toBeUndefined();
});

it('asks for the address that it resolved, unless told to skip that', async () => {
  const socks = await serveSocks();
  const proxy_url = `socks5://${socks.address}`;
  expect((await probe(http({ proxy_url }), `https://localhost:${secure.port}`)).verdict).toBe('up');
  expect((await probe(http({ proxy_url, ...remote }), plainByName)).verdict).toBe('up');
  expect(socks.asked).toEqual(['127.0.0.1', 'www.site.test']);
});

it('takes the proxy from the environment, but never for the local host', async () => {
  const proxy = await serveProxy();
  vi.stubEnv('https_proxy', proxy.address);
  const module = http({ proxy_from_environment: true, ...remote });
  expect([(await probe(module, secureByName)).verdict, (await probe(module, secure.url)).verdict]).toEqual([
    'up',
    'up',
  ]);
  expect(proxy.asked).toHaveLength(1);
});

it('blames the proxy for its own failures', async () => {
  const strict = await serveProxy({ authorization: 'x' });
  const cases = [
    [strict.url, plain.url],
    [strict.url, secure.url],
    [`http://127.0.0.1:${await closedPort()}`, plain.url],
    [`socks5://${(await serveBytes('\x05\xff')).address}`, plain.url],
    [`socks5://${(await serveBytes('')).address}`, plain.url],
  ];
  for (const [proxy_url, target] of cases)
    expect((await probe(http({ proxy_url }), target)).verdict, proxy_url).toBe('proxy_error');
});

it.each([
  [{}, expect.stringMatching(/^Blackbox-Exporter/)],
  [{ 'User-Agent': ['mine'] }, 'mine'],
])('names itself in CONNECT, given the headers %o', async (proxy_connect_header, userAgent) => {
  const proxy = await serveProxy();
  await probe(http({ ...remote, proxy_url: proxy.url, proxy_connect_header }), secureByName);
  expect(proxy.asked[0].headers['user-agent']).toEqual(userAgent);
});

it.each([
  ['www.shop.test', true],
  ['a.b.SHOP.test.', true],
  ['myshop.test', false],
  ['test', false],
])('after a redirect from shop.test to %s, credentials are sent: %s', async (host, areSent) => {
  const [proxy, site] = [
    await serveProxy(),
    await serveHttp(routes({ '/': redirect(`http://${host}:${plain.port}/to`) })),
  ];
  await probe(http({ ...remote, proxy_url: proxy.url, bearer_token: 'token' }), `shop.test:${site.port}`);
  expect(proxy.asked.map(({ headers }) => 'authorization' in headers)).toEqual([true, areSent]);
});
