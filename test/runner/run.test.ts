import { describe, expect, it } from 'vitest';
import { replyTo, serveDns, zone } from '../support/dns.ts';
import { createPki } from '../support/pki.ts';
import { answer, closedPort, routes, serveHttp, serveHttps, serveSilence, serveUdp } from '../support/servers.ts';
import { moduleOf, probe, startSonde } from '../support/sonde.ts';

const [http, tcp, dns] = ['http', 'tcp', 'dns'].map(moduleOf);
const pki = createPki();
const closed = `127.0.0.1:${await closedPort()}`;
const also = (...targets) => ({ query: targets.map((target) => `&target=${encodeURIComponent(target)}`).join('') });
const successBy = (label, { all }) =>
  Object.fromEntries(all('probe_success').map(({ labels, value }) => [labels[label], value]));

describe('many targets', async () => {
  const site = await serveHttp(routes({ '/hang': () => {}, '/bad': answer(503, { 'set-cookie': 'sid=abcdef' }) }));

  it('run side by side, each series with its target, and one failure touches no other', async () => {
    const hanging = [1, 2, 3].map((n) => `${site.url}/hang?${n}`);
    const result = await probe(
      http({}, { timeout: '1s' }),
      site.url,
      also(...hanging, site.url, 'a "b"', `u:one@${closed}`, `u:two@${closed}`),
    );
    expect(successBy('target', result)).toEqual({
      [site.url]: 1,
      ...Object.fromEntries(hanging.map((target) => [target, 0])),
      'a "b"': 0,
      [`u:<secret>@${closed}`]: 0,
    });
    expect(result.samples.every(({ labels }) => labels.target)).toBe(true);
  });

  it('may be a thousand, and no more', async () => {
    const { sonde } = await probe(http(), 'bad target');
    const paths = Array.from({ length: 1000 }, (_, index) => `${site.url}/${index}`);
    expect(Object.values(successBy('target', await sonde.probe('m', paths[0], also(...paths.slice(1)))))).toEqual(
      Array(1000).fill(1),
    );
    expect((await sonde.probe('m', site.url, also(...paths))).verdict).toBe('HTTP 400');
  });

  it('come as JSON, with facts but without secrets or a body that no rule reads', async () => {
    const sonde = await startSonde({ modules: { m: http({ headers: { 'X-Token': 'hunter2' } }) } });
    const { text } = await sonde.get(`/probe?module=m&format=json&target=${site.url}/bad&target=${site.url}`);
    const [bad, good] = JSON.parse(text).results;
    expect(bad).toMatchObject({
      module: 'm',
      target: `${site.url}/bad`,
      success: false,
      failure: { reason: 'http_status', phase: 'validate' },
      facts: { response: { status: 503 } },
    });
    expect(good.samples).toContainEqual({ name: 'probe_success', labels: {}, value: 1 });
    expect(text).not.toMatch(/hunter2|abcdef|hello/);
  });
});

describe('all_addresses and resolver', async () => {
  const resolver = (
    await serveDns(zone({ 'www.site.test': ['127.0.0.1', '127.0.0.2', '::1'], 'xn--bcher-kva.test': ['127.0.0.1'] }))
  ).address;
  const good = await serveHttps(pki.issue());
  await serveHttps(pki.issue({ from: -9, to: -2 }), undefined, { host: '127.0.0.2', port: good.port });
  const target = `https://www.site.test:${good.port}`;

  it('find the one stale server behind a name', async () => {
    const result = await probe(http({ tls_config: pki.trust }, { resolver, all_addresses: true }), target);
    expect(successBy('address', result)).toEqual({ '127.0.0.1': 1, '127.0.0.2': 0, '::1': 0 });
    expect(result.labels('probe_failure_info', { address: '127.0.0.2' }).reason).toBe('cert_expired');
    expect(good.requests.at(-1)).toMatchObject({
      sni: 'www.site.test',
      headers: { ':authority': `www.site.test:${good.port}` },
    });
  });

  it('keep to one family without fallback', async () => {
    const result = await probe(
      tcp({ preferred_ip_protocol: 'ip4', ip_protocol_fallback: false }, { resolver, all_addresses: true }),
      target.slice(8),
    );
    expect(successBy('address', result)).toEqual({ '127.0.0.1': 1, '127.0.0.2': 1 });
  });

  it('fail once if the name, or half of it, does not resolve', async () => {
    const half = await serveUdp((query) =>
      query.includes('\0\0\x1c') ? replyTo(query, { rcode: 2 }) : zone({ 'a.test': ['127.0.0.1'] })(query),
    );
    for (const server of [resolver, half.address])
      expect((await probe(tcp({}, { resolver: server, all_addresses: true }), 'a.test:1')).verdict).toBe(
        'resolve_failed',
      );
  });

  it('resolve a Unicode name as punycode', async () => {
    expect((await probe(tcp({}, { resolver }), `Bücher.test:${good.port}`)).verdict).toBe('up');
  });
});

describe('retries', () => {
  const outcome = ({ verdict, value }) => [verdict, value('probe_attempts')];
  const inTurn = (...handlers) =>
    serveHttp((request, response) => (handlers.length > 1 ? handlers.shift() : handlers[0])(request, response));

  it('stop at the first success', async () => {
    expect(
      outcome(await probe(http({}, { retries: 5 }), (await inTurn(answer(500), answer(500), answer(200))).url)),
    ).toEqual(['up', 3]);
  });

  it('make up for a request that hangs, without giving up on one that is slow', async () => {
    expect(
      outcome(await probe(http({}, { retries: 1, timeout: '2s' }), (await inTurn(() => {}, answer(200))).url)),
    ).toEqual(['up', 2]);
    const slow = await serveHttp((request, response) => setTimeout(answer(200), 1500, request, response));
    expect((await probe(http({}, { retries: 3, timeout: '4s' }), slow.url)).verdict).toBe('up');
  });

  it('are used up on a dead target, but not on a bad one', async () => {
    expect(outcome(await probe(tcp({}, { retries: 2 }), closed))).toEqual(['connection_refused', 3]);
    expect(outcome(await probe(tcp({}, { retries: 2 }), 'no port'))).toEqual(['invalid_target', 1]);
  });
});

it('with expect_failure, passes a closed port but not a target that was never tried', async () => {
  const resolver = (await serveDns(zone({}))).address;
  const verdict = async (target) => (await probe(tcp({}, { expect_failure: true, resolver }), target)).verdict;
  expect([
    await verdict(closed),
    await verdict((await serveSilence()).address),
    await verdict('typo.test:1'),
    await verdict('no port'),
  ]).toEqual(['up', 'unexpected_success', 'resolve_failed', 'invalid_target']);
});

describe('allow_params', async () => {
  const server = await serveDns(zone({ 'a.test': ['127.0.0.1'] }));
  const sonde = await startSonde({
    modules: {
      dns: dns(
        { query_name: 'none.test', query_type: 'A' },
        { allow_params: ['query_name', 'valid_rcodes', 'recursion_desired'] },
      ),
      web: http({ headers: { A: 'b' } }, { allow_params: ['method', 'headers.X-Tenant'] }),
    },
  });

  it.each([
    ['&query_name=a.test', 'up'],
    ['', 'dns_rcode'],
    ['&valid_rcodes=NOERROR&valid_rcodes=NXDOMAIN', 'up'],
    ['&query_name=a.test&transport_protocol=sctp', 'up'],
    ['&query_name=a..test', 'HTTP 400'],
    ['&query_name=', 'HTTP 400'],
    ['&recursion_desired=maybe', 'HTTP 400'],
    ['&query_name=a.test&query_name=b.test', 'HTTP 400'],
  ])('with %s is %s', async (query, verdict) =>
    expect((await sonde.probe('dns', server.address, { query })).verdict).toBe(verdict),
  );

  it('sets one header beside the module’s, and none beyond it', async () => {
    const site = await serveHttp();
    await sonde.probe('web', site.url, { query: '&method=PUT&headers.X-Tenant=7&headers.X-Other=1' });
    expect(site.requests[0]).toMatchObject({ method: 'PUT', headers: { a: 'b', 'x-tenant': '7' } });
    expect(site.requests[0].headers['x-other']).toBeUndefined();
    expect((await sonde.probe('web', site.url, { query: '&headers.X-Tenant=a%0D%0AB:%20c' })).verdict).toBe('HTTP 400');
  });

  it.each([
    'body_file',
    'bearer_token',
    'proxy_url',
    'no_proxy',
    'basic_auth.username',
    'oauth2.token_url',
    'tls_config.ca_file',
    'tls_config.insecure_skip_verify',
    'headers.Authorization',
    'tls_config',
    'metod',
  ])('can never set %s', (name) =>
    expect(startSonde({ modules: { m: http({}, { allow_params: [name] }) } })).rejects.toThrow(
      'modules.m.allow_params[0]',
    ),
  );
});
