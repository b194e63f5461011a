// The tcp, tls and ssh probers through a proxy.
import { afterEach, describe, expect, it, vi } from 'vitest';
import { load, withBlock } from '../support/config.ts';
import { serveDns, zone } from '../support/dns.ts';
import { createPki, ocspResponse, revocationList } from '../support/pki.ts';
import { serveProxy, serveSocks } from '../support/proxies.ts';
import {
  closedPort,
  routes,
  serveBytes,
  serveHttp,
  serveScript,
  serveSilence,
  serveTcp,
  serveTls,
} from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';
import { serveSsh } from '../support/ssh.ts';

const pki = createPki();
const [tcp, ssh] = [moduleOf('tcp'), moduleOf('ssh')];
const tls = (settings, rest) => moduleOf('tls')({ tls_config: pki.trust, ...settings }, rest);
const dns = await serveDns(zone({ 'two.site.test': ['127.0.0.2', '127.0.0.3'] }));
const resolver = `127.0.0.1:${dns.port}`;
const remote = { skip_resolve_phase_with_proxy: true };
const secure = await serveTls(pki.issue());

const SOCKS_GREETING = [/^\x05..$/s, '\x05\x00', /^\x05\x01.{8,}/s];
const socksReply = (code) => `\x05${String.fromCharCode(code)}\0\x01\0\0\0\0\0\0`;
const socksSaying = async (...script) => `socks5://${(await serveScript([...SOCKS_GREETING, ...script])).address}`;
const connectSaying = async (...script) => (await serveScript([/\r\n\r\n/, ...script])).url;

afterEach(() => vi.unstubAllEnvs());

describe.each([
  ['http', () => serveProxy()],
  ['socks5', () => serveSocks()],
])('through a proxy that speaks %s', (scheme, serve) => {
  async function start() {
    const proxy = await serve();
    const hosts = () => proxy.asked.map((each) => each.url?.replace(/:\d+$/, '') ?? each);
    return { proxy_url: `${scheme}://${proxy.address}`, hosts };
  }

  it('leaves a name to the proxy only if told to', async () => {
    const { proxy_url, hosts } = await start();
    const target = `www.site.test:${secure.port}`;
    const unresolved = await probe(tcp({ proxy_url }, { resolver }), target);
    expect([unresolved.verdict, unresolved.message]).toEqual([
      'resolve_failed',
      expect.stringContaining('set skip_resolve_phase_with_proxy'),
    ]);
    const module = tcp({ proxy_url, ...remote, tls: true, tls_config: pki.trust }, { resolver });
    expect([(await probe(module, target)).verdict, hosts()]).toEqual(['up', ['www.site.test']]);
  });

  it('asks for each address with all_addresses', async () => {
    const { proxy_url, hosts } = await start();
    const module = tcp({ proxy_url, ...remote }, { resolver, all_addresses: true });
    const result = await probe(module, `two.site.test:${secure.port}`);
    expect(result.all('probe_success').map(({ value }) => value)).toEqual([1, 1]);
    expect(hosts().sort()).toEqual(['127.0.0.2', '127.0.0.3']);
  });

  it('makes every connection of a scan, and for each SSH key', async () => {
    const { proxy_url, hosts } = await start();
    const [site, host] = [await serveTls(pki.issue(), { minVersion: 'TLSv1.3' }), await serveSsh()];
    const scan = await probe(
      tls({ proxy_url, ...remote, scan: true }, { timeout: '25s' }),
      `www.site.test:${site.port}`,
    );
    const keys = await probe(ssh({ proxy_url, ...remote }), `www.site.test:${host.port}`);
    expect([scan.verdict, scan.value('probe_tls_scan_complete')]).toEqual(['up', 1]);
    expect([keys.verdict, keys.all('probe_ssh_host_key_info').length]).toEqual(['up', 2]);
    expect(hosts()).toEqual(Array(site.accepted + host.accepted).fill('www.site.test'));
  });

  it.each([
    ['two.site.test', { deny: ['127.0.0.2/31'] }, 'target_denied', 0],
    ['www.site.test', { deny: ['127.0.0.2/31'] }, 'target_denied', 0],
    ['www.site.test', { allow: ['www.site.test'] }, 'target_denied', 0],
    ['www.site.test', { allow: ['www.site.test', '127.0.0.1'], deny: ['127.0.0.2'] }, 'up', 1],
  ])('judges %s by the policy %j', async (name, target_policy, verdict, asked) => {
    const { proxy_url, hosts } = await start();
    const result = await probe(tcp({ proxy_url, ...remote }, { resolver, target_policy }), `${name}:${secure.port}`);
    expect([result.verdict, hosts().length]).toEqual([verdict, asked]);
  });
});

describe.each([
  ['CONNECT', connectSaying, 'HTTP/1.1 200 OK\r\n\r\n'],
  ['SOCKS', socksSaying, socksReply(0)],
])('what arrives together with the reply to %s', (_, saying, granted) => {
  it('is read, even if the connection ends with it', async () => {
    const proxy_url = await saying(`${granted}one\ntwo\n`, 'CLOSE');
    const query_response = [{ expect: '^one$' }, { expect: '^two$' }];
    expect((await probe(tcp({ proxy_url, query_response }), '127.0.0.1:1')).verdict).toBe('up');
  });

  it('starts a STARTTLS dialogue', async () => {
    const smtp = [`${granted}220 hi\r\n`, /EHLO.*\n/s, '250-a\r\n250 STARTTLS\r\n', /STARTTLS\r\n/, '220 go\r\n'];
    const proxy_url = await saying(...smtp, pki.issue());
    expect((await probe(tls({ proxy_url, ...remote, starttls: 'smtp' }), 'www.site.test')).verdict).toBe('up');
  });
});

const status =
  (line, header = 'A: b') =>
  () =>
    connectSaying(`HTTP/1.1 ${line}\r\n${header}\r\n\r\n`, 'CLOSE');
const code = (number) => () => socksSaying(socksReply(number), 'CLOSE');
const [ADDRESS, NAME] = ['127.0.0.1:1', 'www.site.test:1'];
it.each([
  ['SOCKS: refused', code(5), NAME, 'connection_refused', 'up'],
  ['SOCKS: no route', code(3), ADDRESS, 'unreachable', 'up'],
  ['SOCKS: no such host', code(4), ADDRESS, 'unreachable', 'up'],
  ['SOCKS: no such host, for a name', code(4), NAME, 'proxy_error', 'proxy_error'],
  ['SOCKS: timed out', code(6), ADDRESS, 'timeout', 'up'],
  ['SOCKS: failed', code(1), ADDRESS, 'proxy_error', 'proxy_error'],
  ['SOCKS: not allowed', code(2), ADDRESS, 'proxy_error', 'proxy_error'],
  ['Proxy-Status', status('502 No', 'Proxy-Status: p; error=connection_refused'), NAME, 'connection_refused', 'up'],
  ['Proxy-Status: DNS', status('502 No', 'Proxy-Status: p; error=dns_error'), NAME, 'resolve_failed', 'resolve_failed'],
  ['Squid', status('503 No', 'X-Squid-Error: ERR_CONNECT_FAIL 113'), NAME, 'unreachable', 'up'],
  ['Tinyproxy, for a name', status('500 No', 'Server: tinyproxy/1.11.1'), NAME, 'proxy_error', 'proxy_error'],
  ['a bare 503', status('503 No'), ADDRESS, 'proxy_error', 'proxy_error'],
  ['403', status('403 No'), ADDRESS, 'proxy_error', 'proxy_error'],
  ['no HTTP', async () => (await serveBytes('what?\n')).url, ADDRESS, 'proxy_error', 'proxy_error'],
  ['nothing, being down', async () => `127.0.0.1:${await closedPort()}`, ADDRESS, 'proxy_error', 'proxy_error'],
])('judges a proxy that says %s', async (_, serve, target, verdict, ifExpected) => {
  const settings = { proxy_url: await serve(), ...remote };
  expect((await probe(tcp(settings), target)).verdict).toBe(verdict);
  expect((await probe(tcp(settings, { expect_failure: true }), target)).verdict).toBe(ifExpected);
});

it.each([
  ['a silent SOCKS proxy', async () => `socks5://${(await serveSilence()).address}`, 'timeout'],
  ['a silent https:// proxy', async () => `https://${(await serveSilence()).address}`, 'timeout'],
  ['a SOCKS proxy that waits for the target', socksSaying, 'up'],
])('under expect_failure, judges a timeout at %s', async (_, serve, verdict) => {
  const module = tcp({ proxy_url: await serve() }, { expect_failure: true, timeout: '1s' });
  expect((await probe(module, ADDRESS)).verdict).toBe(verdict);
});

it('logs in to an https:// proxy, and obeys no_proxy and the environment', async () => {
  const proxy = await serveProxy({ identity: pki.issue(), authorization: 'Basic dTpw' });
  const settings = { proxy_url: proxy.url.replace('//', '//u:p@'), proxy_connect_header: { 'X-Via': ['one'] } };
  const target = `www.site.test:${secure.port}`;
  expect((await probe(tls({ ...settings, ...remote }), target)).verdict).toBe('up');
  const direct = await probe(tls({ ...settings, ...remote, no_proxy: '127.0.0.1' }), secure.address);
  expect([direct.verdict, direct.value('probe_ip_protocol')]).toEqual(['up', 4]);
  vi.stubEnv('HTTPS_PROXY', settings.proxy_url);
  expect((await probe(tls({ proxy_from_environment: true, ...remote }), target)).verdict).toBe('up');
  expect((await probe(tls(remote, { resolver }), target)).verdict).toBe('resolve_failed');
  expect(proxy.asked.map(({ headers }) => headers['x-via'])).toEqual(['one', undefined]);
});

it.each([
  ['ocsp', 'http', undefined],
  ['crl', 'https', pki.issue()],
])('asks a CA for %s through the module’s %s proxy', async (source, _, identity) => {
  const table = {};
  const [ca, proxy] = [await serveHttp(routes(table)), await serveProxy({ identity })];
  const url = `http://ca.site.test:${ca.port}/${source}`;
  const leaf = pki.issue({ [source]: url });
  table['/ocsp'] = ocspResponse(leaf, { status: 'revoked' });
  table['/crl'] = revocationList(pki.intermediate, { revoked: [leaf] });
  const { address } = await serveTls(leaf);
  const settings = { proxy_url: proxy.url, tls_config: pki.trust };
  if (source === 'crl') {
    const result = await probe(tcp({ ...settings, tls: true, check_revoked: true }, { resolver }), address);
    expect(result.all('probe_ssl_crl_revoked')[0].value).toBe(1);
  }
  expect((await probe(tls(settings, { resolver }), address)).verdict).toBe('cert_revoked');
  expect(proxy.asked.map((each) => each.url)).toContain(url);
});

it('says that a SOCKS password is too long', async () => {
  const proxy_url = `socks5://u:${'p'.repeat(256)}@${(await serveBytes('\x05\x02')).address}`;
  expect((await probe(tcp({ proxy_url }), ADDRESS)).verdict).toBe('config_error');
});

it.each(['tcp', 'tls', 'ssh'])('checks the proxy keys of %s at load', (prober) =>
  expect(load(withBlock(prober, 'no_proxy: a')).errors).toEqual([expect.stringContaining('no_proxy needs proxy_url')]),
);

it.each(['202 Accepted', '200 OK\r\nTransfer-Encoding: identity', '200 OK\r\nContent-Length: 5'])(
  'takes %j for an open tunnel',
  async (head) => {
    const { address } = await serveTcp((socket) =>
      socket.once('data', () => socket.write(`HTTP/1.1 ${head}\r\n\r\nhello\n`)),
    );
    const module = moduleOf('tcp')({ proxy_url: `http://${address}`, query_response: [{ expect: '^hello$' }] });
    expect((await probe(module, '127.0.0.1:1')).verdict).toBe('up');
  },
);
