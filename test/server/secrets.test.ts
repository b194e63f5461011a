import querystring from 'node:querystring';
import fc from 'fast-check';
import { afterEach, expect, it, vi } from 'vitest';
import { Redactor } from '../../src/core/redactor.ts';
import { junit } from '../../src/output/junit.ts';
import { scratch } from '../support/cleanup.ts';
import { load, withBlock } from '../support/config.ts';
import { createPki } from '../support/pki.ts';
import { answer, closedPort, redirect, serveH2c, serveHttp, serveHttps, serveTcp } from '../support/servers.ts';
import { moduleOf, probe, startSonde } from '../support/sonde.ts';

afterEach(() => vi.unstubAllEnvs());

const unitEscapes = (text, escaped) => text.replace(/[^a-z0-9]/gi, (unit) => escaped(unit.charCodeAt(0)));
const ENCODINGS = {
  plain: (secret) => secret,
  url: encodeURIComponent,
  'url in lower case': (secret) => encodeURIComponent(secret).replace(/%../g, (hex) => hex.toLowerCase()),
  'url twice': (secret) => encodeURIComponent(encodeURIComponent(secret)),
  form: (secret) => String(new URLSearchParams({ '': secret })).slice(1),
  json: (secret) => JSON.stringify(secret).slice(1, -1).replaceAll('/', '\\/'),
  'json in ASCII': (secret) => unitEscapes(secret, (code) => `\\u${code.toString(16).padStart(4, '0')}`),
  html: (secret) => unitEscapes(secret, (code) => `&#${code};`),
  base64: (secret) => Buffer.from(`x${secret}`).toString('base64'),
  'cut short': (secret) => `${secret.slice(0, -4)}...`,
  'without its start': (secret) => `...${secret.slice(4)}`,
};

// The letters are what is searched for: most encodings leave them alone, and no output has them otherwise.
const letters = fc.stringMatching(/^[qxzjkv]{5}$/);
const symbol = fc.constantFrom(...' +/=&%"\\<>\'é€:@?#$');
const secrets = fc.tuple(letters, symbol, letters, symbol, letters).map((parts) => parts.join(''));

let echoed = '';
const echo = (status) => (_request, response) => {
  const header = Buffer.from(echoed).toString('latin1');
  const headers = { 'x-echo': header, 'grpc-message': querystring.escape(echoed), location: `/${header}` };
  answer(status, headers, JSON.stringify({ error: echoed }))(_request, response);
};
const [site, refusing] = [await serveHttp(echo(200)), await serveHttp(echo(302))];
const denying = await serveHttp(echo(400));
const lines = await serveTcp((socket) => socket.resume().end(`${echoed}\n`));
const rpc = await serveH2c((_request, { stream }) =>
  stream.respond(
    { 'content-type': 'application/grpc', 'grpc-status': '16', 'grpc-message': encodeURIComponent(echoed) },
    { endStream: true },
  ),
);
const folder = scratch();

const http = (settings, target = site.url) => [
  moduleOf('http')(
    { fail_if_body_not_matches_regexp: ['^fine'], follow_redirects: false, ...settings },
    { checks: ['response.json.error == ""'] },
  ),
  target,
];
const oauth = (settings) => http({ oauth2: { client_id: 'me', token_url: denying.url, ...settings } });
const withLogin = (url, login) => url.replace('//', `//${login}@`);
const FROM_ENVIRONMENT = '!env PLANTED';

/** Each gives a module and a target, with the secret in one place. */
const PLACES = {
  'basic_auth.password': (password) => http({ basic_auth: { username: 'me', password } }),
  'basic_auth.password_file': (secret) =>
    http({ basic_auth: { username: 'me', password_file: folder.write('a', secret) } }),
  'authorization.credentials': (credentials) => http({ authorization: { credentials } }, refusing.url),
  bearer_token: (bearer_token) => http({ bearer_token }),
  bearer_token_file: (secret) => http({ bearer_token_file: folder.write('a', secret) }),
  headers: (secret) => http({ headers: { 'X-Api-Key': secret } }),
  'http_headers.secrets': (secret) => http({ http_headers: { 'X-A': { secrets: [secret] } } }),
  'http_headers.files': (secret) => http({ http_headers: { 'X-A': { files: [folder.write('a', secret)] } } }),
  body: () => http({ method: 'POST', body: FROM_ENVIRONMENT }),
  proxy_url: (secret) => http({ proxy_url: withLogin(site.url, `me:${encodeURIComponent(secret)}`) }),
  proxy_connect_header: (secret) => http({ proxy_url: site.url, proxy_connect_header: { 'X-A': [secret] } }),
  'oauth2.client_secret': (client_secret) => oauth({ client_secret }),
  'oauth2.client_secret_file': (secret) => oauth({ client_secret_file: folder.write('a', secret) }),
  'oauth2.endpoint_params': (password) => oauth({ endpoint_params: { password } }),
  'a password in the target': (secret) => http({}, withLogin(site.url, `me:${encodeURIComponent(secret)}`)),
  'a token in the target': (secret) => http({}, withLogin(site.url, encodeURIComponent(secret))),
  'grpc.metadata': (secret) => [moduleOf('grpc')({ metadata: { authorization: [secret] } }), rpc.address],
  'websocket.headers': (secret) => [
    moduleOf('websocket')({ headers: { 'X-A': { secrets: [secret] } } }),
    `ws://${lines.address}`,
  ],
  'crl.bearer_token': (bearer_token) => [moduleOf('crl')({ bearer_token }), site.url],
  'tcp.query_response': () => [
    moduleOf('tcp')({
      query_response: [
        { send: FROM_ENVIRONMENT },
        { expect: '(.*)', labels: [{ name: 'saw', value: '$1' }] },
        { expect: 'more' },
      ],
    }),
    lines.address,
  ],
};

let loads = 0;
// The comment differs each time, because a file that has not changed is not read again.
const yaml = (config) =>
  `${JSON.stringify(config).replaceAll(`"${FROM_ENVIRONMENT}"`, FROM_ENVIRONMENT)}\n# ${loads++}`;
const sonde = await startSonde({});

/** The text of every route that says anything about the suite `s`, or about `query`, and of the log. */
async function everyOutput(query) {
  const probing = query
    ? ['', '&debug=true', '&format=json'].map((more) => `/probe?${query}${more}`).concat(`/?${query}`)
    : [];
  const outputs = [];
  for (const path of [...probing, '/health/s', '/?suite=s', '/sd', '/config', '/metrics', '/', '/?module=m'])
    outputs.push((await sonde.get(path)).text);
  const [{ id }] = sonde.state.history.list();
  for (const path of [`/logs?id=${id}`, `/?id=${id}`]) outputs.push((await sonde.get(path)).text);
  outputs.push(junit([JSON.parse((await sonde.get('/health/s')).text)]));
  return [...outputs, ...sonde.logs.splice(0)].join('\n');
}

function expectHidden(output, secret, encoding) {
  const spelled = ENCODINGS[encoding](secret);
  // The ends of base64 depend on what is around the secret.
  const telling = encoding === 'base64' ? [spelled.slice(4, 12)] : secret.match(/[qxzjkv]{5}/g);
  for (const part of telling)
    expect(output.match(new RegExp(`.{0,100}${part.replaceAll('+', '.')}.{0,40}`))?.[0]).toBeUndefined();
  // Without this, an echo that reached no output would pass.
  expect(/echo\W*(?:eH|eG)?<secret>/.test(output)).toBe(true);
}

it.each(Object.keys(PLACES))('hides %s wherever a target echoes it, in any encoding', (place) =>
  fc.assert(
    fc.asyncProperty(secrets, fc.constantFrom(...Object.keys(ENCODINGS)), async (secret, encoding) => {
      vi.stubEnv('PLANTED', secret);
      echoed = `echo ${ENCODINGS[encoding](secret)} end`;
      const [m, target] = PLACES[place](secret);
      sonde.configure(yaml({ modules: { m }, suites: { s: { components: { c: { module: 'm', target } } } } }));
      expectHidden(await everyOutput(`module=m&target=${encodeURIComponent(target)}`), secret, encoding);
    }),
    { numRuns: 6 },
  ),
);

it.each(Object.keys(ENCODINGS))(
  'hides each part of a suite’s target from the environment, echoed as %s',
  async (encoding) => {
    const secret = 'qxzjk/vvqqx+zjzjk';
    vi.stubEnv('PLANTED', `http://localhost:${site.port}/hook?token=${encodeURIComponent(secret)}`);
    echoed = `echo ${ENCODINGS[encoding](secret)} end`;
    const suites = { s: { components: { c: { module: 'm', target: FROM_ENVIRONMENT } } } };
    sonde.configure(yaml({ modules: { m: http({ preferred_ip_protocol: 'ip4' })[0] }, suites }));
    const output = await everyOutput();
    expectHidden(output, secret, encoding);
    expect(output).not.toMatch(/localhost|\/hook/);
  },
);

it('leaves the labels of targets that share only a part with a secret', async () => {
  const target = `127.0.0.1:${await closedPort()}`;
  const result = await probe(moduleOf('http')({ bearer_token: 'shared-words' }), `${target}/shared-work`, {
    query: `&target=${target}/shared-words`,
  });
  expect(result.all('probe_success').map(({ labels }) => labels.target)).toEqual([
    `${target}/shared-work`,
    `${target}/<secret>`,
  ]);
});

it.each([
  ['a header with a telling name', { headers: { 'X-Api-Key': 'qxz' } }, 'up'],
  ['a header from the environment', { headers: { 'X-Tenant': FROM_ENVIRONMENT } }, 'up'],
  ['a value from the environment', { http_headers: { 'X-Tenant': { values: [FROM_ENVIRONMENT] } } }, 'up'],
  ['the Referer', { bearer_token: 'qxz-in-path' }, 'up'],
  ['a body from the environment', { method: 'POST', body: FROM_ENVIRONMENT }, 'http_status'],
])('takes no secret to another host in %s', async (_, settings, verdict) => {
  vi.stubEnv('PLANTED', 'qxz é');
  const other = await serveHttp();
  const first = await serveHttp(redirect(`http://localhost:${other.port}`, 307));
  sonde.configure(yaml({ modules: { m: moduleOf('http')({ preferred_ip_protocol: 'ip4', ...settings }) } }));
  expect((await sonde.probe('m', `${first.url}/${settings.bearer_token ?? ''}`)).verdict).toBe(verdict);
  const seenBy = ({ requests }) => requests.map(({ rawHeaders, body }) => `${rawHeaders} ${body}`).join();
  expect([seenBy(first).includes('qxz'), seenBy(other).includes('qxz')]).toEqual([true, false]);
});

it.each([
  ['proxy_url: "ftp://me:qxzjk@a.test"'],
  ['proxy_url: "http://qxzjk@a.test:port"'],
  ['headers: {X-Api-Key: [qxzjk]}'],
  ['headers: {X-Api-Key: "qxzjk\\n", x-api-key: qxzjk}', 'bearer_token: [qxzjk]'],
  ['headers: "Authorization: Bearer qxzjk"'],
  ['headers:', '  Authorization: Bearer: qxzjk'],
  ['bearer_token: *qxzjk'],
  ['bearer_token: !qxzjk'],
  ['bearer_token: &qxzjk', 'method: [1]'],
  ['bearer_token: @qxzjk'],
  ['bearer_token: |qxzjk'],
  ['bearer_token: "\\qxzjk"'],
  ['bearer_token: !!int qxzjk', 'method: [1]'],
  ['bearer_token: {qxzjk}'],
  ['bearer_token:qxzjk'],
  ['method: GET', 'bearer_token:qxzjk'],
  ['basic_auth: {username: me, password:qxzjk}'],
  ['basic_auth: me:qxzjk'],
  ['authorization: {type: Basic, credentials: qxzjk}'],
  ['tls_config: {cert: x, key: qxzjk}'],
  ['valid_status_codes: [!env PLANTED]'],
  ['fail_if_body_matches_regexp: [!env PLANTED]'],
  ['fail_if_body_json_matches_cel: !env PLANTED'],
  ['body_size_limit: !env PLANTED'],
  ['bearer_token_file: !env PLANTED'],
])('quotes no secret in what it says about %s', (...written) => {
  vi.stubEnv('PLANTED', 'a(qxzjk');
  const { errors, warnings = [] } = load(withBlock('http', ...written));
  expect([...errors, ...warnings].length).toBeGreaterThan(0);
  expect([...errors, ...warnings].join()).not.toContain('xzjk');
});

it('escapes a target’s control characters in debug text and JUnit', async () => {
  const controls = '\u009b\u202e\u2066\u200f';
  const pki = createPki();
  const server = await serveHttps(pki.issue({ subject: { CN: `a${controls}b` } }), answer(200, {}, controls));
  const m = moduleOf('http')({ tls_config: pki.trust, fail_if_body_not_matches_regexp: ['fine'] });
  sonde.configure({ modules: { m }, suites: { s: { components: { c: { module: 'm', target: server.url } } } } });
  const debug = (await sonde.get(`/probe?module=m&target=${server.url}&debug=true`)).text;
  for (const text of [debug, junit([JSON.parse((await sonde.get('/health/s')).text)])]) {
    expect(text).toContain('\\u009b\\u202e\\u2066\\u200f');
    expect([...controls].filter((control) => text.includes(control))).toEqual([]);
  }
});

it('changes no text that has no secret, and only the secret in one that has', () => {
  const escapes = fc.constantFrom(
    '%41',
    '%2',
    '\\n',
    '\\u00e9',
    '\\ud83d',
    '&#x1F600;',
    '&amp;',
    '+',
    'é',
    '😀',
    '\ud83d',
    ' ',
    'a',
  );
  const text = fc.array(escapes).map((parts) => parts.join(''));
  const redactor = new Redactor(['qxzjk é']);
  fc.assert(
    fc.property(text, text, (before, after) => {
      expect(redactor.redact(before + after)).toBe(before + after);
      expect(redactor.redact(`${before}QXZJK%2B%25C3%25A9${after}`)).toBe(`${before}<secret>${after}`);
    }),
    { numRuns: 1000 },
  );
});
