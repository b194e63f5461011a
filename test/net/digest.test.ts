import { hash } from 'node:crypto';
import { createServer } from 'node:http';
import { createSecureServer } from 'node:http2';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { digestAuthorization, parseChallenges } from '../../src/http/auth/digest.ts';
import { load, withBlock } from '../support/config.ts';
import { createPki } from '../support/pki.ts';
import { answer, listen, redirect, routes, serveHttp } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const http = moduleOf('http');
const digest_auth = { username: 'admin', password: 'open sesame' };
const paramsOf = (header) => Object.fromEntries(parseChallenges([header])[0].params);

// The examples of RFC 7616 (3.9.1), RFC 2617 (3.5) and RFC 2069 (2.4, as its erratum corrects it).
const NEW = 'realm="http-auth@example.org", qop="auth, auth-int", nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v"';
const OLD = 'realm="testrealm@host.com", nonce="dcd98b7102dd2f0e8b11d0f600bfb0c093"';
const CNONCE = 'f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ';
it.each([
  [`${NEW}, algorithm=MD5`, 'Circle of Life', CNONCE, '8ca523f5e9506fed4657c9700eebdbec'],
  [
    `${NEW}, algorithm=SHA-256`,
    'Circle of Life',
    CNONCE,
    '753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1',
  ],
  [`${OLD}, qop="auth,auth-int"`, 'Circle Of Life', '0a4f113b', '6629fae49393a05397450978507c4ef1'],
  [OLD, 'CircleOfLife', '', '1949323746fe6a43ef61f9606e7febea'],
])('answers %s as the RFC does', (challenge, password, cnonce, response) => {
  const hop = { method: 'GET', url: { path: '/dir/index.html' } };
  const [parsed] = parseChallenges([`Digest ${challenge}`]);
  expect(paramsOf(digestAuthorization(parsed, hop, { username: 'Mufasa', password }, cnonce)).response).toBe(response);
});

it('reads any list of challenges back', () => {
  const token = fc.stringMatching(/^[a-z][a-z-]{0,8}$/);
  const challenge = fc.record({ scheme: token, params: fc.dictionary(token, fc.string()).map(Object.entries) });
  const write = ({ scheme, params }) =>
    `${scheme} ${params.map(([name, value]) => `${name}="${value.replace(/["\\]/g, '\\$&')}"`).join(', ')}`;
  fc.assert(
    fc.property(fc.array(challenge), (challenges) => {
      const read = parseChallenges(challenges.map(write)).map(({ scheme, params }) => ({
        scheme,
        params: [...params],
      }));
      expect(read).toEqual(challenges);
    }),
  );
});

describe('a probe', () => {
  const challenge = (header, more = {}) => answer(401, { 'www-authenticate': header, ...more });
  /** Gives these answers in turn, and then 200. */
  async function run(answers, settings = {}) {
    const site = await serveHttp((request, response) => (answers.shift() ?? answer(200))(request, response));
    return { ...(await probe(http({ digest_auth, ...settings }), `${site.url}/a?b=1`)), requests: site.requests };
  }

  it('sends its request again, with the answer to the first challenge that it can use', async () => {
    const offers = [
      'Negotiate YII=, Basic realm="b"',
      'Digest algorithm=SHA-3, nonce=1',
      'Digest realm="a\\"b", nonce=2, opaque=""',
    ];
    const { verdict, requests, value } = await run([challenge(offers, { 'set-cookie': 's=1' })], {
      method: 'PUT',
      body: 'x',
    });
    expect([verdict, value('probe_http_redirects'), requests[0].headers.authorization]).toEqual(['up', 0, undefined]);
    expect(requests[1]).toMatchObject({ method: 'PUT', body: Buffer.from('x'), headers: { cookie: 's=1' } });
    expect(paramsOf(requests[1].headers.authorization)).toMatchObject({
      realm: 'a"b',
      nonce: '2',
      opaque: '',
      uri: '/a?b=1',
    });
  });

  const [fresh, stale] = [challenge('Digest nonce=1'), challenge('Digest nonce=2, stale=TRUE')];
  it.each([
    ['a refusal', [fresh, fresh], 2, /refused the credentials of digest_auth/],
    ['nonces that are always stale', [fresh, stale, stale], 3, /refused the credentials/],
    ['Basic alone', [challenge('Basic realm="x"')], 1, /no Digest authentication .* "Basic"/],
    ['an unknown algorithm', [challenge('Digest nonce=1, algorithm=SHA-1')], 1, /"Digest with SHA-1"/],
    ['no challenge', [answer(401)], 1, /no WWW-Authenticate header/],
  ])('is auth_failed after %s', async (_, answers, count, sentence) => {
    const { verdict, message, requests, value } = await run([...answers]);
    expect([verdict, requests.length, value('probe_http_status_code')]).toEqual(['auth_failed', count, 401]);
    expect(message).toMatch(sentence);
  });

  it('passes after one stale nonce, and with a 401 that the module accepts', async () => {
    expect((await run([fresh, stale])).verdict).toBe('up');
    expect((await run([fresh, fresh], { valid_status_codes: [401] })).verdict).toBe('up');
  });

  it('answers no challenge of another host', async () => {
    const other = await serveHttp(fresh, { host: '127.0.0.2' });
    const site = await serveHttp(routes({ '/': redirect(other.url) }));
    for (const settings of [{}, { steps: [{ url: other.url }] }])
      expect((await probe(http({ digest_auth, ...settings }), site.url)).verdict).toBe('http_status');
    expect(other.requests.map(({ headers }) => headers.authorization)).toEqual([undefined, undefined]);
  });
});

it.each([
  ['digest_auth: {password: a}', /username: this key is required/],
  ['digest_auth: {username: "a\\nb"}', /line break/],
  ['digest_auth: {username: a}\n      bearer_token: b', /bearer_token and digest_auth cannot be used together/],
  ['digest_auth: {username: a}\n    allow_params: [digest_auth.username]', /can never be set by a parameter/],
])('refuses %s', (line, message) => {
  expect(load(withBlock('http', line)).errors).toEqual([expect.stringMatching(message)]);
});

describe('a device whose nonce belongs to the connection', () => {
  function device(algorithm, headers = {}) {
    let count = 0;
    return (request, response) => {
      const connection = request.stream?.session ?? request.socket;
      connection.nonce ??= headers.connection ? 'same' : `n${count++}`;
      const given = request.headers.authorization && paramsOf(request.headers.authorization);
      const h = (...parts) => hash('sha256', parts.join(':'));
      const wanted =
        given && h(h('admin', 'r', 'open sesame'), connection.nonce, given.nc, given.cnonce, 'auth', h('GET', '/'));
      if (given && given.response === wanted) return response.end();
      const challenge = `Digest realm="r", nonce="${connection.nonce}", qop="auth", algorithm=${algorithm}`;
      response.writeHead(401, { 'www-authenticate': challenge, ...headers }).end('<html>Unauthorized</html>');
    };
  }

  it.each([
    ['SHA-256', {}],
    ['SHA256', {}],
    ['sha256', { connection: 'close' }],
  ])('is logged in to with %s and %j', async (algorithm, headers) => {
    const { address } = await listen(createServer(device(algorithm, headers)));
    expect((await probe(http({ digest_auth }), address)).verdict).toBe('up');
  });

  it('is logged in to over HTTP/2', async () => {
    const pki = createPki();
    const { key, cert } = pki.issue();
    const { address } = await listen(createSecureServer({ key, cert }, device('SHA-256')));
    const result = await probe(http({ digest_auth, tls_config: pki.trust }), `https://${address}`);
    expect([result.verdict, result.value('probe_http_version')]).toEqual(['up', 2]);
  });
});
