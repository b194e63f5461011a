import { verify } from 'node:crypto';
import { expect, it } from 'vitest';
import { createPki, newKeys } from '../support/pki.ts';
import { eventually } from '../support/process.ts';
import { serveProxy } from '../support/proxies.ts';
import { answer, redirect, serveBytes, serveHttp, serveHttps } from '../support/servers.ts';
import { moduleOf, probe, startSonde } from '../support/sonde.ts';

const pki = createPki();
const withOauth = (oauth2) => moduleOf('http')({ oauth2: { client_id: 'me', client_secret: 's3 cret', ...oauth2 } });
const formOf = ({ body }) => Object.fromEntries(new URLSearchParams(`${body}`));

function tokens(expires_in = 600) {
  let count = 0;
  return (request, response) =>
    answer(
      200,
      {},
      JSON.stringify({ access_token: `token-${++count}`, token_type: 'bearer', expires_in }),
    )(request, response);
}
const tokensSeen = (site) => site.requests.map(({ headers }) => headers.authorization.replace('Bearer token-', ''));

it('gets one token for many probes, over TLS and a proxy', async () => {
  const [issuer, site, proxy] = [await serveHttps(pki.issue(), tokens()), await serveHttp(), await serveProxy()];
  const sonde = await startSonde({
    modules: {
      m: withOauth({
        token_url: issuer.url,
        scopes: ['a', 'b'],
        endpoint_params: { x: 'y' },
        tls_config: pki.trust,
        proxy_url: proxy.url,
      }),
    },
  });
  await Promise.all([1, 2, 3].map(() => sonde.probe('m', site.url)));
  await sonde.probe('m', site.url);
  expect([tokensSeen(site), proxy.asked.length]).toEqual([['1', '1', '1', '1'], 1]);
  expect(issuer.requests.map(formOf)).toEqual([{ grant_type: 'client_credentials', scope: 'a b', x: 'y' }]);
  expect(issuer.requests[0].headers.authorization).toBe(`Basic ${btoa('me:s3+cret')}`);
});

it.each([
  ['is about to expire', 5, 200],
  ['is refused', 600, 401],
])('gets a new token when the old one %s', async (_, lifetime, status) => {
  const site = await serveHttp(answer(status));
  const sonde = await startSonde({ modules: { m: withOauth({ token_url: (await serveHttp(tokens(lifetime))).url }) } });
  for (const _probe of [1, 2]) await sonde.probe('m', site.url);
  expect(tokensSeen(site)).toEqual(['1', '2']);
});

it('puts the secret in the form if the header is refused', async () => {
  const issuer = await serveHttp((request, response) =>
    (formOf(request).client_secret === 's3 cret' ? tokens() : answer(401))(request, response),
  );
  expect((await probe(withOauth({ token_url: issuer.url }), (await serveHttp()).url)).verdict).toBe('up');
});

it('signs a JWT assertion', async () => {
  const { privateKey, publicKey } = newKeys(2048);
  const issuer = await serveHttp(tokens());
  const jwt = {
    grant_type: 'urn:ietf:params:oauth:grant-type:jwt-bearer',
    client_certificate_key: privateKey.export({ type: 'pkcs8', format: 'pem' }),
    signature_algorithm: 'RS384',
    claims: { level: 3 },
  };
  expect((await probe(withOauth({ token_url: issuer.url, ...jwt }), (await serveHttp()).url)).verdict).toBe('up');
  const [header, claims, signature] = formOf(issuer.requests[0]).assertion.split('.');
  expect(JSON.parse(Buffer.from(claims, 'base64url'))).toMatchObject({
    iss: 'me',
    sub: 'me',
    aud: issuer.url,
    level: 3,
  });
  expect(verify('sha384', Buffer.from(`${header}.${claims}`), publicKey, Buffer.from(signature, 'base64url'))).toBe(
    true,
  );
});

it('fails as auth_failed without a token, and leaves the target alone', async () => {
  const [issuer, site] = [await serveHttp(answer(400, {}, '{"error":"invalid_client"}')), await serveHttp()];
  expect(await probe(withOauth({ token_url: issuer.url }), site.url)).toMatchObject({
    verdict: 'auth_failed',
    message: expect.stringContaining('invalid_client'),
  });
  expect(site.accepted).toBe(0);
});

const TOKEN = '{"access_token":"token-1"}';

it.each([
  ['bare line feeds', `HTTP/1.1 200 OK\nContent-Type: application/json\n\n${TOKEN}`],
  ['an interim response', `HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\r\n\r\n${TOKEN}`],
  ['a control character in a cookie', `HTTP/1.1 200 OK\r\nSet-Cookie: a=\x01\r\n\r\n${TOKEN}`],
])('takes a token from an answer with %s', async (_, reply) => {
  const site = await serveHttp();
  await probe(withOauth({ token_url: (await serveBytes(reply)).url }), site.url);
  expect(tokensSeen(site)).toEqual(['1']);
});

it('asks with the module’s User-Agent, also after a hang-up, and sends the token in place of a header', async () => {
  const issuer = await serveHttp((request, response) =>
    request.headers.authorization ? response.destroy() : tokens()(request, response),
  );
  const site = await serveHttp();
  const module = withOauth({ token_url: issuer.url });
  module.http.headers = { 'User-Agent': 'mine', Authorization: 'Basic old' };
  await probe(module, site.url);
  expect([issuer.requests.map(({ headers }) => headers['user-agent']), tokensSeen(site)]).toEqual([
    ['mine', 'mine'],
    ['1'],
  ]);
});

it('follows a 307 on the endpoint’s host, but takes no secret to another', async () => {
  const issuer = await serveHttp(tokens());
  const verdictWith = async (location) =>
    probe(withOauth({ token_url: (await serveHttp(redirect(location, 307))).url }), (await serveHttp()).url);
  expect(await verdictWith(`http://localhost:${issuer.port}`)).toMatchObject({
    verdict: 'auth_failed',
    message: expect.stringContaining('another host'),
  });
  expect(issuer.accepted).toBe(0);
  expect((await verdictWith(issuer.url)).verdict).toBe('up');
});

it.each([
  ['is never answered', () => {}],
  ['stops within its answer', (response) => response.writeHead(200).write('{')],
])('lets a token request that %s fail only the probe that made it', async (_, stall) => {
  const issuer = await serveHttp((request, response) =>
    issuer.requests.length === 1 ? stall(response) : tokens()(request, response),
  );
  const site = await serveHttp();
  const sonde = await startSonde({ modules: { m: { ...withOauth({ token_url: issuer.url }), timeout: '3s' } } });
  const first = sonde.probe('m', site.url);
  await eventually(() => expect(issuer.requests).toHaveLength(1));
  const later = await Promise.all([1, 2, 3].map(() => sonde.probe('m', site.url)));
  expect([later.map(({ verdict }) => verdict), issuer.requests.length]).toEqual([['up', 'up', 'up'], 2]);
  expect((await first).value('probe_success')).toBe(0);
  await eventually(() => expect(issuer.sockets.size).toBe(0));
});

it('shares one token among all values of a parameter', async () => {
  const [issuer, site] = [await serveHttp(tokens()), await serveHttp()];
  const sonde = await startSonde({
    modules: { m: { ...withOauth({ token_url: issuer.url }), allow_params: ['headers.X-Tenant'] } },
  });
  for (const query of ['', '&headers.X-Tenant=a', '&headers.X-Tenant=b']) await sonde.probe('m', site.url, { query });
  expect(site.requests.map(({ headers }) => headers['x-tenant'])).toEqual([undefined, 'a', 'b']);
  expect(tokensSeen(site)).toEqual(['1', '1', '1']);
});
