// Mistakes that people make in a config, and whether the message says what to do.
import { expect, it } from 'vitest';
import { load, withBlock } from '../support/config.ts';

const withChecks = (check) => `modules:\n  m:\n    prober: http\n    checks:\n      - ${check}\n`;

it.each([
  [withBlock('tls', 'min_validity: 7'), /as in 7d$/],
  [withBlock('crl', 'max_age: 12'), /as in 12h$/],
  [withBlock('ntp', 'max_offset: 100'), /as in 100ms$/],
  ['modules: {m: {prober: http, timeout: 5000}}', /as in 5000ms$/],
  [withBlock('http', 'status_codes: [200]'), /did you mean "valid_status_codes"/],
  [withBlock('http', 'tls_config: {insecure: true}'), /did you mean "insecure_skip_verify"/],
  [withBlock('http', 'valid_status_codes: 200'), /even one item goes in \[brackets\]/],
  [withBlock('http', 'body: {"a": 1}'), /starts with \[ or \{ needs quotes/],
  [withChecks('response.body.contains("status: ok")'), /^c.yml:5: .*put the whole text in quotes/],
  [withChecks('response.status == 200 ? true : false'), /put the whole text in quotes/],
  [withBlock('http', 'fail_if_body_matches_regexp:', '  - Error: .*'), /put the whole text in quotes/],
  ['suites: {s: {components: {c: {module: tcp, target: "a:1"}}}}', /did you mean "tcp_connect"/],
  ['{modules: {own: {prober: tcp}}, suites: {s: {components: {c: {module: http_2xx, target: a}}}}}', /there is own$/],
])('has one error for %j', (text, message) => expect(load(text).errors).toEqual([expect.stringMatching(message)]));

const modules = Array.from({ length: 8 }, (_, n) => `  m${n}:\n    prober: http\n    http:\n      method: GET\n`);
const lines = `modules:\n${modules.join('')}`.split('\n');
const changed = (index, line) => lines.with(index, line).join('\n');

it.each([1, 2, 3, 4, 9, 32])('blames only the line with a tab, at index %i', (index) => {
  expect(load(changed(index, lines[index].replace(/^ +/, '\t'))).errors).toEqual([
    `c.yml:${index + 1}: the line is indented with a tab: use spaces`,
  ]);
});

it('has one error for one line that is indented wrongly', () => {
  expect(load(changed(5, ' m1:')).errors).toEqual([expect.stringMatching(/^c.yml:6: /)]);
});

it.each([
  [withBlock('http', 'fail_if_body_matches_regexp: ["not\u00a0found"]'), /no-break space \(U\+00A0\).*\\x\{00A0\}/],
  [withChecks(`response.body == "a\u200bb"`), /zero-width space.*\\u200B/],
  [withBlock('http', 'bearer_token: hunter22\u00a0'), /: the value has a no-break space [^2]*$/],
  [withBlock('http', 'fail_if_body_matches_regexp: [“error”]'), /curly quotes/],
  ['modules: {m: {prober: dns}}', /query_name: this key is missing/],
  [withBlock('tls', 'min_validity: 3m'), /minutes, not months: for months write 90d/],
])('warns about %j', (text, message) => expect(load(text).warnings).toEqual([expect.stringMatching(message)]));

it('takes a no-break space in prose as meant', () => {
  expect(load(withBlock('http', 'body: 5\u00a0€')).warnings).toEqual([]);
});

it('gives a config of only suites the packaged modules, under its policy', () => {
  const { config } = load('{target_policy: {deny: [b]}, suites: {s: {components: {c: {module: tls, target: a}}}}}');
  const [{ module }] = config.suites.get('s').components;
  expect([module.prober.name, module.network.hasPolicy]).toEqual(['tls', true]);
  expect(config.modules.get('tls').settings).toBe(module.settings);
  expect(load('modules: {}').config.modules.size).toBe(0);
});
