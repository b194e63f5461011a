import { createHash } from 'node:crypto';
import zlib from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { createPki } from '../support/pki.ts';
import {
  answer,
  closedPort,
  redirect,
  routes,
  serveBytes,
  serveHttp,
  serveHttps,
  serveTcp,
} from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const http = moduleOf('http');
const pki = createPki();
const verdictOf = async (settings, handler) => (await probe(http(settings), (await serveHttp(handler)).url)).verdict;

describe('the request', () => {
  const sent = async (settings, path = '/', options = {}) => {
    const site = await serveHttp();
    expect((await probe(http(settings), site.url + path, options)).verdict).toBe('up');
    return site.requests[0];
  };

  it('is a bare GET that asks for no compression', async () => {
    const { method, headers } = await sent({});
    expect(method).toBe('GET');
    expect(Object.keys(headers).sort()).toEqual(['connection', 'host', 'user-agent']);
    expect(headers['user-agent']).toMatch(/^Blackbox-Exporter\/0\.29\.0 Sonde\//);
  });

  it.each([
    ['/a/../b//c/./d', '/a/../b//c/./d'],
    ['/a%2Fb%2fc?q=a+b%26c&x={1}', '/a%2Fb%2fc?q=a+b%26c&x={1}'],
    ['/é e?a b#fragment', '/%C3%A9%20e?a%20b'],
    ['?only', '/?only'],
  ])('sends the path %s as %s', async (typed, onTheWire) => {
    expect((await sent({}, typed)).url).toBe(onTheWire);
  });

  it('sends the method, headers and body', async () => {
    const { method, headers, body } = await sent({
      method: 'PUT',
      headers: { 'x-one': '1', 'Content-Length': '99', 'User-Agent': '' },
      body: 'größe',
    });
    expect([method, headers['x-one'], headers['content-length'], headers['user-agent'], `${body}`]).toEqual([
      'PUT',
      '1',
      '7',
      undefined,
      'größe',
    ]);
  });

  it('announces the empty body of a POST', async () => {
    expect((await sent({ method: 'POST' })).headers['content-length']).toBe('0');
  });

  it('reads body_file and header files for each probe', async () => {
    for (const text of ['first', 'other']) {
      const file = pki.folder.write('value', `${text}\n`);
      const { body, headers } = await sent({
        method: 'POST',
        body_file: file,
        http_headers: { 'X-Key': { values: ['v'], secrets: ['s'], files: [file] } },
      });
      expect([`${body}`, headers['x-key']]).toEqual([`${text}\n`, `v, s, ${text}`]);
    }
  });

  it.each([
    [{ basic_auth: { username: 'u', password: 'p' } }, 'Basic dTpw'],
    [
      {
        basic_auth: {
          username_file: pki.folder.write('u', 'u\n'),
          password_file: pki.folder.write('p', '\ufeffp\r\n'),
        },
      },
      'Basic dTpw',
    ],
    [{ bearer_token: 't' }, 'Bearer t'],
    [{ bearer_token_file: pki.folder.write('t', 't\n') }, 'Bearer t'],
    [{ authorization: { type: 'Token', credentials: 't' } }, 'Token t'],
    [{ bearer_token: 't', headers: { authorization: 'Mine' } }, 'Mine'],
  ])('authenticates with %j', async (settings, header) => {
    expect((await sent(settings)).headers.authorization).toBe(header);
  });

  it('takes credentials from the URL, and a scheme in any case or none', async () => {
    const site = await serveHttp();
    for (const target of [`HTTP://u:p%40@${site.address}`, `u:p%40@${site.address}`]) await probe(http(), target);
    expect(site.requests.map(({ headers }) => headers.authorization)).toEqual(['Basic dTpwQA==', 'Basic dTpwQA==']);
  });

  it('takes Host from the hostname parameter, as punycode', async () => {
    expect((await sent({}, '/', { query: '&hostname=bücher.test:8080' })).headers.host).toBe('xn--bcher-kva.test:8080');
  });

  it('sends a wildcard as Host, which matches a certificate’s wildcard', async () => {
    const site = await serveHttps(pki.issue({ names: ['*.site.test'] }));
    const { verdict } = await probe(http({ tls_config: pki.trust, headers: { Host: '*.site.test' } }), site.url);
    expect([verdict, site.requests[0].headers[':authority']]).toEqual(['up', '*.site.test']);
  });

  it('refuses a hostname that contradicts the module', async () => {
    const site = await serveHttp();
    const module = http({ headers: { Host: 'a.test' } });
    expect((await probe(module, site.url, { query: '&hostname=b.test' })).verdict).toBe('HTTP 400');
    expect((await probe(module, site.url, { query: '&hostname=a.test' })).verdict).toBe('up');
  });

  it('lets nothing break out of its header', async () => {
    const site = await serveHttp();
    expect((await probe(http(), site.url, { query: '&hostname=a%0D%0AX:%20y' })).verdict).toBe('invalid_target');
    expect((await probe(http(), `${site.url}/\r\nX: y`)).verdict).toBe('invalid_target');
    expect((await probe(http({ headers: { A: 'b\r\nX: y' } }), site.url)).verdict).toBe('config_error');
    expect(site.accepted).toBe(0);
  });

  it('decodes a target a second time only if it needs that', async () => {
    const site = await serveHttp();
    for (const target of [
      encodeURIComponent(`${site.url}/a`),
      `http://127.0.0.1%3A${site.port}/b`,
      `${site.url}/c%2Bd`,
    ])
      await probe(http(), target);
    expect(site.requests.map(({ url }) => url)).toEqual(['/a', '/b', '/c%2Bd']);
  });

  it('is tried once', async () => {
    const site = await serveTcp((socket) => socket.once('data', () => socket.resetAndDestroy()));
    expect((await probe(http(), site.address)).verdict).toBe('connection_closed');
    expect(site.accepted).toBe(1);
  });
});

describe('rules', () => {
  it.each([
    [200, [], 'up'],
    [299, [], 'up'],
    [300, [], 'http_status'],
    [404, [], 'http_status'],
    [404, [200, 404], 'up'],
    [200, [404], 'http_status'],
  ])('status %i against %j is %s', async (status, valid_status_codes, verdict) =>
    expect(await verdictOf({ valid_status_codes }, answer(status))).toBe(verdict),
  );

  const rule = (regexp, allow_missing = false, header = 'X-TAG') => [{ header, regexp, allow_missing }];
  it.each([
    [{ fail_if_header_matches: rule('^blue$') }, 'header_mismatch'],
    [{ fail_if_header_matches: rule('green') }, 'up'],
    [{ fail_if_header_matches: rule('.', false, 'X-No') }, 'header_mismatch'],
    [{ fail_if_header_matches: rule('.', true, 'X-No') }, 'up'],
    [{ fail_if_header_not_matches: rule('^blue$') }, 'up'],
    [{ fail_if_header_not_matches: rule('red, blue') }, 'header_mismatch'],
    [{ fail_if_header_not_matches: rule('.', true, 'X-No') }, 'up'],
    [{ fail_if_body_matches_regexp: ['nope', '(?i)STATUS'] }, 'body_mismatch'],
    [{ fail_if_body_not_matches_regexp: ['status', 'gr..e'] }, 'up'],
    [{ fail_if_body_not_matches_regexp: ['status', 'nope'] }, 'body_mismatch'],
    [
      {
        fail_if_body_json_not_matches_cel: 'body.n == 17 && body.n > 1 && body.status.matches("(?i)^GR")',
        fail_if_body_not_matches_regexp: ['n'],
      },
      'up',
    ],
    [{ fail_if_body_json_not_matches_cel: 'body.list.exists(x, x.matches("^\\\\pL$")) && !has(body.no)' }, 'up'],
    [{ fail_if_body_json_matches_cel: 'body.list[0] == "é"' }, 'body_mismatch'],
    [{ fail_if_body_json_matches_cel: 'body.no.such == 1' }, 'body_mismatch'],
    [{ fail_if_body_json_not_matches_cel: 'has([body][0].n) && !has(body["list"].map(x, {"a": x})[0].b)' }, 'up'],
    [
      {
        fail_if_body_json_not_matches_cel:
          'int(timestamp("1970-01-01T01:00:09.123456789+01:00")) == 9 && string(duration("1m")) == "60s"',
      },
      'up',
    ],
    [{ fail_if_body_json_matches_cel: 'body.status' }, 'body_mismatch'],
    [{ valid_http_versions: ['HTTP/1.1'] }, 'up'],
    [{ valid_http_versions: ['HTTP/2'] }, 'http_version'],
    [{ fail_if_not_ssl: true }, 'tls_policy'],
    [{ fail_if_ssl: true, tls_config: { insecure_skip_verify: false } }, 'up'],
  ])('%j is %s', async (settings, verdict) => {
    expect(
      await verdictOf(
        settings,
        answer(200, { 'x-tag': ['red', 'blue'] }, '{"status":"größe","n":17,"constructor":1,"list":["é"]}'),
      ),
    ).toBe(verdict);
  });

  it('says what it saw, and which kind of rule failed', async () => {
    const { url } = await serveHttp(answer(200, {}, 'Down for maintenance'));
    const byRegexp = await probe(http({ fail_if_body_not_matches_regexp: ['Welcome'] }), url);
    expect(byRegexp.message).toBe('`Welcome` does not match: the body (20 bytes) is "Down for maintenance"');
    expect([byRegexp.value('probe_failed_due_to_regex'), byRegexp.value('probe_failed_due_to_cel')]).toEqual([
      1,
      undefined,
    ]);
    const byCel = await probe(http({ fail_if_body_json_matches_cel: 'body.a' }), url);
    expect([byCel.value('probe_failed_due_to_regex'), byCel.value('probe_failed_due_to_cel')]).toEqual([0, 1]);
  });

  it('matches in linear time', async () => {
    expect(
      await verdictOf({ fail_if_body_matches_regexp: ['^(a+)+$'] }, answer(200, {}, `${'a'.repeat(100_000)}b`)),
    ).toBe('up');
  });

  it.each(['Wed, 21 Oct 2015 07:28:00 GMT', 'Wednesday, 21-Oct-15 07:28:00 GMT', 'Wed Oct 21 07:28:00 2015'])(
    'reads Last-Modified: %s',
    async (date) => {
      const { url } = await serveHttp(answer(200, { 'last-modified': date }));
      expect((await probe(http(), url)).value('probe_http_last_modified_timestamp_seconds')).toBe(1445412480);
    },
  );
});

describe('bodies', () => {
  const text = 'healthy '.repeat(1000);

  it.each([
    ['gzip', zlib.gzipSync],
    ['BR', zlib.brotliCompressSync],
    ['deflate', zlib.deflateRawSync],
    ['deflate', zlib.deflateSync],
    ['identity', Buffer.from],
  ])('decompresses %s', async (compression, compress) => {
    const body = compress(text);
    const result = await probe(
      http({ compression, fail_if_body_not_matches_regexp: ['healthy $'] }),
      (await serveHttp(answer(200, {}, body))).url,
    );
    expect([
      result.verdict,
      result.value('probe_http_content_length'),
      result.value('probe_http_uncompressed_body_length'),
    ]).toEqual(['up', body.length, 8000]);
  });

  it.each([
    ['plain', text],
    ['cut short', zlib.gzipSync(text).subarray(0, -9)],
    ['empty', ''],
  ])('fails gzip that is %s', async (_, body) => {
    expect(await verdictOf({ compression: 'gzip' }, answer(200, {}, body))).toBe('protocol_error');
  });

  it('applies the size limit after decompression, and to the byte', async () => {
    const { url } = await serveHttp(answer(200, {}, zlib.gzipSync(text)));
    expect((await probe(http({ compression: 'gzip', body_size_limit: '8000B' }), url)).verdict).toBe('up');
    const result = await probe(http({ compression: 'gzip', body_size_limit: '1KB' }), url);
    expect([result.verdict, result.value('probe_http_uncompressed_body_length')]).toEqual(['body_too_large', 1024]);
  });

  it('holds 64 MiB for a rule, and counts any size without one', async () => {
    const { url } = await serveHttp(answer(200, {}, Buffer.alloc(65 * 2 ** 20)));
    expect((await probe(http({ fail_if_body_matches_regexp: ['x'] }), url)).verdict).toBe('body_too_large');
    expect((await probe(http(), url)).value('probe_http_uncompressed_body_length')).toBe(65 * 2 ** 20);
  });

  const cut = (status) => `HTTP/1.1 ${status} X\r\nContent-Length: 9\r\n\r\n{}`;
  it.each([
    ['a regexp', { fail_if_body_matches_regexp: ['x'] }, cut(200), [1, undefined]],
    ['CEL', { fail_if_body_json_matches_cel: 'false' }, cut(200), [0, 1]],
    ['no rule', {}, cut(200), [0, undefined]],
    ['a regexp, after a bad status', { fail_if_body_matches_regexp: ['x'] }, cut(500), [0, undefined]],
    [
      'a regexp, and no gzip',
      { fail_if_body_matches_regexp: ['x'], compression: 'gzip' },
      'HTTP/1.1 200 OK\r\n\r\nplain',
      [0, undefined],
    ],
  ])('blames a broken body as blackbox_exporter does, with %s', async (_, settings, reply, blamed) => {
    const { value } = await probe(http(settings), (await serveBytes(reply)).url);
    expect(['success', 'failed_due_to_regex', 'failed_due_to_cel'].map((name) => value(`probe_${name}`))).toEqual([
      0,
      ...blamed,
    ]);
  });

  it('blames a bad status before the broken body that comes with it', async () => {
    expect(
      (await probe(http(), (await serveBytes('HTTP/1.1 503 No\r\nContent-Length: 9\r\n\r\nx')).address)).verdict,
    ).toBe('http_status');
  });
});

describe('redirects', () => {
  const chain = (request, response) =>
    (request.url === '/0' ? answer(200) : redirect(`${request.url.slice(1) - 1}`))(request, response);

  it.each([
    [10, 'up', 200],
    [11, 'too_many_redirects', 302],
  ])('%i of them are %s', async (count, verdict, status) => {
    const site = await serveHttp(chain);
    const result = await probe(http(), `${site.url}/${count}`);
    expect([
      result.verdict,
      result.value('probe_http_redirects'),
      result.value('probe_http_status_code'),
      site.accepted,
    ]).toEqual([verdict, count, status, 11]);
  });

  it('can be left unfollowed', async () => {
    const site = await serveHttp(chain);
    const result = await probe(
      http({
        no_follow_redirects: true,
        valid_status_codes: [302],
        fail_if_header_not_matches: [{ header: 'Location', regexp: '^0$' }],
      }),
      `${site.url}/1`,
    );
    expect([result.verdict, result.value('probe_http_redirects'), site.accepted]).toEqual(['up', 1, 1]);
  });

  it.each([
    [301, 'GET', ''],
    [302, 'GET', ''],
    [303, 'GET', ''],
    [307, 'POST', 'a=1'],
    [308, 'POST', 'a=1'],
  ])('turn a POST on %i into %s', async (status, method, body) => {
    const site = await serveHttp(routes({ '/': redirect('/next', status) }));
    await probe(http({ method: 'POST', body: 'a=1' }), site.url);
    expect([site.requests[1].method, `${site.requests[1].body}`, site.requests[1].headers.referer]).toEqual([
      method,
      body,
      `${site.url}/`,
    ]);
  });

  it('carry cookies, which replace configured ones', async () => {
    const site = await serveHttp(
      routes({
        '/': redirect('/in', 302, { 'set-cookie': ['sid=new', 'elsewhere=1; Path=/other', 'safe=1; Secure'] }),
      }),
    );
    await probe(http({ headers: { Cookie: 'sid=old; mine=1' } }), site.url);
    expect(site.requests[1].headers.cookie).toBe('mine=1; sid=new; safe=1');
  });

  it.each([
    ['a short host name as its domain', 'wiki', 'sid=1; Domain=wiki', 'sid=1'],
    ['Secure, over plain HTTP', 'site.test', 'sid=1; Secure', undefined],
    ['Secure, over plain HTTP to localhost', 'localhost', 'sid=1; Secure', 'sid=1'],
    ['a public suffix as its domain', 'www.wiki', 'sid=1; Domain=wiki', undefined],
    ['an escaped path', 'site.test', 'sid=1; Path=/My%20App', 'sid=1'],
    ['no path, under an escaped one', 'site.test', 'sid=1', 'sid=1'],
  ])('treat a cookie with %s rightly', async (_, Host, cookie, sent) => {
    const site = await serveHttp(routes({ '/My%20App/a': redirect('b', 302, { 'set-cookie': cookie }) }));
    await probe(http({ headers: { Host } }), `${site.url}/My%20App/a`);
    expect(site.requests[1].headers.cookie).toBe(sent);
  });

  const withSecrets = {
    bearer_token: 'token',
    tls_config: pki.trust,
    headers: { Host: 'www.site.test', Cookie: 'a=b', 'X-Plain': 'yes' },
    http_headers: { 'X-Key': { secrets: ['key'] } },
  };

  it('keep Host, SNI and credentials on the same server', async () => {
    const site = await serveHttps(pki.issue(), routes({ '/': redirect('/next') }));
    await probe(http(withSecrets), site.url);
    expect(site.requests[1]).toMatchObject({
      sni: 'www.site.test',
      headers: { ':authority': 'www.site.test', authorization: 'Bearer token', cookie: 'a=b', 'x-key': 'key' },
    });
  });

  it.each(['https:', ''])(
    'give another host none of them, and the target all on the way back (%s//)',
    async (scheme) => {
      const table = {};
      const [first, other] = [
        await serveHttps(pki.issue(), routes(table)),
        await serveHttps(pki.issue(), routes(table)),
      ];
      table['/'] = redirect(`${scheme}//localhost:${other.port}/away`, 302, { 'set-cookie': 'sid=1' });
      table['/away'] = redirect(`${first.url}/back`);
      expect((await probe(http({ ...withSecrets, preferred_ip_protocol: 'ip4' }), first.url)).verdict).toBe('up');
      expect(other.requests[0]).toMatchObject({
        sni: 'localhost',
        headers: { ':authority': `localhost:${other.port}`, 'x-plain': 'yes' },
      });
      const secretsIn = ({ headers }) => [headers.authorization, headers.cookie, headers['x-key']];
      expect(secretsIn(other.requests[0])).toEqual([undefined, undefined, undefined]);
      expect(secretsIn(first.requests[1])).toEqual(['Bearer token', 'a=b', 'key']);
    },
  );

  it('keep to the IP family on every hop', async () => {
    const { url } = await serveHttp(redirect('http://[::1]:1/'));
    expect((await probe(http({ preferred_ip_protocol: 'ip4', ip_protocol_fallback: false }), url)).verdict).toBe(
      'resolve_failed',
    );
  });

  it('report the certificate of the last hop only', async () => {
    const plain = await serveHttp();
    const result = await probe(
      http({ tls_config: pki.trust }),
      (await serveHttps(pki.issue(), redirect(plain.url))).url,
    );
    expect([
      result.verdict,
      result.value('probe_http_ssl'),
      result.value('probe_ssl_earliest_cert_expiry'),
      plain.requests[0].headers.referer,
    ]).toEqual(['up', 0, undefined, undefined]);
  });

  it('fail on a Location that is no HTTP URL, and are final without one', async () => {
    expect(await verdictOf({}, redirect('ftp://127.0.0.1/'))).toBe('protocol_error');
    expect(await verdictOf({ valid_status_codes: [302] }, answer(302))).toBe('up');
  });
});

describe('HTTP/2', () => {
  const overH2 = async (handler, settings = {}) =>
    probe(http({ tls_config: pki.trust, ...settings }), (await serveHttps(pki.issue(), handler)).url);

  it('is used unless it is turned off', async () => {
    expect(
      (await overH2(answer(200), { valid_http_versions: ['HTTP/2'], headers: { Connection: 'keep-alive' } })).verdict,
    ).toBe('up');
    expect((await overH2(answer(200), { enable_http2: false })).value('probe_http_version')).toBe(1.1);
    expect((await overH2(answer(200), { fail_if_ssl: true })).verdict).toBe('tls_policy');
  });

  it('is not used for an upgrade', async () => {
    const site = await serveHttps(pki.issue());
    site.server.on('upgrade', (_request, socket) => socket.end('HTTP/1.1 101 Switching Protocols\r\n\r\n'));
    const headers = { Connection: 'Upgrade', Upgrade: 'websocket' };
    expect((await probe(http({ tls_config: pki.trust, headers, valid_status_codes: [101] }), site.url)).verdict).toBe(
      'up',
    );
  });

  it('takes many headers and a large body', async () => {
    const headers = Object.fromEntries(Array.from({ length: 300 }, (_, index) => [`x-${index}`, 'v']));
    const result = await overH2(answer(200, headers, Buffer.alloc(20e6)));
    expect([result.verdict, result.value('probe_http_uncompressed_body_length')]).toEqual(['up', 20e6]);
  });

  it.each([
    ['the stream is reset', (response) => response.stream.destroy(new Error('gone'))],
    ['the connection drops', (response) => response.stream.session.destroy()],
  ])('fails if, within the body, %s', async (_, breakOff) => {
    const result = await overH2((_request, response) => {
      response.stream.on('error', () => {});
      response.writeHead(200).write('half', () => setTimeout(breakOff, 30, response));
    });
    expect([result.verdict, result.value('probe_http_status_code')]).toEqual(['connection_closed', 200]);
  });
});

it('times five phases', async () => {
  const site = await serveHttps(pki.issue(), (_request, response) =>
    setTimeout(() => response.write('a', () => setTimeout(() => response.end(), 200)), 200),
  );
  const result = await probe(http({ tls_config: pki.trust }), site.url);
  const phases = Object.fromEntries(
    result.all('probe_http_duration_seconds').map(({ labels, value }) => [labels.phase, value]),
  );
  expect(Object.keys(phases)).toEqual(['resolve', 'connect', 'tls', 'processing', 'transfer']);
  expect(Math.min(...Object.values(phases))).toBeGreaterThan(0);
  expect(phases.processing).toBeGreaterThan(0.19);
  expect(phases.processing + phases.transfer).toBeGreaterThan(0.39);
});

it('sends no request to a server that it does not trust, but reports its certificate', async () => {
  const expired = pki.issue({ from: -9, to: -2 });
  const site = await serveHttps(expired);
  const result = await probe(http({ tls_config: pki.trust, bearer_token: 'token' }), site.url);
  expect([result.verdict, result.phase, result.value('probe_ssl_earliest_cert_expiry'), site.requests]).toEqual([
    'cert_expired',
    'tls',
    expired.notAfter,
    [],
  ]);
});

it('gives zeros, not gaps, when nothing answers', async () => {
  const result = await probe(http(), `127.0.0.1:${await closedPort()}`);
  expect([
    result.verdict,
    result.phase,
    result.value('probe_http_status_code'),
    result.value('probe_ip_addr_hash'),
  ]).toEqual(['connection_refused', 'connect', 0, 3668918509]);
});

it('gives the earliest expiry over all hops', async () => {
  const [first, last] = [pki.issue({ to: 5 }), pki.issue()];
  const { value } = await probe(
    http({ tls_config: pki.trust }),
    (await serveHttps(first, redirect((await serveHttps(last)).url))).url,
  );
  expect([value('probe_http_earliest_cert_expiry_timestamp_seconds'), value('probe_ssl_earliest_cert_expiry')]).toEqual(
    [first.notAfter, last.notAfter],
  );
});

describe('body_hash', () => {
  const body = Buffer.from('a page\n'.repeat(50_000));
  const sha256 = createHash('sha256').update(body).digest('hex');

  it.each([
    ['a body', {}, answer(200, {}, body)],
    ['what a body decompresses to', { compression: 'gzip' }, answer(200, {}, zlib.gzipSync(body))],
    [
      'the body of a redirect',
      { follow_redirects: false, valid_status_codes: [302] },
      answer(302, { location: '/a' }, body),
    ],
  ])('is that of %s', async (_, settings, handler) => {
    const module = http({ body_hash: true, ...settings }, { checks: [`response.sha256 == "${sha256}"`] });
    const { verdict, value } = await probe(module, (await serveHttp(handler)).url);
    expect([verdict, value('probe_http_body_hash')]).toEqual(['up', Number.parseInt(sha256.slice(0, 12), 16)]);
  });

  it('is left out unless it is asked for and the body came whole', async () => {
    const { url } = await serveHttp(answer(200, {}, body));
    for (const settings of [{}, { body_hash: true, body_size_limit: '1KB' }])
      expect((await probe(http(settings), url)).value('probe_http_body_hash')).toBeUndefined();
  });
});
