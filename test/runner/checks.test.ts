import { expect, it } from 'vitest';
import { load } from '../support/config.ts';
import { createPki } from '../support/pki.ts';
import { answer, closedPort, serveHttp, serveHttps } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const pki = createPki();
const http = (rest, settings = {}) => moduleOf('http')({ tls_config: pki.trust, ...settings }, rest);
const body = JSON.stringify({
  status: 'ok',
  queue: 17,
  size: '2.5',
  items: [{ id: 1 }, 'x'],
  at: '2020-01-01T00:00:00Z',
});
const site = await serveHttps(
  pki.issue(),
  answer(200, { 'Content-Type': 'application/json', 'set-cookie': 'sid=abcdef; Path=/' }, body),
);

it.each([
  'response.status == 200 && response.version == "HTTP/2.0" && request.method == "GET"',
  'response.json.queue == 17 && response.json.items[0].id < 1.5 && "x" in response.json.items',
  'response.headers["Content-Type"].contains("json") && "content-type" in response.headers',
  'response.body.matches("(?i)OK") && response.size == size(response.body)',
  'tls.validity_days == 89 && tls.certificate.issuer.contains("Test Intermediate") && "localhost" in tls.certificate.dns_names',
  'tls.chain.all(c, c.key_bits >= 256 && c.not_after > now() + duration("24h"))',
  'probe.duration < 60 && probe.address == "127.0.0.1"',
])('passes %s', async (check) => {
  expect(await probe(http({ checks: [check] }), site.url)).toMatchObject({ verdict: 'up', message: undefined });
});

it.each([
  [
    { expr: 'response.json.queue < 10 || response.status == 503', message: 'Backing up' },
    'Backing up: `response.json.queue < 10 || response.status == 503` is false: response.json.queue is 17, response.status is 200',
  ],
  [
    'response.json.no == 1',
    '`response.json.no == 1` cannot be evaluated (No such key: no): response.json.no is missing',
  ],
  ['response.json.status', '`response.json.status` is not true or false: response.json.status is "ok"'],
  ['response.headers["set-cookie"] == ""', expect.stringContaining('is "sid=<secret>; Path=/"')],
])('shows what %j saw', async (check, message) => {
  expect(await probe(http({ checks: [check] }), site.url)).toMatchObject({
    verdict: 'check_failed',
    phase: 'validate',
    message,
  });
});

it.each(['request.headers["x-api-key"] == ""', 'response.json.key == ""', 'response.body == ""'])(
  'hides a secret that JSON spells with escapes in what %s saw',
  async (check) => {
    const key = 'open"sesame\\42';
    const echo = await serveHttp(answer(200, {}, JSON.stringify({ key })));
    const { verdict, message } = await probe(http({ checks: [check] }, { headers: { 'X-Api-Key': key } }), echo.url);
    expect(verdict).toBe('check_failed');
    expect(message).toContain('<secret>');
    expect(message).not.toContain('sesame');
  },
);

it('gives every check and value, and lets the prober’s own failure speak first', async () => {
  const checks = ['response.json.queue == 17', { name: 'short', expr: 'response.json.queue < 10', severity: 'warn' }];
  const extract = {
    queue: 'response.json.queue',
    text: 'response.json.size',
    flag: 'tls.verified',
    at: 'timestamp(response.json.at)',
    none: 'response.json.status',
  };
  const valuesOf = ({ all }, name) => all(name).map(({ labels, value }) => [...Object.values(labels), value]);
  for (const [valid_status_codes, verdict] of [
    [[], 'up'],
    [[204], 'http_status'],
  ]) {
    const result = await probe(http({ checks, extract }, { valid_status_codes }), site.url);
    expect([result.verdict, valuesOf(result, 'probe_check_success')]).toEqual([
      verdict,
      [
        ['0', 1],
        ['short', 0],
      ],
    ]);
    expect(valuesOf(result, 'probe_extracted_value')).toEqual([
      ['queue', 17],
      ['text', 2.5],
      ['flag', 1],
      ['at', 1577836800],
    ]);
  }
  const refused = await probe(http({ checks }), `127.0.0.1:${await closedPort()}`);
  expect([refused.verdict, refused.value('probe_check_success')]).toEqual(['connection_refused', 0]);
});

it('fails a check on facts that the probe did not see', async () => {
  const { url } = await serveHttp();
  expect((await probe(http({ checks: ['tls.validity_days > 0'] }), url)).message).toContain('the probe saw no tls');
  expect((await probe(http({ checks: ['response.json.a == 1'] }), url)).message).toContain('the body is not JSON');
  expect(
    (
      await probe(
        moduleOf('tls')({ tls_config: pki.trust }, { checks: ['!("TLS 1.0" in tls.protocols)'] }),
        site.address,
      )
    ).verdict,
  ).toBe('check_failed');
});

it('evaluates a large body, and ends a check that would run for hours at the deadline', async () => {
  const list = (length) => serveHttp(answer(200, {}, JSON.stringify(Array.from({ length }, (_, index) => index))));
  expect(
    (await probe(http({ checks: ['response.json.exists(n, n == 199999)'] }), (await list(200_000)).url)).verdict,
  ).toBe('up');
  const endless = 'response.json.all(a, response.json.all(b, response.json.all(c, c >= 0)))';
  expect(await probe(http({ checks: [endless], timeout: '3s' }), (await list(5000)).url)).toMatchObject({
    verdict: 'check_failed',
    message: expect.stringContaining('timed out'),
  });
});

it.each([
  [
    'checks: [response.stauts == 200]',
    'c.yml:4: modules.m.checks[0]: "response.stauts == 200" is not a valid CEL expression: No such key: stauts; did you mean "status"?',
  ],
  ['checks: ["tls.chain.all(c, c.isuer == \'\')"]', 'did you mean "issuer"'],
  ['checks: [dns.rcode == "NOERROR"]', 'Unknown variable: dns'],
  ['checks: [response.status == "200"]', 'no such overload'],
  ['checks: [response.status]', 'gives int, not true or false'],
  ['checks: [{name: a, expr: "true"}, {name: a, expr: "true"}]', 'another check is named "a"'],
  ['checks: [{name: a}]', 'expr: this key is required'],
  ['extract: {a: response.headers}', 'not a number'],
])('refuses to load %s', (line, message) => {
  expect(load(`modules:\n  m:\n    prober: http\n    ${line}\n`).errors).toEqual([expect.stringContaining(message)]);
});
