import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { readDocument } from '../../src/config/document.ts';
import { loadWebConfig, webConfigFile } from '../../src/server/web/settings.ts';
import { scratch } from '../support/cleanup.ts';
import { load, withBlock } from '../support/config.ts';
import { answer, redirect, serveHttp } from '../support/servers.ts';
import { startSonde } from '../support/sonde.ts';

/** `ref('A')` is how a config refers to the variable A. */
const ref = (name) => `\${${name}}`;
const [WHO, WORD] = [ref('WHO'), ref('WORD')];
const withHeader = (value, name = 'X-A') => load(withBlock('http', 'headers:', `  ${name}: ${value}`));

beforeEach(() => {
  const variables = { WHO: 'probe7', WORD: 'hunt3r', EMPTY: '', NESTED: `$&${WHO}`, DIGIT: '4', BAD: 'tiger(' };
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
});
afterEach(() => vi.unstubAllEnvs());

it.each([
  [`!expand "${WHO}:${WORD}${ref('EMPTY')} ${WHO}"`, 'probe7:hunt3r probe7'],
  [`!expand Bearer ${WORD}`, 'Bearer hunt3r'],
  [`!expand >-\n          a\n          ${WHO}`, 'a probe7'],
  [`!expand "$${WHO} $\${ $$${WHO} $WHO $$ {a} $"`, `${WHO} \${ $probe7 $WHO $$ {a} $`],
  [`!expand "${ref('NESTED')}"`, `$&${WHO}`],
  [`"${WHO} $${WHO}"`, `${WHO} $${WHO}`],
])('reads %s', (written, value) => {
  const { settings, warnings } = withHeader(written);
  expect([settings.headers.get('X-A'), warnings]).toEqual([value, []]);
});

it('gives back any text once its references are escaped', () => {
  let seed = Number(process.env.SEED ?? 1);
  const next = () => (seed = (seed * 48_271) % 2_147_483_647);
  for (let run = 0; run < 100; run++) {
    const text = `a${Array.from({ length: 12 }, () => ['$', '{', '}', 'WHO', WHO][next() % 5]).join('')}`;
    const escaped = text.replace(/\$+(?=\{)/g, (dollars) => dollars + dollars);
    expect(withHeader(`!expand "${escaped}"`).settings.headers.get('X-A')).toBe(text);
  }
});

it('reads the result by the key’s type, also as CEL and in the web config', () => {
  const lines = [
    `valid_status_codes: [!expand "20${ref('DIGIT')}"]`,
    `fail_if_body_json_matches_cel: !expand body.a == ${ref('DIGIT')}`,
  ];
  expect(load(withBlock('http', ...lines))).toMatchObject({ errors: [], settings: { valid_status_codes: [204] } });
  const web = Buffer.from(`rate_limit: {interval: !expand "${ref('DIGIT')}s"}`);
  expect(readDocument('web.yml', web, webConfigFile).value.rate_limit.interval).toBe(4000);
});

it.each([
  [`"tiger ${ref('UNSET')}"`, 'the environment variable "UNSET" is not set'],
  [`"${ref('UNSET')}${WHO}${ref('toString')}"`, 'variables "UNSET", "toString" are not set'],
  ['"tiger${WHO"', 'at character 6 starts no'],
  ...['', '1A', 'WHO:-tiger', ' WHO'].map((name) => [`"${ref(name)}"`, 'at character 1 starts no']),
  [`["${WHO}"]`, '!expand takes one text'],
])('refuses !expand %s, with its line', (written, says) => {
  const { errors } = withHeader(`!expand ${written}`);
  expect(errors).toEqual([expect.stringMatching(/^c.yml:6: modules.m.http.headers.X-A: /)]);
  expect(errors[0]).toContain(says);
  expect(errors[0]).not.toContain('tiger');
});

it('keeps each value out of errors', () => {
  const { errors } = load(withBlock('http', `fail_if_body_matches_regexp: [!expand "a${ref('BAD')}b"]`));
  expect(errors).toEqual([expect.stringContaining('not an RE2')]);
  const suite = load(`suites: {s: {components: {a: {module: !expand "m_${WORD}", target: a}}}}`);
  expect(suite.errors).toEqual([expect.stringContaining('there is no module')]);
  expect([...errors, ...suite.errors].join()).not.toMatch(/tiger|hunt3r/);
});

it('keeps them out of what a policy for all modules and the web config say', async () => {
  const sonde = await startSonde(`target_policy: {deny: [!expand "127.0.0.0/${ref('DIGIT')}"]}\n${withBlock('tcp')}`);
  expect((await sonde.probe('m', '127.0.0.1:1')).message).toMatch(/denies <secret>$/);
  const web = scratch().write('web.yml', `tls_server_config: {key: a, cert_file: !expand "${WORD}/a.pem"}`);
  expect(() => loadWebConfig(web)).toThrow(/cannot read cert_file \S*<secret>/);
});

it('hides each value that a target echoes by itself, in modules and suites', async () => {
  const site = await serveHttp(redirect('/probe7/and/hunt3r'));
  const sonde = await startSonde(`
modules:
  m: {prober: http, http: {follow_redirects: false, headers: {X-A: !expand "${WHO}:${WORD}"}}}
  plain: {prober: http, http: {follow_redirects: false}}
suites: {s: {components: {a: {module: plain, target: !expand "${site.url}/${WHO}-${WORD}"}}}}`);
  const paths = [`/probe?module=m&target=${site.url}&debug=true`, '/health/s', '/config', '/sd', '/'];
  const texts = [];
  for (const path of paths) texts.push((await sonde.get(path)).text);
  expect([site.requests[0].headers['x-a'], site.requests[1].url]).toEqual(['probe7:hunt3r', '/probe7-hunt3r']);
  for (const text of texts.slice(0, 2)) expect(text).toContain('/<secret>/and/<secret>');
  expect([...texts, ...sonde.logs].join()).not.toMatch(/probe7|hunt3r/);
});

it('does not send an expanded header on to another host', async () => {
  const other = await serveHttp(answer(200), { host: '127.0.0.2' });
  const sonde = await startSonde(withBlock('http', `headers: {X-A: !expand "I am ${WHO}"}`));
  expect((await sonde.probe('m', (await serveHttp(redirect(other.url))).url)).verdict).toBe('up');
  expect(other.requests[0].headers['x-a']).toBeUndefined();
});

it.each([
  `bearer_token: "tiger${WORD}"`,
  `basic_auth: {username: a, password: "${ref('WORD:-tiger')}"}`,
  `headers: {Authorization: "Bearer ${WORD}"}`,
  `http_headers: {X-A: {secrets: ["${WORD}"]}}`,
  `proxy_url: "http://user:${WORD}@localhost"`,
])('warns of a reference that is left as it is in %s', (line) => {
  const { warnings } = load(withBlock('http', line));
  expect(warnings).toEqual([expect.stringMatching(/^c.yml:5: .*!env NAME or !expand/)]);
  expect(warnings[0]).not.toMatch(/tiger|WORD/);
});

it.each([`!expand "$${WORD}"`, '!env NESTED', '"a${b"'])('does not warn of the secret %s', (value) =>
  expect(withHeader(value, 'Authorization').warnings).toEqual([]),
);
