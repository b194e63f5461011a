// `sonde probe` without a config file.
import { readFileSync } from 'node:fs';
import dnsPacket from 'dns-packet';
import { describe, expect, it } from 'vitest';
import { WebSocketServer } from 'ws';
import { parse } from 'yaml';
import { scratch } from '../support/cleanup.ts';
import { replyTo, serveDns } from '../support/dns.ts';
import { serveNtp } from '../support/ntp.ts';
import { createPki } from '../support/pki.ts';
import { run, SONDE, startExporter } from '../support/process.ts';
import {
  answer,
  grpcHealth,
  redirect,
  routes,
  serveH2c,
  serveHttp,
  serveHttps,
  serveSilence,
  serveSmtp,
} from '../support/servers.ts';
import { serveSsh } from '../support/ssh.ts';

const pki = createPki();
const leaf = pki.issue({ to: 2.7 });
const ca = ['--ca-file', pki.trust.ca_file];
const pages = routes({
  '/': answer(200, {}, '{"queue":17}'),
  '/admin': answer(401),
  '/account': redirect('/sso?token=t0psecret'),
  '/sso': redirect('/', 301),
});
const [plain, secure] = [await serveHttp(pages), await serveHttps(leaf, pages)];
new WebSocketServer({ server: plain.server });
const secureSocket = await serveHttps(leaf);
new WebSocketServer({ server: secureSocket.server });
const health = grpcHealth((service) => (service === 'sick' ? 2 : 1));
const [grpc, grpcs] = [await serveH2c(health), await serveHttps(leaf, health)];
const mail = await serveSmtp(leaf);
const dns = await serveDns((query) => {
  const [{ name, type }] = dnsPacket.decode(query).questions;
  const data = { A: '192.0.2.7', MX: { preference: 10, exchange: 'mx.shop.test' } }[type];
  if (name !== 'shop.test') return replyTo(query, { rcode: 3 });
  return replyTo(query, { answers: data ? [{ name, type, ttl: 60, data }] : [] });
});
const [ssh, ntp] = [await serveSsh(), await serveNtp()];

const empty = scratch().path;
const probe = (...words) =>
  run([...SONDE, 'probe', ...words], { cwd: empty, env: { ...process.env, WORD: 'hunter22' } });
const outcome = (code, output) => ({ code, output: expect.stringMatching(output) });

it.each([
  ['no scheme', [plain.address], 0, /response.status +200/],
  ['tcp', [`tcp://${plain.address}`], 0, /^UP {2}tcp:\/\//],
  ['tls', [`TLS://${secure.address}/`, ...ca], 0, /tls.version +TLS 1.3.*Test Intermediate/s],
  ['tls, untrusted', [`tls://${secure.address}`], 1, /cert_untrusted/],
  ['tls with -k', [`tls://${secure.address}`, '-k'], 0, /Test Intermediate/],
  ['https with -k', [secure.url, '-k'], 0, /^UP/],
  ['imaps', [`imaps://${secure.address}`, ...ca], 0, /Test Intermediate/],
  ['smtp', [`smtp://${mail.address}`, ...ca], 0, /starttls.*Test Intermediate/s],
  ['ssh', [`ssh://${ssh.address}`, '-k'], 0, /ssh.host_keys .*SHA256:/],
  ['ntp', [`ntp://${ntp.address}`], 0, /ntp.stratum +2/],
  ['ws', [`ws://${plain.address}`], 0, /^UP/],
  ['wss', [`wss://${secureSocket.address}`, ...ca], 0, /^UP/],
  ['grpc', [`grpc://${grpc.address}`], 0, /SERVING/],
  ['grpcs with a service', [`grpcs://${grpcs.address}/sick`, ...ca], 1, /"sick" is NOT_SERVING/],
  ['dns', [`dns://${dns.address}/shop.test`], 0, /dns.answers +shop.test. A 60 192.0.2.7/],
  ['dns with a type', [`dns://${dns.address}/shop.test?type=mx`], 0, /MX 60 10 mx.shop.test./],
  ['dns without such a record', [`dns://${dns.address}/shop.test?type=TXT`], 1, /dns_records/],
  ['dns with rules of its own', [`dns://${dns.address}/no.test`, '--set=valid_rcodes=NXDOMAIN'], 0, /NXDOMAIN/],
])('probes by the scheme: %s', async (_, words, code, output) =>
  expect(await probe(...words)).toMatchObject(outcome(code, output)),
);

it('tells schemes on one host apart', async () => {
  const { stdout } = await probe(`tcp://${secure.address}`, `tls://${secure.address}`, '--format=prometheus');
  expect(stdout.match(/^probe_success.*/gm)).toEqual([
    `probe_success{target="tcp://${secure.address}"} 1`,
    `probe_success{target="tls://${secure.address}"} 0`,
  ]);
});

it.each([
  [['smpt://mail'], /no scheme "smpt"; did you mean "smtp"/],
  [['tcp://localhost'], /has no port/],
  [['dns://localhost'], /as dns:\/\/server\[:port\]\/name\?type=A/],
  [['dns://localhost/a.test?typ=MX'], /as dns:/],
  [['dns://localhost/a.test?type=MXX'], /"MXX" is not a query type; did you mean "MX"/],
  [['postgres://me:hunter22@localhost/db'], /write "postgres:\/\/me:<secret>@localhost\/db" as postgres:\/\/host/],
  [['localhost', '--set', 'metod=HEAD'], /no setting "metod"; did you mean "method"/],
  [['localhost', '--set', 'server_name=a'], /did you mean "tls_config.server_name"/],
  [['localhost', '--set', 'constructor=a'], /no setting "constructor"/],
  [['localhost', '--set', 'method'], /KEY=VALUE/],
  [['localhost', '--set', 'valid_status_codes=[401'], /--set valid_status_codes: the value is not valid YAML/],
  [['localhost', '--set', 'follow_redirects=maybe'], /--set follow_redirects: must be a boolean/],
  [['localhost', '--set', 'preferred_ip_protocol=ipv6'], /neither ip4 nor ip6/],
  [['tls://localhost', '--set', 'min_validity=7'], /--set min_validity: .* as in 7d/],
  [['localhost', '--check', 'response.staus == 200'], /--check: .*did you mean "status"/],
  [['localhost', '-H', 'Bearer hunter22'], /^error: -H: write a header as 'Name: value'\n$/],
  [['tls://localhost', '-H', 'A: b'], /the tls prober has no headers/],
  [['localhost', '--ca-file', 'none.pem'], /cannot read --ca-file none.pem/],
  [['localhost', '--ca-file', pki.folder.write('key.pem', leaf.key)], /holds no PEM certificate/],
  [['localhost', '--set', 'fail_if_body_matches_regexp=[0-9]'], /put each regexp in quotes/],
  [['localhost', '--set', 'fail_if_body_matches_regexp=[Ee]rror'], /put each regexp in quotes/],
  [['localhost', '--set', 'valid_status_codes=200,503'], /in brackets: \[200,503\]/],
  [['localhost', '--set', 'min_validity=7d'], /it is a setting of tls, certificate/],
  [['localhost', '--check', 'status == 200'], /did you mean "response.status"/],
  [['localhost', '--check', 'response.code == 200'], /there are status, version/],
  [['localhost', '--check', 'true and false'], /write && for and/],
  [['localhost', '--check', 'response.status = 200'], /write == to compare/],
  [['localhost', '-H', 'Authorization:', 'Bearer', 'hunter22'], /^error: -H: put the whole header in quotes.*\n$/],
  [['localhost', '-ume:hunter22'], /^error: unknown option '-u'; in its place.*=WORD\n$/],
  [['localhost', '--user=me:hunter22'], /^error: unknown option '--user'\n(\(Did you.*\n)?$/],
  [['udp://localhost:53'], /name a module of that prober/],
  [['localhost', '-m', 'tcp'], /did you mean "tcp_connect"/],
])('exits with 2 on %j', async (words, output) => expect(await probe(...words)).toMatchObject(outcome(2, output)));

describe('flags that change the module', () => {
  it.each([
    [[`${plain.url}/admin`, '--set', 'valid_status_codes=[200, 401]'], 0, /^UP/],
    [[plain.url, '--check', 'response.json.queue < 5', '--check', 'true'], 1, /queue is 17.*pass {2}1: true/s],
    [[plain.url, '--check', '!response.body.contains("a: b")'], 0, /^UP/],
    [[plain.url, ...['none', 'queue'].map((word) => `--set=fail_if_body_not_matches_regexp=${word}`)], 1, /none/],
    [[plain.url, '--set', `fail_if_body_matches_regexp=['[0-9]']`], 1, /body_mismatch/],
    [[plain.url, '--set', 'fail_if_body_not_matches_regexp=[queue]'], 0, /^UP/],
    [[plain.url, '--set', 'expect_failure=true'], 1, /unexpected_success/],
    [[`tls://${secure.address}`, ...ca, '--set', 'tls.min_validity=7d'], 1, /\(in 2 days\).*2 days left/s],
    [
      [plain.url, '--set', 'extract.queue=response.json.queue', '--set', 'extract.gone=response.json.gone'],
      0,
      /Extracted\n {2}queue {2}17\n {2}gone {3}nothing: /,
    ],
  ])('%j', async (words, code, output) => expect(await probe(...words)).toMatchObject(outcome(code, output)));

  it('sends headers as curl does, and text as it is typed', async () => {
    const site = await serveHttp();
    const file = scratch().write('headers', 'X-File: 1\r\n');
    const headers = ['X-A: 1', 'x-a:2', 'X-Empty;', 'User-Agent:', `@${file}`].flatMap((line) => ['-H', line]);
    await probe(site.url, ...headers, '--set=method=POST', '--set=body={"a": 1}', '--set=headers.X.Y=!env WORD');
    const [request] = site.requests;
    expect(request.headers).toMatchObject({ 'x-a': '1, 2', 'x-empty': '', 'x-file': '1', 'x.y': 'hunter22' });
    expect([request.headers['user-agent'], String(request.body)]).toEqual([undefined, '{"a": 1}']);
  });

  it('stops at a timeout that --set gives', async () => {
    const { address } = await serveSilence();
    expect(await probe(address, '--set', 'timeout=200ms')).toMatchObject(outcome(1, /timed out after 0.2s/));
  });
});

it('shows each redirect, without a token', async () => {
  expect((await probe(`${plain.url}/account`)).stdout).toContain(
    `Redirects\n  302  ${plain.url}/account → ${plain.url}/sso?token=<secret>\n  301  ${plain.url}/sso?token=<secret> → ${plain.url}/\n`,
  );
});

it('shows no token of a redirect in a failure, the log or the facts', async () => {
  for (const setting of ['valid_status_codes=204', 'follow_redirects=false']) {
    const { code, output } = await probe(`${plain.url}/account`, `--set=${setting}`, '--verbose', '--facts');
    expect([code, output.includes('token=<secret>'), output.includes('t0psecret')]).toEqual([1, true, false]);
  }
});

describe('beside a config', () => {
  const folder = scratch();
  const file = folder.write(
    'own.yml',
    `modules:\n  http_2xx:\n    prober: http\n    checks: ['true']\n    http: {headers: {X-Who: !env WORD, X-Old: a}, valid_status_codes: [401]}\n`,
  );

  it('starts from its http_2xx, and keeps its secrets', async () => {
    const words = [`--config.file=${file}`, `${plain.url}/admin`, '-H', 'x-old: b', '--check', '1 < 2'];
    const { code, stdout } = await probe(...words, '--facts');
    expect([code, plain.requests.at(-1).headers]).toMatchObject([0, { 'x-who': 'hunter22', 'x-old': 'b' }]);
    const printed = (await probe(...words, '--print-module')).stdout;
    expect(printed).toMatch(/- "true"\n +- 1 < 2\n.*X-Who: !env SONDE_X_WHO\n +X-Old: b\n/s);
    expect(stdout + printed).not.toContain('hunter22');
  });

  it('keeps to its target policy', async () => {
    const policy = folder.write('policy.yml', 'target_policy: {deny: [127.0.0.0/8]}');
    for (const target of [plain.url, `tcp://${plain.address}`])
      expect(await probe(target, `--config.file=${policy}`)).toMatchObject(outcome(1, /target_denied/));
  });

  it('needs none for another scheme', async () => {
    folder.write('modules.yaml', 'broken');
    expect((await run([...SONDE, 'probe', `tcp://${plain.address}`], { cwd: folder.path })).code).toBe(0);
  });
});

describe('--print-module', () => {
  it('prints modules that give the same verdicts in the server, and probes nothing', async () => {
    const targets = [
      `smtp://${mail.address}`,
      `${secure.url}/admin`,
      ...['A', 'TXT'].map((type) => `dns://${dns.address}/shop.test?type=${type}`),
    ];
    const before = secure.requests.length;
    const { stdout } = await probe(...targets, ...ca, '--timeout=20s', '--print-module');
    expect([secure.requests.length, parse(stdout).modules.smtp.timeout]).toEqual([before, '20s']);
    const { url } = await startExporter(scratch().write('printed.yml', stdout));
    const answers = [...stdout.matchAll(/^# Use it as (.*)/gm)].map(async ([, path]) =>
      (await fetch(url + path)).text(),
    );
    expect((await Promise.all(answers)).map((text) => /reason="(\w+)"/.exec(text)?.[1] ?? 'up')).toEqual([
      'up',
      'http_status',
      'up',
      'dns_records',
    ]);
  });

  it('can write the modules.yaml of its own folder, under another name', async () => {
    const { path, at } = scratch();
    const words = [...SONDE, 'probe', plain.url, '--print-module', '--name=shop'];
    expect((await run(['sh', '-c', '"$@" >modules.yaml', 'sh', ...words], { cwd: path })).code).toBe(0);
    expect(Object.keys(parse(readFileSync(at('modules.yaml'), 'utf8')).modules)).toEqual(['shop']);
  });

  it('names a variable in the place of each secret', async () => {
    const words = ['-H', 'Authorization: Bearer hunter22', '--set', 'proxy_url=http://me:hunter22@localhost:1'];
    const { stdout } = await probe('http://me:hunter22@localhost', ...words, '--print-module');
    expect(stdout).not.toContain('hunter22');
    const file = scratch().write('printed.yml', stdout);
    const env = { ...process.env, SONDE_AUTHORIZATION: 'Bearer x', SONDE_PROXY_URL: 'x' };
    expect((await run([...SONDE, '--config.check', `--config.file=${file}`], { env })).code).toBe(0);
    expect(readFileSync(file, 'utf8')).toMatch(/proxy_url: !expand http:\/\/me:\$\{SONDE_PROXY_URL\}@localhost:1/);
  });
});
