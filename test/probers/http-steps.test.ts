import { setTimeout as sleep } from 'node:timers/promises';
import zlib, { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it, vi } from 'vitest';
import { painter, probeText } from '../../src/output/terminal.ts';
import { load, withBlock } from '../support/config.ts';
import { serveDns, zone } from '../support/dns.ts';
import { createPki } from '../support/pki.ts';
import { answer, redirect, routes, serveHttp, serveHttps, serveScript } from '../support/servers.ts';
import { moduleOf, probe, startSonde } from '../support/sonde.ts';

const http = moduleOf('http');
const json = (data, status = 200) => answer(status, { 'content-type': 'application/json' }, JSON.stringify(data));
const stepsOf = (result, metric = 'success') =>
  Object.fromEntries(result.all(`probe_http_step_${metric}`).map(({ labels, value }) => [labels.step, value]));
const pathsOf = ({ requests }) => requests.map(({ url }) => url);
const hang = () => {};

describe('a login', () => {
  const [CSRF, TOKEN] = ['x+y&z=1 2', 'sess"ion/T0KEN?é'];
  const serveShop = (more = {}) =>
    serveHttp(
      routes({
        '/login': answer(200, { 'set-cookie': 'visit=1; Path=/' }, `<input name="csrf" value="${CSRF}">`),
        '/session': (request, response) => {
          const form = new URLSearchParams(String(request.body));
          const isRight = request.headers.cookie === 'visit=1' && form.get('csrf') === CSRF;
          (isRight && form.get('pwd') === 'open sesame' ? json({ token: TOKEN }) : answer(403))(request, response);
        },
        '/orders': json({ orders: [1, 2], echo: TOKEN }),
        ...more,
      }),
    );
  const journey = ({ pwd = 'open sesame', orders = {}, logout = {}, ...settings } = {}, rest = {}) =>
    http(
      {
        ...settings,
        steps: [
          { name: 'form', url: '/login', capture: { csrf: { regexp: 'name="csrf" value="([^"]+)"' } } },
          {
            name: 'login',
            url: 'session',
            form: { pwd, csrf: '{{ csrf }}' },
            capture: { token: 'response.json.token' },
          },
          { name: 'orders', url: '/orders?for={{token}}', headers: { Authorization: 'Bearer {{ token }}' }, ...orders },
          { name: 'logout', url: '/logout', always: true, ...logout },
        ],
      },
      rest,
    );

  it('passes cookies and captured values from step to step', async () => {
    const shop = await serveShop({ '/logout': answer(204, {}, '') });
    const rest = { checks: ['response.json.echo == captured.token'], extract: { n: 'size(response.json.orders)' } };
    const result = await probe(journey({}, rest), shop.url);
    expect(result.verdict).toBe('up');
    expect(stepsOf(result, 'status_code')).toEqual({ form: 200, login: 200, orders: 200, logout: 204 });
    expect(result.value('probe_http_status_code')).toBe(200);
    expect(result.value('probe_extracted_value')).toBe(2);
    const [, login, orders] = shop.requests;
    expect(login).toMatchObject({ method: 'POST', headers: { 'content-type': 'application/x-www-form-urlencoded' } });
    expect(new URL(orders.url, shop.url).searchParams.get('for')).toBe(TOKEN);
    expect(Buffer.from(orders.headers.authorization, 'latin1').toString()).toBe(`Bearer ${TOKEN}`);
  });

  it('sums the durations of its steps', async () => {
    const slow = (request, response) => setTimeout(answer(200), 60, request, response);
    const result = await probe(http({ steps: [{}, {}, { always: true }] }), (await serveHttp(slow)).url);
    expect(result.value('probe_http_duration_seconds', { phase: 'processing' })).toBeGreaterThan(0.17);
    expect(Math.min(...Object.values(stepsOf(result, 'duration_seconds')))).toBeGreaterThan(0.055);
    expect(Object.keys(stepsOf(result))).toEqual(['0', '1', '2']);
  });

  it('ends at the first failure, which a failed logout does not hide', async () => {
    const shop = await serveShop({ '/logout': (_, response) => response.destroy() });
    const result = await probe(journey({ pwd: 'wrong one' }), shop.url);
    expect(result).toMatchObject({ verdict: 'http_status', phase: 'validate' });
    expect(result.message).toMatch(/^step login: .*status 403/);
    expect(stepsOf(result)).toEqual({ form: 1, login: 0, logout: 0 });
    expect(result.value('probe_http_status_code')).toBe(403);
  });

  it('fails if only the logout does', async () => {
    const result = await probe(journey(), (await serveShop({ '/logout': answer(500) })).url);
    expect(result.message).toMatch(/^step logout: /);
    expect(result.value('probe_http_status_code')).toBe(500);
  });

  it('logs out with the token of a step that broke a rule, and not without one', async () => {
    const logout = { url: '/logout?t={{ token }}' };
    const refused = await serveShop();
    expect(stepsOf(await probe(journey({ pwd: 'wrong one', logout }), refused.url))).toEqual({ form: 1, login: 0 });
    const odd = await serveShop({ '/session': json({ token: 'abcd1234' }, 500) });
    expect((await probe(journey({ logout }), odd.url)).verdict).toBe('http_status');
    expect(pathsOf(odd).at(-1)).toBe('/logout?t=abcd1234');
  });

  it('keeps time for the logout when a step hangs', async () => {
    const result = await probe(journey({}, { timeout: '3s' }), (await serveShop({ '/orders': hang })).url);
    expect(result).toMatchObject({ verdict: 'timeout', phase: 'request' });
    expect(result.message).toMatch(/^step orders: timed out/);
    expect(stepsOf(result)).toEqual({ form: 1, login: 1, orders: 0, logout: 1 });
  });

  it('names the step that uses up the time, and closes its sockets', async () => {
    const site = await serveHttp(routes({ '/b': hang }));
    const result = await probe(http({ steps: [{}, { name: 'b', url: '/b' }] }, { timeout: '1s' }), site.url);
    expect(result.message).toMatch(/^step b: timed out/);
    expect(stepsOf(result)).toEqual({ 0: 1, b: 0 });
    await vi.waitFor(() => expect(site.sockets.size).toBe(0), 10_000);
  });

  it('holds the main step to the module’s rules and to its own', async () => {
    const { url } = await serveShop({ '/gone': answer(410) });
    const verdictOf = async (settings) => (await probe(journey(settings), url)).verdict;
    const wants = (pattern) => ({ fail_if_body_not_matches_regexp: [pattern] });
    expect(await verdictOf({ ...wants('orders'), orders: wants('echo') })).toBe('up');
    expect(await verdictOf({ ...wants('absent'), orders: wants('echo') })).toBe('body_mismatch');
    expect(await verdictOf({ ...wants('orders'), orders: wants('absent') })).toBe('body_mismatch');
    expect(await verdictOf({ valid_status_codes: [410], orders: { url: '/gone' } })).toBe('up');
    expect(await verdictOf({ orders: { url: '/gone', valid_status_codes: [410] } })).toBe('up');
  });

  it('gives a step’s checks labels of their own', async () => {
    const checks = [{ name: 'many', expr: 'size(response.json.orders) > 5', severity: 'warn' }, 'captured.csrf != ""'];
    const { url } = await serveShop();
    const result = await probe(journey({ orders: { checks } }, { checks: ['true'] }), url);
    expect(result.verdict).toBe('up');
    expect(result.all('probe_check_success').map(({ labels, value }) => `${labels.check}=${value}`)).toEqual([
      'orders.many=0',
      'orders.1=1',
      '0=1',
    ]);
    const failed = await probe(journey({ orders: { checks: ['size(response.json.orders) > 5'] } }), url);
    expect([failed.verdict, stepsOf(failed).orders]).toEqual(['check_failed', 0]);
  });

  it('keeps a large body for the module’s checks while the logout runs late', async () => {
    const late = (request, response) => setTimeout(answer(200), 200, request, response);
    const site = await serveHttp(routes({ '/big': Buffer.alloc(3e6, 'x'), '/logout': late }));
    const steps = [{ url: '/big' }, { url: '/logout', always: true }];
    expect((await probe(http({ steps }, { checks: ['size(response.body) == 3000000'] }), site.url)).verdict).toBe('up');
  });

  it('shows neither the password nor a captured value', async () => {
    const shop = await serveShop({ '/orders': (request, response) => json(request.url, 500)(request, response) });
    const sonde = await startSonde({ modules: { m: journey({ orders: { checks: ['response.json == ""'] } }) } });
    const query = `module=m&target=${shop.url}`;
    const paths = [`/probe?${query}&debug=true`, `/probe?${query}&format=json`, '/config', '/?module=m', '/?id=0'];
    const shown = [...(await Promise.all(paths.map((path) => sonde.get(path)))).map(({ text }) => text), ...sonde.logs];
    expect(shown[0]).toContain('step orders');
    expect(shown.join()).not.toMatch(/sesame|T0KEN|z=1|z%3D1/i);
  });

  it('hides a value in the lines that were logged before it was captured', async () => {
    const site = await serveHttp(routes({ '/': redirect('/back?code=ONE-TIME-CODE') }));
    const steps = [{ capture: { code: 'response.url.split("=")[1]' } }];
    const { verdict, sonde } = await probe(http({ steps }), site.url);
    expect(verdict).toBe('up');
    expect(JSON.stringify(sonde.state.history.list()[0])).not.toContain('ONE-TIME');
  });

  it('has a row for each step in the terminal and on the page', async () => {
    const { sonde } = await probe(journey({ pwd: 'wrong one' }), (await serveShop()).url);
    const [{ id, result }] = sonde.state.history.list();
    expect(probeText(result, painter(false), false)).toMatch(
      /Steps\n {2}form +█.*\n.*: 200\n {2}login +█.*\n +POST http:.*\/session: 403, http_status\n {2}logout +█/,
    );
    expect((await sonde.get(`/?id=${id}`)).text).toMatch(/<tr class="bad"><th scope="row">login</);
  });

  it('is never tried twice at once', async () => {
    let [running, most] = [0, 0];
    const site = await serveHttp(async (request, response) => {
      most = Math.max(most, ++running);
      await sleep(700);
      running--;
      answer(site.requests.length > 1 ? 200 : 500)(request, response);
    });
    const result = await probe(http({ steps: [{}] }, { retries: 10, timeout: '5s' }), site.url);
    expect([result.verdict, result.value('probe_attempts'), most]).toEqual(['up', 2, 1]);
  });
});

describe('a captured value', async () => {
  let given;
  const site = await serveHttp(routes({ '/give': (request, response) => json({ v: given })(request, response) }));
  /** The result, and the second step's request if it was sent. */
  async function use(value, step) {
    given = value;
    site.requests.length = 0;
    const result = await probe(http({ steps: [{ url: '/give', capture: { v: 'response.json.v' } }, step] }), site.url);
    return { ...result, sent: site.requests[1], body: site.requests[1]?.body.toString() };
  }
  const awkward = fc.constantFrom(
    '&admin=1',
    '"}',
    '\\',
    '#',
    '?',
    '/',
    '%41',
    '+',
    '{{ v }}',
    '$&',
    '<',
    '@',
    'é',
    '😀',
  );
  const values = fc
    .array(fc.oneof(awkward, fc.string()), { minLength: 1, maxLength: 4 })
    .map((parts) => `a${parts.join('')}z`);

  it.each([
    [
      'a path',
      { url: '/p/{{ v }}/x' },
      ({ sent }) => sent.url.split('/').map(decodeURIComponent),
      (v) => ['', 'p', v, 'x'],
    ],
    ['a query', { url: '?a={{ v }}' }, ({ sent }) => [...new URL(sent.url, site.url).searchParams], (v) => [['a', v]]],
    ['a form', { form: { a: '{{ v }}' } }, ({ body }) => [...new URLSearchParams(body)], (v) => [['a', v]]],
    ['a form as text', { body: 'a={{ v }}' }, ({ body }) => [...new URLSearchParams(body)], (v) => [['a', v]]],
    ['JSON', { json: { a: ['{{ v }}', '<{{ v }}>'] } }, ({ body }) => JSON.parse(body), (v) => ({ a: [v, `<${v}>`] })],
    [
      'JSON as text',
      { body: '{"a\\"": "é{{ v }}", "b": {{ v }}}' },
      ({ body }) => JSON.parse(body),
      (v) => ({ 'a"': `é${v}`, b: v }),
    ],
  ])('stays one value in %s', async (_, step, read, expected) => {
    await fc.assert(
      fc.asyncProperty(values, async (value) => {
        expect(read(await use(value, step))).toEqual(expected(value));
      }),
      { numRuns: 15 },
    );
  });

  it('is escaped in XML', async () => {
    expect((await use('<b a="1">', { body: '<a>{{ v }}</a>' })).body).toBe('<a>&#60;b a=&#34;1&#34;&#62;</a>');
  });

  it('keeps its type where it is a whole JSON value', async () => {
    expect((await use(42, { json: { id: '{{ v }}', path: '/{{ v }}' } })).body).toBe('{"id":42,"path":"/42"}');
    expect((await use(false, { json: ['{{ v }}'] })).body).toBe('[false]');
  });

  it.each(['//127.0.0.2/', 'http://127.0.0.2/', '@127.0.0.2'])(
    'cannot lead to another host as a part of a URL: %s',
    async (value) => {
      expect((await use(value, { url: '{{ v }}?a' })).sent.url).toBe(`/${encodeURIComponent(value)}?a`);
    },
  );

  it.each([
    ['a\r\nX-Admin: 1', { headers: { A: '{{ v }}' } }, /value v has a line break/],
    ['a\r\n--boundary', { body: '--boundary\r\n{{ v }}' }, /value v has a line break/],
    ['..', { url: '/orders/{{ v }}' }, /another page/],
    ['', { url: '/{{ v }}/127.0.0.2' }, /another page/],
    [null, {}, /step 0: nothing to capture as v: .* is null/],
    [undefined, {}, /nothing to capture as v: .* cannot be evaluated/],
    [2 ** 60, {}, /too large to be exact/],
    ['x'.repeat(250_001), {}, /250001 characters; the limit is 250000/],
  ])('fails the journey, and is not sent, in case %#', async (value, step, sentence) => {
    const { verdict, message, sent } = await use(value, step);
    expect([verdict, sent]).toEqual(['check_failed', undefined]);
    expect(message).toMatch(sentence);
  });

  it('comes from a header, from HTML, and from a compressed body', async () => {
    const page = gzipSync('<input value="a&#43;b&amp;c&#x3D;">');
    const headers = {
      'content-type': 'text/html',
      'content-encoding': 'gzip',
      'set-cookie': ['a=1', 'XSRF=t0k; Path=/'],
    };
    const web = await serveHttp(routes({ '/': answer(200, headers, page) }));
    const capture = { field: { regexp: 'value="(.*?)"' }, cookie: { header: 'Set-Cookie', regexp: 'XSRF=(\\w+)' } };
    const steps = [{ capture }, { url: '/b', json: ['{{ field }}', '{{ cookie }}'] }];
    expect((await probe(http({ headers: { 'Accept-Encoding': 'gzip' }, steps }), web.url)).verdict).toBe('up');
    expect(String(web.requests[1].body)).toBe('["a+b&c=","t0k"]');
  });

  it('says what it saw when a regexp finds nothing', async () => {
    const { verdict, message } = await probe(http({ steps: [{ capture: { a: { regexp: 'x(y)' } } }] }), site.url);
    expect([verdict, message]).toEqual([
      'check_failed',
      'step 0: nothing to capture as a: `x(y)` does not match the body, which is "hello"',
    ]);
  });
});

describe('other hosts', () => {
  const elsewhere = { host: '127.0.0.2' };

  it('get a step’s own headers, and none of the module’s credentials', async () => {
    const [target, other] = [await serveHttp(), await serveHttp(answer(200), elsewhere)];
    const settings = {
      basic_auth: { username: 'u', password: 'module-password' },
      headers: { 'X-Api-Key': 'module-key', Accept: 'a/b', Host: 'shop.test' },
      steps: [{ url: other.url, headers: { 'X-Token': 'step-token' } }, {}, { headers: { Authorization: 'Own x' } }],
    };
    expect((await probe(http(settings), target.url)).verdict).toBe('up');
    const { 'user-agent': _, connection: __, ...sent } = other.requests[0].headers;
    expect(sent).toEqual({ host: other.address, accept: 'a/b', 'x-token': 'step-token' });
    expect(target.requests.map(({ headers }) => [headers.host, headers['x-api-key'], headers.authorization])).toEqual([
      ['shop.test', 'module-key', `Basic ${btoa('u:module-password')}`],
      ['shop.test', 'module-key', 'Own x'],
    ]);
  });

  it('get no secret of a step through a redirect', async () => {
    const other = await serveHttp(answer(200), elsewhere);
    const table = { '/': json({ t: 'captured-token' }), '/302': redirect(other.url), '/307': redirect(other.url, 307) };
    const target = await serveHttp(routes(table));
    const run = (url) => {
      const post = { url, headers: { 'X-Who': 'user {{ t }}' }, form: { password: 'open sesame' } };
      return probe(http({ steps: [{ capture: { t: 'response.json.t' } }, post] }), target.url);
    };
    expect((await run('/302')).verdict).toBe('up');
    expect((await run('/307')).message).toMatch(/not followed, because the request’s body is secret/);
    expect(other.requests.map(({ headers }) => Object.keys(headers).sort())).toEqual([
      ['connection', 'host', 'referer', 'user-agent'],
    ]);
  });

  it('get no PROXY header', async () => {
    const other = await serveHttp(answer(200), elsewhere);
    const target = await serveScript([/\r\n\r\n/, 'HTTP/1.1 204 OK\r\n\r\n']);
    const module = http({ proxy_protocol: 'v1', steps: [{}, { url: other.url }] });
    expect((await probe(module, target.url)).verdict).toBe('up');
    expect(target.heard[0]).toMatch(/^PROXY TCP4/);
  });

  it('are held to the target policy', async () => {
    const other = await serveHttp(answer(200), elsewhere);
    const module = http({ steps: [{}, { url: other.url }] }, { target_policy: { deny: ['127.0.0.2'] } });
    expect((await probe(module, (await serveHttp()).url)).verdict).toBe('target_denied');
    expect(other.accepted).toBe(0);
  });

  it('are resolved and verified by their own name, while the target keeps one address', async () => {
    const pki = createPki();
    const first = await serveHttps(pki.issue({ names: ['inner.test'] }));
    const second = await serveHttps(pki.issue({ names: ['inner.test'] }), answer(200), {
      ...elsewhere,
      port: first.port,
    });
    const idp = await serveHttps(pki.issue({ names: ['idp.test'] }), answer(200), { host: '127.0.0.3' });
    const names = { 'shop.test': ['127.0.0.1', '127.0.0.2'], 'idp.test': ['127.0.0.3'] };
    const dns = await serveDns((query) => {
      names['shop.test'].reverse();
      return zone(names)(query);
    });
    const settings = {
      preferred_ip_protocol: 'ip4',
      tls_config: { ...pki.trust, server_name: 'inner.test' },
      steps: [{}, { url: `https://idp.test:${idp.port}/` }, {}, {}],
    };
    const run = (rest) => probe(http(settings, { resolver: dns.address, ...rest }), `https://shop.test:${first.port}`);
    expect((await run({})).verdict).toBe('up');
    expect([first.requests.length, second.requests.length].sort()).toEqual([0, 3]);
    expect((await run({ all_addresses: true })).all('probe_success').map(({ value }) => value)).toEqual([1, 1]);
    expect([first.requests.length, second.requests.length].sort()).toEqual([3, 6]);
  });
});

describe('the config', () => {
  const captures = '- capture: {token: response.body}';

  it.each([
    [[captures, '- url: /{{ tokn }}'], /^c.yml:7: .*steps\[1\].url: no earlier step captures "tokn".*"token"/],
    [['- {url: "/{{ a }}", capture: {a: response.body}}'], /no earlier step captures "a"/],
    [
      [captures, '- json: {a: [{b: "{{ captured.token }}"}]}'],
      /json.a\[0\].b: no earlier step captures "captured.token"/,
    ],
    [[captures, '- checks: [captured.tokn == ""]'], /tokn/],
    [[captures, '- url: "https://{{ token }}.example.com/"'], /cannot be part of the scheme, host or port/],
    [[captures, '- url: "https://example.com{{ token }}"'], /cannot be part of the scheme, host or port/],
    [[captures, '- headers: {Host: "{{ token }}"}'], /cannot be part of the host/],
    [[captures, '- form: {"{{ token }}": a}'], /cannot be a key/],
    [['- url: ftp://example.com/'], /must start with http:\/\/ or https:\/\//],
    [['- {form: {a: b}, json: 0}'], /form and json cannot be used together/],
    [['- json: {id: 12345678901234567890}'], /would lose digits/],
    [['- headers: {Content-Length: 5}'], /Sonde writes this header itself/],
    [['- method: GE T'], /is not a method/],
    [['- name: a', '- name: a'], /another step is named "a"/],
    [['- always: true'], /at least one step must be without `always`/],
    [['- capture: {a: response.headers}'], /not a text, number or boolean/],
    [['- capture: {a: {header: Location}}'], /header needs a regexp/],
    [['- capture: {a: {regexp: "("}}'], /not an RE2 regular expression/],
    [['- capture: {a-b: response.body}'], /a name has only letters/],
    [['- capture: {a: }'], /needs a CEL expression or a regexp/],
    [Array(21).fill('- {}'), /21 steps; the limit is 20/],
    [['- {}', 'method: POST'], /method: with steps, this key belongs in the step/],
    [['- valid_status_codes: [200]', 'valid_status_codes: [204]'], /accepts none of these/],
  ])('refuses case %#', (lines, message) => {
    expect(load(withBlock('http', 'steps:', ...lines)).errors).toEqual([expect.stringMatching(message)]);
  });

  it('sends JSON as it is written, with a variable as text', async () => {
    vi.stubEnv('PIN', '007');
    const site = await serveHttp();
    const step = '- json: {a: null, b: [1, null, "2", true, yes], c: {d: }, pin: !env PIN}';
    const sonde = await startSonde(withBlock('http', 'headers: {Content-Type: application/x+json}', 'steps:', step));
    await sonde.probe('m', site.url);
    expect(String(site.requests[0].body)).toBe('{"a":null,"b":[1,null,"2",true,"yes"],"c":{"d":null},"pin":"007"}');
    expect(site.requests[0].headers['content-type']).toBe('application/x+json');
  });

  it('hides a password at any depth of JSON', () => {
    const { config } = load(withBlock('http', 'steps: [{json: {login: [{user: me, passphrase: open sesame}]}}]'));
    expect(config.modules.get('m').redacted.http.steps[0].json).toEqual({
      login: [{ user: 'me', passphrase: '<secret>' }],
    });
  });
});

it('sends a capture that is half a character', async () => {
  const site = await serveHttp(answer(200, { 'content-type': 'text/html' }, 'value="abcd&#xD800;ef"'));
  const steps = [{ capture: { v: { regexp: 'value="(.*)"' } } }, { url: '/x?v={{ v }}' }];
  expect((await probe(http({ steps }), site.url)).verdict).toBe('up');
  expect(pathsOf(site).at(-1)).toBe('/x?v=abcd%EF%BF%BDef');
});

it('hides a password of digits, keeps a leading zero, and shows a header that is only a capture', async () => {
  const site = await serveHttp((request, response) => response.end(request.body));
  const text = withBlock(
    'http',
    'steps:',
    '  - {capture: {token: "string(response.status)"}}',
    '  - json: {password: 83749261, zip: 01234}',
    '    headers: {Authorization: "Bearer {{ token }}"}',
    '    fail_if_body_not_matches_regexp: [welcome]',
  );
  const sonde = await startSonde(text);
  const { message } = await sonde.probe('m', site.url);
  expect(JSON.parse(site.requests.at(-1).body)).toEqual({ password: 83749261, zip: '01234' });
  expect([message.includes('01234'), message.includes('83749261')]).toEqual([true, false]);
  expect((await sonde.get('/config')).text).toContain('Bearer {{ token }}');
});

describe('a step reads a page as its server has written it', () => {
  const typed = (type, body, headers) => answer(200, { 'content-type': type, ...headers }, body);
  const latin1 = (text) => Buffer.from(text, 'latin1');
  const inField = { regexp: 'v="([^"]*)"' };

  async function captured(handler, v) {
    const site = await serveHttp(routes({ '/': handler }));
    const { message } = await probe(
      http({ steps: [{ capture: { v } }, { url: '/use', json: ['{{ v }}'] }] }),
      site.url,
    );
    return message ?? JSON.parse(site.requests[1].body)[0];
  }

  it.each([
    ['HTML’s named escapes', typed('text/html', 'v="a&sol;b&equals;?x&copy=1"'), inField, 'a/b=?x&copy=1'],
    ['XML’s escapes', typed('application/soap+xml', 'v="a&amp;b&#43;&sol;"'), inField, 'a&b+&sol;'],
    ['no escapes in plain text', typed('text/plain', 'v="a&amp;b"'), inField, 'a&amp;b'],
    ['percent escapes, if asked', typed('text/plain', 'v="4%2F0a+%C3%A9%"'), { ...inField, decode: 'url' }, '4/0a+é%'],
    ['the charset of its header', typed('text/html; charset=ISO-8859-1', latin1('v="K\xf6ln"')), inField, 'Köln'],
    ['the charset of its meta', typed('text/html', latin1('<meta charset=gb2312>v="\xc4\xe3"')), inField, '你'],
    ['a late meta', typed('text/html', latin1(`${' '.repeat(2000)}<meta charset=latin1>v="\xe9"`)), inField, 'é'],
    ['ISO-2022-JP', typed('text/html; charset=iso-2022-jp', 'v="\x1b$B$h\x1b(B"'), inField, 'よ'],
    ['UTF-16', typed('text/html', Buffer.from('\ufeffv="é"', 'utf16le')), inField, 'é'],
    ['JSON with a byte order mark', typed('application/json', '\ufeff{"v": "a"}'), 'response.json.v', 'a'],
    ['an id as a string', typed('application/json', '{"v": 12345678}'), 'string(response.json.v)', '12345678'],
    [
      'a long id that is a string',
      typed('application/json', '{"v": "2733382000000000049"}'),
      'response.json.v',
      '2733382000000000049',
    ],
    [
      'two encodings',
      typed('text/plain', gzipSync(gzipSync('v="a"')), { 'content-encoding': 'gzip, x-gzip' }),
      inField,
      'a',
    ],
    ['150 KB in one value', typed('text/html', `v="${'k+/='.repeat(40_000)}"`), inField, 'k+/='.repeat(40_000)],
  ])('with %s', async (_, handler, capture, value) => expect(await captured(handler, capture)).toBe(value));

  it.each(['string(response.json.v)', 'string(int(response.json.v))', 'int(response.json.v)'])(
    'and refuses to round a 64-bit id for %s',
    async (capture) =>
      expect(await captured(typed('application/json', '{"v": 2733382000000000049}'), capture)).toMatch(
        /too large to be exact/,
      ),
  );

  it.each([
    [
      'zstd',
      zlib.zstdCompressSync?.('database error') ?? '(\xb5/\xfd',
      zlib.zstdCompressSync ? 'body_mismatch' : 'HTTP 501',
    ],
    ['compress', '\x1f\x9d', 'protocol_error'],
  ])('and gives no false up under the encoding %s', async (encoding, body, verdict) => {
    const { url } = await serveHttp(typed('text/html', body, { 'content-encoding': encoding }));
    expect((await probe(http({ steps: [{ fail_if_body_matches_regexp: ['error'] }] }), url)).verdict).toBe(verdict);
  });

  it.each([
    [1, 'sid=1'],
    [-1, undefined],
  ])('and counts a cookie’s life of %i hours by the server’s clock', async (hours, cookie) => {
    const date = (later) => new Date(Date.now() + (later - 48) * 3_600_000).toUTCString();
    const site = await serveHttp(answer(200, { date: date(0), 'set-cookie': `sid=1; Expires=${date(hours)}` }));
    await probe(http({ steps: [{}, {}] }), site.url);
    expect(site.requests[1].headers.cookie).toBe(cookie);
  });
});

describe('a whole link', () => {
  async function follow(linkFor, step = {}) {
    const other = await serveHttp(answer(200), { host: '127.0.0.2' });
    const site = await serveHttp((request, response) => json({ next: linkFor(site, other) })(request, response));
    const steps = [
      { capture: { next: 'response.json.next' } },
      { url: '{{ next }}', headers: { 'X-Api-Key': 'step-secret', 'X-Plain': '1' }, ...step },
    ];
    const result = await probe(http({ steps, bearer_token: 'module-secret' }), site.url);
    const sent = site.requests[1] ?? other.requests[0];
    return {
      ...result,
      sent: sent && [sent.url, ...['authorization', 'x-api-key', 'x-plain'].map((name) => sent.headers[name])],
    };
  }

  it.each([() => '/list?page=2&a=%2F', ({ url }) => `${url}/list?page=2&a=%2F`])('is followed as it is', async (link) =>
    expect((await follow(link)).sent).toEqual(['/list?page=2&a=%2F', 'Bearer module-secret', 'step-secret', '1']),
  );

  it.each([(_, { url }) => `${url}/a`, (_, { address }) => `//${address}/a`])(
    'takes no secret to another host',
    async (link) => {
      expect((await follow(link)).sent).toEqual(['/a', undefined, undefined, '1']);
      const { message, sent } = await follow(link, { form: { password: 'open sesame' } });
      expect([message, sent]).toEqual([expect.stringMatching(/link to .* is not followed/), undefined]);
    },
  );

  it('has its query escaped, and its host left visible', async () => {
    const { sent, message } = await follow((_, { url }) => `${url}/list?q=café`, { valid_status_codes: [404] });
    expect([sent[0], message]).toEqual([
      '/list?q=caf%C3%A9',
      expect.stringMatching(/http:\/\/127.0.0.2:\d+<secret> answered/),
    ]);
  });

  it('is escaped if it is none', async () => expect((await follow(() => 'a/b?c')).sent[0]).toBe('/a%2Fb%3Fc'));

  it('fails the step if it is broken', async () =>
    expect((await follow(() => 'http://[/')).message).toMatch(/next is a link that cannot be followed/));
});

it('comes back from a login service to the address that began the login', async () => {
  const resolver = (await serveDns(zone({ 'shop.test': ['127.0.0.1', '127.0.0.2'] }))).address;
  const login = await serveHttp(
    (request, response) => redirect(`http://shop.test:${first.port}/back${request.url}`)(request, response),
    { host: '127.0.0.3' },
  );
  const app = (id) => routes({ '/': redirect(`${login.url}/${id}`) });
  const first = await serveHttp(app('one'));
  const second = await serveHttp(app('two'), { host: '127.0.0.2', port: first.port });
  await probe(
    http({ steps: [{}], preferred_ip_protocol: 'ip4' }, { resolver, all_addresses: true }),
    `http://shop.test:${first.port}/`,
  );
  expect([pathsOf(first), pathsOf(second)]).toEqual([
    ['/', '/back/one'],
    ['/', '/back/two'],
  ]);
});

it('takes an empty body that is labelled gzip', async () => {
  const { url } = await serveHttp((_, response) =>
    response.writeHead(200, { 'content-encoding': 'gzip' }).write('', () => response.end()),
  );
  expect((await probe(http({ steps: [{}] }), url)).verdict).toBe('up');
});

it('takes the hostname of an address for the target, and the address for that name', async () => {
  const table = {};
  const site = await serveHttp(routes(table));
  const host = `shop.test:${site.port}`;
  Object.assign(table, { '/': redirect(`http://${host}/named`), '/named': redirect(`${site.url}/direct`) });
  const steps = [{}, { url: `http://${host}/next` }];
  const resolver = (await serveDns(zone({}))).address;
  expect(
    (await probe(http({ steps, bearer_token: 'gate' }, { resolver }), site.url, { query: `&hostname=${host}` }))
      .verdict,
  ).toBe('up');
  expect(site.requests.map(({ url, headers }) => [url, headers.host, headers.authorization])).toEqual(
    ['/', '/named', '/direct', '/next'].map((url) => [url, host, 'Bearer gate']),
  );
});

it('lets no other host lead the credentials to plain HTTP', async () => {
  const [pki, plain] = [createPki(), await serveHttp()];
  const form = answer(200, { 'content-type': 'text/html' }, `<form action=${plain.url}></form>`);
  const other = await serveHttp(routes({ '/': redirect(plain.url), '/form': form }), { host: '127.0.0.2' });
  const site = await serveHttps(pki.issue(), redirect(other.url));
  const steps = [{}, { url: `${other.url}/form` }, { submit_form: true }];
  await probe(http({ steps, bearer_token: 'gate', tls_config: pki.trust }), site.url);
  expect(plain.requests.map(({ headers }) => headers.authorization)).toEqual([undefined, undefined]);
});
