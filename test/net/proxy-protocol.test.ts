import net from 'node:net';
import { expect, it } from 'vitest';
import { proxyProtocolHeader } from '../../src/net/socket/proxy-protocol.ts';
import { load, withBlock } from '../support/config.ts';
import { serveDns, zone } from '../support/dns.ts';
import { createPki, ocspResponse } from '../support/pki.ts';
import { answer, redirect, routes, serveHttp, serveHttps, serveTcp, serveTls } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const pki = createPki();
const sending = (prober, settings, rest) =>
  moduleOf(prober)({ proxy_protocol: 'v1', tls_config: pki.trust, ...settings }, rest);

/** Passes on to `port` only the connections that start with the right header. */
const serveBalancer = (port) =>
  serveTcp((client) =>
    client.once('data', (data) => {
      const header = `PROXY TCP4 ${client.remoteAddress} 127.0.0.1 ${client.remotePort} ${client.localPort}\r\n`;
      if (!data.toString('latin1').startsWith(header)) return client.destroy();
      const onward = net.connect(port, '127.0.0.1').on('error', () => client.destroy());
      onward.write(data.subarray(header.length));
      client.pipe(onward).pipe(client);
      client.on('close', () => onward.destroy());
    }),
  );

it.each([
  ['v1', 'fe80::1%eth0', 'fe80::2%eth0', Buffer.from('PROXY TCP6 fe80::1 fe80::2 258 443\r\n').toString('hex')],
  ['v2', '127.0.0.2', '127.0.0.1', '0d0a0d0a000d0a515549540a 21 11 000c 7f000002 7f000001 0102 01bb'],
  ['v2', '::2', '::1', `0d0a0d0a000d0a515549540a 21 21 0024 ${'0'.repeat(31)}2 ${'0'.repeat(31)}1 0102 01bb`],
])('writes %s from %s to %s', (version, from, to, hex) =>
  expect(proxyProtocolHeader(version, { host: from, port: 258 }, { host: to, port: 443 }).toString('hex')).toBe(
    hex.replaceAll(' ', ''),
  ),
);

it.each([
  ['tcp', { tls: true, source_ip_address: '127.0.0.2' }, ''],
  ['http', {}, 'https://'],
])('sends it before TLS, in the %s prober', async (prober, settings, scheme) => {
  const { address } = await serveBalancer((await serveHttps(pki.issue())).port);
  expect((await probe(sending(prober, settings), scheme + address)).verdict).toBe('up');
  const without = sending(prober, { ...settings, proxy_protocol: undefined });
  expect((await probe(without, scheme + address)).verdict).toBe('connection_closed');
});

it('sends it on every connection of a scan, and not to the CA', async () => {
  const table = {};
  const leaf = pki.issue({ ocsp: `${(await serveHttp(routes(table))).url}/ocsp` });
  table['/ocsp'] = ocspResponse(leaf);
  const site = await serveTls(leaf, { minVersion: 'TLSv1.3' });
  const balancer = await serveBalancer(site.port);
  const result = await probe(sending('tls', { scan: true, revocation: 'hard' }, { timeout: '25s' }), balancer.address);
  expect([result.verdict, result.value('probe_tls_scan_complete')]).toEqual(['up', 1]);
  expect(site.accepted).toBe(balancer.accepted);
});

it('sends it after a redirect to the target’s address and port, but to no other server or token endpoint', async () => {
  const table = {};
  const site = await serveHttp(routes(table));
  const { port, url } = await serveBalancer(site.port);
  const otherHost = await serveHttp(redirect(`http://www.site.test:${port}/end`), { host: '127.0.0.2', port });
  const otherPort = await serveHttp(redirect(otherHost.url));
  Object.assign(table, { '/': redirect('/next'), '/next': redirect(otherPort.url) });
  const tokens = await serveHttp(answer(200, { 'content-type': 'application/json' }, '{"access_token":"abcdef"}'));
  const resolver = `127.0.0.1:${(await serveDns(zone({ 'www.site.test': ['127.0.0.1'] }))).port}`;
  const module = sending('http', { oauth2: { client_id: 'a', token_url: tokens.url } }, { resolver });
  expect((await probe(module, url)).verdict).toBe('up');
  expect(site.requests.map((request) => request.url)).toEqual(['/', '/next', '/end']);
});

it.each([
  ['http', ['enable_http3: true', 'enable_http2: false'], 'cannot be used with enable_http3'],
  ['http', ['proxy_url: http://localhost'], 'cannot be used with proxy_url'],
  ['tcp', ['proxy_url: socks5://localhost'], 'cannot be used with proxy_url'],
  ['tls', ['proxy_from_environment: true'], 'cannot be used with proxy_from_environment'],
])('refuses it at load on %s with %j', (prober, lines, says) =>
  expect(load(withBlock(prober, 'proxy_protocol: v2', ...lines)).errors).toEqual([
    expect.stringMatching(new RegExp(`^c.yml:5: .*${says}`)),
  ]),
);
