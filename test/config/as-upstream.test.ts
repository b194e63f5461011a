import { execFileSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { ConfigStore } from '../../src/config/store.ts';
import { Regexp } from '../../src/match/regexp.ts';
import { Logger } from '../../src/output/logger.ts';
import { Scope } from '../../src/runtime/scope.ts';
import { WebConfigSource } from '../../src/server/web/source.ts';
import { load, withBlock } from '../support/config.ts';
import { createPki } from '../support/pki.ts';
import { run, SONDE } from '../support/process.ts';
import { serveHttp } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const { folder } = createPki();
const MODULE = 'modules:\n  m:\n    prober: http\n';

describe('an unquoted !', () => {
  it.each([
    '!response.json.a',
    '!response.json.a && response.json.b',
    '!response.json.a || !response.json.b',
    '!(response.status in [500, 503])',
    '!has(response.json.a)',
    '!response.json.exists(x, x["a"] != "!")',
    '! response.json.a',
    '!!response.json.a',
  ])('starts the CEL in %s', (source) => {
    const rule = source.replaceAll('response.json', 'body').replace('response.status', 'body');
    const { config, errors, warnings, settings } = load(`${MODULE}    checks:
      - &a ${source} # why
      - expr: ${source}
        name: b
      - *a
    extract:
      c:
        ${source}
    http:
      fail_if_body_json_matches_cel: ${rule}
`);
    expect([errors, warnings]).toEqual([[], []]);
    const { programs } = config.modules.get('m').checks.expressions;
    expect(programs.map((program) => program.source)).toEqual(Array(4).fill(source));
    expect(settings.fail_if_body_json_matches_cel[0].source).toBe(rule);
  });

  it('stays a tag, or text, everywhere else', () => {
    const { settings, config } = load(
      `${MODULE}    checks: [!response.json.a, !!str "true", !cel "false"]\n    http: {method: !x PUT, body: "a !b"}\n`,
    );
    expect([settings.method, String(settings.body)]).toEqual(['PUT', 'a !b']);
    const { programs } = config.modules.get('m').checks.expressions;
    expect(programs.map(({ source }) => source)).toEqual(['!response.json.a', 'true', 'false']);
  });
});

it.each([
  ['http', String.raw`method: "a\'b\\'c\t"`, { method: "a'b\\'c\t" }],
  [
    'http',
    '{fail_if_ssl: !!bool "true", valid_status_codes: [!!int "200", 204.5]}',
    { fail_if_ssl: true, valid_status_codes: [200, 204] },
  ],
  ['http', '{proxy_url: "", no_proxy: a}', { no_proxy: 'a' }],
  ['http', '{compression: gzip, headers: {Accept-Encoding: "gzip;q=0, *"}}', { compression: 'gzip' }],
  ['http', 'oauth2: {client_id: a, token_url: "http://a/", signature_algorithm: ""}', { oauth2: expect.anything() }],
  ['icmp', 'payload_size: -1', { payload_size: -1 }],
  [
    'tcp',
    'query_response: [{expect: a, labels: [{name: 1ssh-v}, {name: __a}, {value: b}]}]',
    { query_response: [{ labels: [{ name: '_ssh_v' }] }] },
  ],
])('loads %s with %s', (prober, line, wanted) => {
  expect(load(withBlock(prober, line))).toMatchObject({ errors: [], settings: wanted });
});

it.each([
  [String.raw`^\p{Letter}\p{decimal number}[\P{^greek}]\pl\p{Old_Italic}$`, 'é7αx𐌀', ''],
  ['(?P<a>x)|(?<a>y)', 'y', 'y'],
  [String.raw`^[](?P<a>]\Q\pl(?<a>\E(?P<a>z)`, String.raw`P\pl(?<a>z`, 'z'],
])('reads the regexp %s as Go does', async (source, text, captured) => {
  const expand = await new Regexp(source).match(new Scope(), Buffer.from(text));
  expect(String(expand(Buffer.from('$a')))).toBe(captured);
});

describe('a file that would block', () => {
  function makePipe(path) {
    rmSync(path);
    execFileSync('mkfifo', [path]);
    return path;
  }

  it('fails only the probes that need it', async () => {
    const pipe = makePipe(folder.write('pipe', ''));
    const { url } = await serveHttp();
    const verdictWith = async (settings) => (await probe(moduleOf('http')(settings), url)).verdict;
    expect(await verdictWith({ bearer_token_file: pipe })).toBe('config_error');
    expect(await verdictWith({ body_file: '/dev/zero' })).toBe('config_error');
    expect(await verdictWith({ body_file: '/dev/null' })).toBe('up');
  });

  it('may be the config at the start, but not at a reload', async () => {
    const piped = ['sh', '-c', 'echo "modules: {}" | "$@" --config.check --config.file=/dev/stdin', '-', ...SONDE];
    expect((await run(piped)).code).toBe(0);
    const file = folder.write('reloaded.yml', MODULE);
    const store = new ConfigStore([file], new Logger('error', 'logfmt', () => {}));
    expect(store.load()).toEqual([]);
    makePipe(file);
    expect(store.load()).toEqual([expect.stringContaining('not a regular file')]);
  });
});

it('prints config warnings in `sonde probe`', async () => {
  const file = folder.write('warned.yml', withBlock('http', 'no_follow_redirects: true'));
  const { code, output } = await run([
    ...SONDE,
    'probe',
    (await serveHttp()).url,
    '--module=m',
    `--config.file=${file}`,
  ]);
  expect([code, output]).toEqual([0, expect.stringContaining('this key is deprecated')]);
});

it.each([
  ['', true],
  ['tls_server_config: {client_auth_type: ""}', true],
  [`basic_auth_users: {a: $2y$10$${'a'.repeat(53)}}`, false],
])('says whether the web config %j leaves the port open', (content, isOpen) => {
  let log = '';
  new WebConfigSource(folder.write('web.yml', content), new Logger('warn', 'logfmt', (text) => (log += text)));
  expect(log.includes('the port is open')).toBe(isOpen);
});
