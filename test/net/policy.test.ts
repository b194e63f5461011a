import { expect, it } from 'vitest';
import { networkOf, targetPolicy } from '../../src/net/policy.ts';
import { ConfigPath, Problems } from '../../src/schema/config-path.ts';
import { load } from '../support/config.ts';
import { serveDns, zone } from '../support/dns.ts';
import { createPki, ocspResponse, revocationList } from '../support/pki.ts';
import { serveProxy } from '../support/proxies.ts';
import { answer, redirect, routes, serveHttp, serveTls } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const [http, tcp, tls] = ['http', 'tcp', 'tls'].map(moduleOf);

function admits(policy, host, ip) {
  try {
    networkOf([targetPolicy.read(policy, new ConfigPath(new Problems()))]).admit(host, ip);
    return true;
  } catch (failure) {
    return failure.reason === 'target_denied' ? false : failure;
  }
}

// A pure function: nothing is sent to these addresses.
it.each([
  [{}, '169.254.169.254', undefined, false],
  [{}, '::ffff:a9fe:a9fe', undefined, false],
  [{}, '64:ff9b::169.254.169.254', undefined, false],
  [{}, '0xa9fea9fe', undefined, false],
  [{}, 'FD00:0EC2:0::254%lo', undefined, false],
  [{}, '169.254.169.253', undefined, true],
  [{ allow: ['169.254.169.254'] }, '169.254.169.254', undefined, true],
  [{ allow: ['0.0.0.0/0', '*'] }, 'a.test', '169.254.169.254', false],
  [{ allow: ['*.a.test'] }, 'X.y.A.test.', '192.0.2.1', true],
  [{ allow: ['*.a.test'] }, 'a.test', '192.0.2.1', false],
  [{ allow: ['*.a.test'] }, 'xa.test', '192.0.2.1', false],
  [{ allow: ['*.a.test'], deny: ['192.0.2.0/24'] }, 'x.a.test', '192.0.2.1', false],
  [{ allow: ['192.0.2.0/24'] }, 'a.test', undefined, false],
  [{ deny: ['bücher.test'] }, 'xn--bcher-kva.test', '192.0.2.1', false],
  [{ deny: ['127.0.0.0/8'] }, '0.0.0.0', undefined, false],
  [{ deny: ['127.0.0.0/8'] }, 'a.test', undefined, false],
  [{ deny: ['127.0.0.0/8'], allow: ['a.test'] }, 'a.test', undefined, true],
])('%j, for %s at %s: %s', (policy, host, ip, expected) => expect(admits(policy, host, ip)).toBe(expected));

it.each(['10.0.0.0/33', '10.0.0', 'a.*.test', 'http://a.test'])('refuses the rule %s', (rule) => {
  expect(load(`target_policy: {deny: ["${rule}"]}`).errors).toEqual([expect.stringContaining('target_policy.deny[0]')]);
});

const table = {};
const forbidden = await serveHttp(routes(table), { host: '127.0.0.2' });
const resolver = (await serveDns(zone({ 'inner.test': ['127.0.0.2'], 'open.test': ['127.0.0.1'] }))).address;
const fenced = { resolver, target_policy: { deny: ['127.0.0.2'] } };

it.each([
  '127.0.0.2',
  '[::ffff:127.0.0.2]',
  '[::FFFF:7f00:2]',
  '127.2',
  '2130706434',
  '0x7f.0.0.2',
  '0177.0.0.2',
  'inner.test',
])('denies %s, also after a redirect', async (host) => {
  const url = `http://${host}:${forbidden.port}/`;
  for (const target of [url, (await serveHttp(redirect(url))).url])
    expect((await probe(http({}, fenced), target)).verdict).toBe('target_denied');
  expect(forbidden.accepted).toBe(0);
});

it('holds through a proxy, whatever Host says', async () => {
  const [proxy, open] = [await serveProxy(), await serveHttp()];
  const module = http({ proxy_url: proxy.url, skip_resolve_phase_with_proxy: true }, fenced);
  for (const host of ['inner.test', 'unknown.test'])
    expect((await probe(module, `${host}:${forbidden.port}`)).verdict).toBe('target_denied');
  expect((await probe(module, `open.test:${open.port}`, { query: `&hostname=${forbidden.address}` })).verdict).toBe(
    'up',
  );
  expect(proxy.asked.map(({ url }) => url)).toEqual([`${open.url}/`]);
});

it('holds for token, OCSP and CRL URLs', async () => {
  const pki = createPki();
  const leaf = pki.issue({ ocsp: `${forbidden.url}/ocsp`, crl: `${forbidden.url}/crl` });
  Object.assign(table, { '/ocsp': ocspResponse(leaf), '/crl': revocationList(pki.intermediate) });
  const { address } = await serveTls(leaf);
  expect((await probe(http({ oauth2: { client_id: 'a', token_url: forbidden.url } }, fenced), address)).verdict).toBe(
    'target_denied',
  );
  const hard = { tls_config: pki.trust, revocation: 'hard' };
  expect([(await probe(tls(hard, fenced), address)).verdict, forbidden.accepted]).toEqual(['revocation_unknown', 0]);
  expect([(await probe(tls(hard), address)).verdict, (await probe(tls(hard, fenced), address)).verdict]).toEqual([
    'up',
    'revocation_unknown',
  ]);
});

it('dials the address that it checked, and needs both policies to agree', async () => {
  const open = await serveHttp(answer(200));
  let lookups = 0;
  const rebinding = await serveDns((query) => zone({ 'a.test': [lookups++ ? '127.0.0.2' : '127.0.0.1'] })(query));
  const module = tcp(
    { preferred_ip_protocol: 'ip4', ip_protocol_fallback: false },
    { ...fenced, resolver: rebinding.address },
  );
  expect([(await probe(module, `a.test:${open.port}`)).verdict, lookups]).toEqual(['up', 1]);
  const allowing = tcp({}, { target_policy: { allow: ['127.0.0.1'] } });
  expect((await probe(allowing, open.address, { config: { target_policy: { allow: ['127.0.0.9'] } } })).verdict).toBe(
    'target_denied',
  );
});
