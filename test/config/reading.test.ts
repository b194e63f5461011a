import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parseDuration, parseSize } from '../../src/schema/units.ts';
import { load, withBlock } from '../support/config.ts';
import { damaged } from '../support/damage.ts';

describe('as Go reads it', () => {
  it('keeps the text of a string', () => {
    const { settings } = load(
      withBlock('http', 'headers: {A: 1.10, B: 010, C: yes, D: 1:30, E: , F: "null", G: 1e3, __proto__: x}'),
    );
    expect([...settings.headers.values()]).toEqual(['1.10', '010', 'yes', '1:30', '', 'null', '1e3', 'x']);
  });

  it.each([
    ['yes', true],
    ['"On"', true],
    ['True', true],
    ['off', false],
    ['N', false],
    ['', true],
    ['~', true],
  ])('takes %s as the boolean %s', (text, value) => {
    expect(load(withBlock('http', `follow_redirects: ${text}`)).settings.follow_redirects).toBe(value);
  });

  it('takes Go’s numbers', () => {
    expect(
      load(withBlock('http', 'valid_status_codes: [0xC8, 0310, 2_00, 200.0, ~]')).settings.valid_status_codes,
    ).toEqual([200, 200, 200, 200]);
  });

  it('gives bytes for !!binary, and UTF-8 for an escape', () => {
    const { settings } = load(withBlock('tcp', 'query_response: [{send: !!binary AP8=}, {send: "\\xff"}]'));
    expect(settings.query_response.map(({ send }) => send.toString('hex'))).toEqual(['00ff', 'c3bf']);
  });

  it('merges with <<: own keys first, then the earlier source', () => {
    const { config } = load(
      'modules:\n  a: &a {prober: tcp, timeout: 1s}\n  b: &b {prober: http, timeout: 2s}\n  m:\n    prober: dns\n    <<: [*a, *b]\n    dns:\n',
    );
    expect(config.modules.get('m')).toMatchObject({ prober: { name: 'dns' }, timeoutMs: 1000 });
  });

  it.each([
    [`body: '{\n  "a": 1\n}'`, '{ "a": 1 }'],
    ['body: "a\n\n      b"#note', 'a\nb'],
    ['valid_status_codes: [\n200,\n      201\n]\n      body: x', 'x'],
  ])('lets %j go on without indentation', (line, body) => {
    const { errors, settings } = load(withBlock('http', line));
    expect([errors, `${settings?.body}`]).toEqual([[], body]);
  });

  it('reads durations and sizes', () => {
    expect(['1m30s', '1.5s', '100us', '0', '7d'].map(parseDuration)).toEqual([
      90_000,
      1500,
      expect.closeTo(0.1),
      0,
      604_800_000,
    ]);
    expect(['1KB', '1.5MiB', '1MB1B', '10'].map(parseSize)).toEqual([1024, 1_572_864, 1_048_577, 10]);
  });
});

describe('as people save it', () => {
  const clean = `# Größe\t(note)\n${withBlock('http', 'body: |', '  größe', '  two')}`;
  it.each([
    ['a byte-order mark', `\ufeff${clean}`],
    ['CRLF', clean.replaceAll('\n', '\r\n')],
    ['CR', clean.replaceAll('\n', '\r')],
    ['UTF-16LE', Buffer.from(`\ufeff${clean}`, 'utf16le')],
    ['UTF-16BE', Buffer.from(`\ufeff${clean}`, 'utf16le').swap16()],
    ['UTF-16 without a mark', Buffer.from(clean, 'utf16le')],
    ['document markers', `---\n${clean}...\n---\n`],
  ])('is the same with %s', (_, content) => {
    const { settings, warnings } = load(content);
    expect([`${settings.body}`, warnings]).toEqual(['größe\ntwo\n', []]);
  });

  it.each([
    [Buffer.from(`\n${clean}`, 'latin1'), /^c.yml:2: .*not in UTF-8/],
    ['modules:\n\tm:\n', /^c.yml:2: .*tab/],
    ['modules:\n\u00a0\u00a0m:\n', /^c.yml:2: .*no-break space/],
    ['modules:\n  m:\n    prober:\u00a0http\n    http:\n', /^c.yml:3: .*no-break space/],
    ['# nothing yet\n', /empty/],
    [withBlock('http', 'body: "a\\.b"'), /^c.yml:5: .*escape.*single quotes/],
    [withBlock('http', 'body: "open'), /^c.yml:5: .*quote/],
  ])('names the cause for %j', (content, message) => expect(load(content).errors[0]).toMatch(message));
});

describe('errors', () => {
  it('all come at once, each with its line and key', () => {
    const text = `${withBlock('http', 'metod: GET', 'fail_if_ssl: maybe', 'fail_if_body_matches_regexp: [ok, "("]', 'body: a', 'body_file: b')}  other:\n    prober: htp\n    timeout: 5\n`;
    expect(load(text).errors).toEqual([
      'c.yml:5: modules.m.http.metod: unknown key; did you mean "method"?',
      'c.yml:6: modules.m.http.fail_if_ssl: must be a boolean (true or false, without quotes), not "maybe"',
      expect.stringMatching(
        /^c.yml:7: modules.m.http.fail_if_body_matches_regexp\[1\]: "\(" is not an RE2 regular expression: missing closing \)/,
      ),
      'c.yml:9: modules.m.http.body_file: body and body_file cannot be used together: keep one',
      expect.stringMatching(/^c.yml:11: modules.other.prober: must be one of .*did you mean "http"\?$/),
      'c.yml:12: modules.other.timeout: "5" is not a duration: it needs a unit, as in 5s',
    ]);
  });

  it.each([
    ['http', 'fail_if_matches_regexp: [a]', 'it is now "fail_if_body_matches_regexp"'],
    ['icmp', 'protocol: icmp', 'it is now "preferred_ip_protocol"'],
    ['http', 'insecure_skip_verify: true', 'it belongs inside "tls_config"'],
    ['http', 'timeout: 5s', 'one level further out'],
    ['http', 'method: GET\n      method: PUT', 'written twice'],
    ['http', 'valid_status_codes: 200', 'must be a list'],
    ['http', 'valid_status_codes: ["200"]', 'whole number'],
    ['http', 'fail_if_header_matches: [{header: A}]', 'regexp: this key is required'],
    ['http', 'fail_if_body_json_matches_cel: "bod.a"', 'Unknown variable: bod'],
    ['http', '{compression: gzip, headers: {accEpt-enCoding: "*;q=0.0"}}', 'rules out gzip'],
    ['http', '{bearer_token: a, basic_auth: {username: b}}', 'cannot be used together'],
    ['http', 'authorization: {type: basic}', 'use basic_auth'],
    ['http', 'http_headers: {host: {values: [a]}}', 'cannot be set'],
    ['http', 'no_proxy: a', 'needs proxy_url'],
    ['http', 'oauth2: {client_id: a}', 'token_url: this key is required'],
    ['http', 'enable_http3: true', 'enable_http2: false'],
    ['http', 'valid_http_versions: [HTTP/3.0]', 'needs enable_http3'],
    ['http', 'tls_config: {cert: a}', 'needs its key'],
    ['http', 'tls_config: {min_version: TLS1.2}', 'did you mean "TLS12"'],
    ['http', 'tls_config: {ciphers: [ROT13]}', 'not a cipher suite'],
    ['http', 'body: {{ body }}', 'template'],
    ['tcp', 'query_response: [{expect: a, expect_bytes: b}]', 'cannot be used together'],
    ['dns', 'query_type: A', 'query_name: this key is required'],
    ['dns', '{query_name: a, query_type: aaaa}', 'did you mean "AAAA"'],
    ['dns', '{query_name: a, query_class: X}', 'not a query class'],
    ['icmp', 'ttl: 256', 'at most 255'],
  ])('%s with %s', (prober, line, message) =>
    expect(load(withBlock(prober, line)).errors.join('\n')).toContain(message),
  );

  it.each([
    'basic_auth: hunter2',
    'basic_auth: {password:hunter2}',
    'basic_auth: {password: a,hunter2}',
    'bearer_token: *hunter2',
    'bearer_token: [hunter2]',
    'bearer_token: "a" hunter2',
    'bearer_token: |hunter2',
  ])('never repeat the secret in %s', (line) => {
    const { errors } = load(withBlock('http', line));
    expect(errors).not.toEqual([]);
    expect(errors.join()).not.toContain('hunter2');
  });

  it('end aliases that explode or contain themselves', () => {
    const levels = Array.from(
      { length: 30 },
      (_, level) => `a${level + 1}: &a${level + 1} {<<: [*a${level}, *a${level}]}`,
    );
    expect(load(`a0: &a0 {x: y}\n${levels.join('\n')}`).errors[0]).toContain('aliases expand');
    expect(load('modules: &a {m: *a}').errors[0]).toContain('contains itself');
  });

  it('are the worst that a damaged file gives', () => {
    const good = withBlock(
      'http',
      'headers: {A: b}',
      'fail_if_header_matches: [{header: a, regexp: "b"}]',
      'tls_config: &t {min_version: TLS12}',
      'oauth2: {client_id: a, token_url: b, tls_config: *t}',
    );
    fc.assert(
      fc.property(damaged(Buffer.from(good)), (bytes) =>
        load(bytes).errors.every((error) => error.startsWith('c.yml')),
      ),
      { numRuns: 1500 },
    );
  });
});

it.each([
  ['http', 'preferred_ip_protocol: ipv4', 'taken as ip4'],
  ['http', 'tls_config: {ca_file: /no/such.pem}', 'does not exist'],
  ['http', 'bearer_token: !abc', 'put it in quotes'],
  ['http', 'no_follow_redirects: true', 'follow_redirects: false'],
  ['http', 'valid_http_versions: [HTTP1.1]', 'never matches'],
  ['dns', '{query_name: a, validate_answer_rrs: {fail_if_matches_regexp: ["*"]}}', 'will fail'],
])('loads %s with %s, as blackbox_exporter does, but warns', (prober, line, message) => {
  expect(load(withBlock(prober, line)).warnings).toEqual([expect.stringContaining(message)]);
});
