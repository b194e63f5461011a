import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Frame, frame, varint } from '../../src/http/h3/frames.ts';
import { decodeHeaders, encodeHeaders } from '../../src/http/h3/qpack.ts';
import { HeaderCodingError } from '../../src/http/header-coding.ts';
import { load, withBlock } from '../support/config.ts';
import { damaged, onlyThrows } from '../support/damage.ts';
import { serveDns, zone } from '../support/dns.ts';
import { createPki, revocationList } from '../support/pki.ts';
import { eventually } from '../support/process.ts';
import { dataFrame, hasQuic, headersFrame, page, sending, serveHttp3 } from '../support/quic.ts';
import { closedPort, routes, serveHttp, serveUdp } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const pki = createPki();
const identity = pki.issue();
const h3 = (settings, rest) =>
  moduleOf('http')({ enable_http3: true, enable_http2: false, tls_config: pki.trust, ...settings }, rest);
const ok = headersFrame({ ':status': '200' });

it('has QUIC on every Node.js whose OpenSSL does', () => {
  expect(hasQuic).toBe(process.versions.openssl.localeCompare('3.5', 'en', { numeric: true }) >= 0);
});

it.skipIf(hasQuic)('without QUIC, warns at load and answers 501 with what to install', async () => {
  expect(load(withBlock('http', 'enable_http3: true', 'enable_http2: false')).warnings.join()).toContain('HTTP 501');
  expect(await probe(h3(), '127.0.0.1')).toMatchObject({
    verdict: 'HTTP 501',
    message: expect.stringContaining('22.24'),
  });
});

describe.skipIf(!hasQuic)('HTTP/3', () => {
  it('sends the whole request, and reports the response and the chain', async () => {
    const site = await serveHttp3(identity, page(200, { 'content-length': '5' }));
    const body = 'x'.repeat(300_000);
    const settings = { method: 'POST', body, bearer_token: 'token', headers: { 'X-Long': 'y'.repeat(20_000) } };
    const result = await probe(h3({ ...settings, valid_http_versions: ['HTTP/3.0'] }), `${site.url}/a?b`);
    expect([result.message, result.verdict]).toEqual([undefined, 'up']);
    expect(
      ['version', 'ssl', 'content_length', 'uncompressed_body_length'].map((name) =>
        result.value(`probe_http_${name}`),
      ),
    ).toEqual([3, 1, 5, 5]);
    expect(result.labels('probe_tls_version_info').version).toBe('TLS 1.3');
    expect(result.labels('probe_tls_cipher_info').cipher).toBe('TLS_AES_128_GCM_SHA256');
    expect(result.value('probe_ssl_last_chain_expiry_timestamp_seconds')).toBeGreaterThan(Date.now() / 1000);
    for (const phase of ['connect', 'tls', 'processing', 'transfer'])
      expect(result.value('probe_http_duration_seconds', { phase }), phase).toBeGreaterThan(0);
    const [request] = site.requests;
    expect(request.headers).toMatchObject({
      ':method': 'POST',
      ':path': '/a?b',
      authorization: 'Bearer token',
      'x-long': settings.headers['X-Long'],
    });
    expect(String(request.body) === body).toBe(true);
    await eventually(() => expect(site.sockets.size).toBe(0));
  });

  it.each(['http://', 'HTTP://', ''])('uses TLS for a target that starts with "%s"', async (start) => {
    expect((await probe(h3(), start + (await serveHttp3(identity)).address)).verdict).toBe('up');
  });

  it('warns that it uses no proxy', () => {
    const { warnings } = load(
      withBlock('http', '{enable_http3: true, enable_http2: false, proxy_url: "http://a.test"}'),
    );
    expect(warnings).toEqual([expect.stringContaining('uses no proxy')]);
  });

  it('follows redirects with cookies, but not to plain HTTP', async () => {
    const site = await serveHttp3(identity, (request, response) => {
      const location = { '/': '/in', '/plain': 'http://127.0.0.1:1/' }[request.headers[':path']];
      (location ? page(302, { location, 'set-cookie': 'a=b' }) : page())(request, response);
    });
    const result = await probe(h3(), site.url);
    expect([result.verdict, result.value('probe_http_redirects'), site.requests[1].headers.cookie]).toEqual([
      'up',
      1,
      'a=b',
    ]);
    expect((await probe(h3(), `${site.url}/plain`)).message).toContain('cannot follow a redirect to http://');
  });

  it('applies compression, body rules, checks and the size limit', async () => {
    const { url } = await serveHttp3(identity, page(200, {}, gzipSync(JSON.stringify({ a: 'x'.repeat(5000) }))));
    const settings = { compression: 'gzip', fail_if_body_not_matches_regexp: ['xxx'] };
    expect((await probe(h3(settings, { checks: ['size(response.json.a) == 5000'] }), url)).verdict).toBe('up');
    expect((await probe(h3({ ...settings, body_size_limit: '1KB' }), url)).verdict).toBe('body_too_large');
  });

  it.each([
    ['cert_untrusted', createPki().issue()],
    ['cert_name_mismatch', pki.issue({ names: ['other.test'] })],
  ])('sends no request after %s, but reports the certificate', async (reason, served) => {
    const site = await serveHttp3(served);
    const result = await probe(h3(), site.url);
    expect([result.verdict, result.value('probe_ssl_earliest_cert_expiry') > 0]).toEqual([reason, true]);
    await probe(h3({ tls_config: { insecure_skip_verify: true } }), `${site.url}/unverified`);
    expect(site.requests.map(({ headers }) => headers[':path'])).toEqual(['/unverified']);
  });

  it('fails at once on a closed port, and suspects a firewall on a silent one', async () => {
    expect((await probe(h3(), `127.0.0.1:${await closedPort()}`)).verdict).toBe('connection_refused');
    const silent = await serveUdp(() => undefined);
    const result = await probe(h3({ source_ip_address: '127.0.0.9' }, { timeout: '1s' }), silent.address);
    expect([result.verdict, result.message, silent.heard[0].from]).toEqual([
      'timeout',
      expect.stringContaining('UDP may be blocked'),
      '127.0.0.9',
    ]);
  });

  it('sends its hello again if that is lost', async () => {
    const heard = [];
    const site = await serveHttp3(identity, page(), { drops: (datagram) => heard.push(datagram.toString('hex')) <= 2 });
    expect((await probe(h3(), site.url)).verdict).toBe('up');
    expect(heard.slice(2)).toContain(heard[0]);
  });

  it('checks for revocation', async () => {
    const lists = {};
    const ca = await serveHttp(routes(lists));
    const revoked = pki.issue({ crl: [`${ca.url}/ca.crl`] });
    lists['/ca.crl'] = revocationList(pki.intermediate, { revoked: [revoked] });
    const { value } = await probe(h3({ check_revoked: true }), (await serveHttp3(revoked)).url);
    expect(value('probe_ssl_crl_revoked', { chain_pos: '0' })).toBe(1);
  });

  it('obeys the target policy, and refuses a tls_config without TLS 1.3', async () => {
    const site = await serveHttp3(identity);
    expect((await probe(h3({}, { target_policy: { deny: ['127.0.0.0/8'] } }), site.url)).verdict).toBe('target_denied');
    expect((await probe(h3({ tls_config: { max_version: 'TLS12' } }), site.url)).verdict).toBe('config_error');
    expect(site.accepted).toBe(0);
  });

  it('falls back to IPv4 if it may, and reports each address with all_addresses', async () => {
    const { port } = await serveHttp3(identity);
    const resolver = (await serveDns(zone({ 'www.site.test': ['::1', '127.0.0.1'] }))).address;
    const run = (settings, rest) => probe(h3(settings, { resolver, ...rest }), `www.site.test:${port}`);
    const { verdict, value } = await run();
    expect([verdict, value('probe_ip_protocol')]).toEqual(['up', 4]);
    expect((await run({ ip_protocol_fallback: false })).value('probe_success')).toBe(0);
    const each = await run({}, { all_addresses: true });
    expect(['::1', '127.0.0.1'].map((address) => each.value('probe_success', { address }))).toEqual([0, 1]);
  });

  it.each([
    ['rejects it', (response) => response.reset(0x10b)],
    ['sends a GOAWAY before it', (response) => response.control(frame(Frame.goAway, varint(0)))],
  ])('sends a request again if the server %s', async (_, refuse) => {
    const site = await serveHttp3(identity, (request, response) =>
      site.requests.length === 1 ? refuse(response) : page()(request, response),
    );
    expect([(await probe(h3(), site.url)).verdict, site.requests.length]).toEqual(['up', 2]);
  });

  const withLength = (length, status = '200') => headersFrame({ ':status': status, 'content-length': length });
  const unknown = frame(0x21, Buffer.from('x'));
  const endless = (bytes) => (_request, response) => {
    response.write(ok);
    response.pour(() => bytes);
  };

  it.each([
    [
      'interim responses, unknown frames and trailers',
      sending(
        unknown,
        headersFrame({ ':status': '103' }),
        ok,
        dataFrame(''),
        unknown,
        dataFrame('a'),
        headersFrame({ a: 'b' }),
        unknown,
      ),
      'up',
    ],
    ['no body', sending(ok), 'up'],
    ['a 304 with a length', sending(withLength('9', '304')), 'up'],
    [
      'a GOAWAY that includes the request',
      (request, response) => [response.control(frame(Frame.goAway, varint(4))), page()(request, response)],
      'up',
    ],
    ['nothing', sending(), 'connection_closed'],
    ['less body than announced', sending(withLength('9'), dataFrame('a')), 'connection_closed'],
    ['a frame that is cut short', sending(ok, dataFrame('abc').subarray(0, -1)), 'connection_closed'],
    ['a reset', (_request, response) => response.reset(0x102), 'connection_closed'],
    ['a close', (_request, response) => response.close(0x102, 'bye'), 'connection_closed'],
    ['more body than announced', sending(withLength('1'), dataFrame('ab')), 'protocol_error'],
    ['data first', sending(dataFrame('a')), 'protocol_error'],
    ['data after the trailers', sending(ok, headersFrame({ a: 'b' }), dataFrame('a')), 'protocol_error'],
    ['a push', sending(frame(5, Buffer.alloc(3)), ok), 'protocol_error'],
    ['a dynamic table', sending(frame(Frame.headers, Buffer.from([2, 0, 0x80]))), 'protocol_error'],
    ['no status', sending(headersFrame({ a: 'b' })), 'protocol_error'],
    ['a huge block of headers', sending(varint(Frame.headers), varint(2 ** 40)), 'protocol_error'],
    ['endless unknown frames', endless(Buffer.concat(Array(1000).fill(unknown))), 'protocol_error'],
    ['an endless body', endless(dataFrame(Buffer.alloc(60_000))), 'body_too_large'],
  ])('an answer with %s', async (_, handler, verdict) => {
    const site = await serveHttp3(identity, handler);
    const result = await probe(h3({ valid_status_codes: [200, 304], body_size_limit: '2MB' }), site.url);
    expect(result.verdict, result.message).toBe(verdict);
    await eventually(() => expect(site.sockets.size).toBe(0));
  });

  it('gives a damaged response a verdict, and reads a whole one however it is framed', async () => {
    let bytes;
    const site = await serveHttp3(identity, (_request, response) => response.end(bytes));
    const whole = Buffer.concat([withLength('4'), dataFrame('ab'), unknown, dataFrame('cd'), headersFrame({ a: 'b' })]);
    const module = h3();
    await fc.assert(
      fc.asyncProperty(damaged(whole), async (given) => {
        bytes = given;
        expect((await probe(module, site.url)).verdict).toMatch(/^(up|http_status|protocol_error|connection_closed)$/);
      }),
      { numRuns: 60 },
    );
    await fc.assert(
      fc.asyncProperty(fc.array(fc.nat(20_000), { maxLength: 5 }), async (sizes) => {
        bytes = Buffer.concat([
          ok,
          ...sizes.flatMap((size) => [
            dataFrame(Buffer.alloc(size)),
            frame(0x21 + 0x1f * size, Buffer.alloc(size % 70)),
          ]),
        ]);
        const { verdict, value } = await probe(module, site.url);
        expect([verdict, value('probe_http_uncompressed_body_length')]).toEqual([
          'up',
          sizes.reduce((a, b) => a + b, 0),
        ]);
      }),
      { numRuns: 20 },
    );
  });
});

describe('QPACK', () => {
  const RFC_9204_B_1 = Buffer.from('0000510b2f696e6465782e68746d6c', 'hex');

  it('decodes the example of RFC 9204, and the last static entry', () => {
    expect([...decodeHeaders(RFC_9204_B_1)]).toEqual([[':path', '/index.html']]);
    expect([...decodeHeaders(Buffer.from([0, 0, 0xd9, 0xff, 98 - 63]))]).toEqual([
      [':status', '200'],
      ['x-frame-options', 'sameorigin'],
    ]);
  });

  it('decodes what it encodes', () => {
    const text = fc.string({
      unit: fc.integer({ min: 0, max: 255 }).map(String.fromCharCode),
      maxLength: 400,
      size: 'max',
    });
    fc.assert(
      fc.property(fc.array(fc.tuple(text, text)), (headers) => {
        expect([...decodeHeaders(encodeHeaders(headers))]).toEqual(headers);
      }),
    );
  });

  it('decodes a damaged block or says why not', () =>
    fc.assert(
      fc.asyncProperty(damaged(Buffer.concat([RFC_9204_B_1, encodeHeaders([['a', 'b']]).subarray(2)])), (block) =>
        onlyThrows(HeaderCodingError, () => [...decodeHeaders(block)]),
      ),
      { numRuns: 3000 },
    ));
});

it.runIf(hasQuic).each([204, 304])('lets a %i have a length over HTTP/3', async (status) => {
  const { url } = await serveHttp3(
    pki.issue(),
    sending(headersFrame({ ':status': String(status), 'content-length': '12' })),
  );
  const settings = { enable_http3: true, enable_http2: false, tls_config: pki.trust, valid_status_codes: [status] };
  expect((await probe(moduleOf('http')(settings), url)).verdict).toBe('up');
});
