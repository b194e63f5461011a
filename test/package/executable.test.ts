import { chmodSync, chownSync, cpSync, mkdirSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import http from 'node:http';
import { beforeAll, describe, expect, it } from 'vitest';
import { WebSocketServer } from 'ws';
import { PROBERS } from '../../src/probers/index.ts';
import { scratch } from '../support/cleanup.ts';
import { replyTo, serveDns } from '../support/dns.ts';
import { serveRdap } from '../support/domain.ts';
import { CONTRACT, serveNode } from '../support/evm.ts';
import { parseExposition } from '../support/exposition.ts';
import { npm, worksWhenInstalled } from '../support/installed.ts';
import { deployment, serveCluster } from '../support/kubernetes.ts';
import { serveNtp } from '../support/ntp.ts';
import { serveOtlp } from '../support/otlp.ts';
import { createPki, revocationList } from '../support/pki.ts';
import { eventually, mustRun, ROOT, run, startExporter } from '../support/process.ts';
import { serveSocks } from '../support/proxies.ts';
import { serveHttp3 } from '../support/quic.ts';
import { inReadOnlyRoot, withPingGroups } from '../support/read-only-root.ts';
import { answer, grpcHealth, listen, serveHttp, serveHttps, serveTls, serveUdp } from '../support/servers.ts';
import { serveMysql, servePostgres } from '../support/sql.ts';
import { serveSsh } from '../support/ssh.ts';

const BUILD = `${ROOT}build/`;
const pki = createPki();
const identity = pki.issue();
const tls_config = pki.trust;

/** A folder that holds only the executable. */
function install() {
  const folder = scratch();
  cpSync(`${BUILD}sonde`, folder.at('sonde'));
  return folder;
}

let executable;

beforeAll(async () => {
  await npm(ROOT, 'run', 'binary');
  executable = install().at('sonde');
});

const serve = (modules, options = {}) =>
  startExporter({ modules }, { command: [executable], cwd: '/', env: {}, ...options });

worksWhenInstalled(() => executable, {});

it('comes with its checksum, and the licences of what it holds', async () => {
  await mustRun(['sha256sum', '--check', 'sonde.sha256'], { cwd: BUILD });
  const licenses = readFileSync(`${BUILD}LICENSES.txt`, 'utf8');
  const { name, dependencies } = JSON.parse(readFileSync(`${ROOT}package.json`, 'utf8'));
  const titles = licenses.split(/^={80}\n/m).map((notice) => notice.split(' ')[0]);
  expect(titles).toEqual(expect.arrayContaining([name, 'Node.js', 'tldts', ...Object.keys(dependencies)]));
  expect(licenses).toContain('OpenSSL');
});

async function legacyStore(cipher) {
  const { write, at } = scratch();
  await mustRun([
    ...['openssl', 'pkcs12', '-export', '-legacy', '-certpbe', cipher, '-keypbe', 'PBE-SHA1-3DES'],
    ...['-in', write('cert', identity.pem), '-inkey', write('key', identity.key)],
    ...['-passout', 'pass:word', '-out', at('store')],
  ]);
  const { url } = await serveHttp(answer(200, {}, readFileSync(at('store'))));
  return [{ password_file: write('password', 'word') }, url];
}

/** Each gives a module's settings and a target that is up. Between them they load every library. */
const PROBES = {
  http: async () => [
    { tls_config, fail_if_body_not_matches_regexp: ['(?i)(h+)+I\\pL*'] },
    (await serveHttps(identity, answer(200, { 'set-cookie': 'a=b' }, 'hi'))).url,
  ],
  'http with a cookie, through SOCKS': async () => [
    { proxy_url: `socks5://${(await serveSocks()).address}` },
    (
      await serveHttp((request, response) =>
        (request.headers.cookie ? answer(200) : answer(302, { location: '/', 'set-cookie': 'a=b' }))(request, response),
      )
    ).url,
  ],
  'http over HTTP/3': async () => [
    { tls_config, enable_http3: true, enable_http2: false },
    (await serveHttp3(identity)).url,
  ],
  tcp: async () => [{ tls: true, tls_config }, (await serveTls(identity)).address],
  dns: async () => [{ query_name: 'site.test' }, (await serveDns(replyTo)).address],
  tls: async () => [{ tls_config }, (await serveTls(identity)).address],
  crl: async () => [{}, (await serveHttp(answer(200, {}, revocationList(pki.root)))).url],
  'certificate in 3DES, which calls the OpenSSL inside': () => legacyStore('PBE-SHA1-3DES'),
  'certificate in RC2': () => legacyStore('PBE-SHA1-RC2-40'),
  grpc: async () => [{ tls: true, tls_config }, (await serveHttps(identity, grpcHealth())).address],
  ssh: async () => [{}, (await serveSsh()).address],
  udp: async () => [{ query_response: [{ send: 'hi', expect: 'ho' }] }, (await serveUdp(() => 'ho')).address],
  unix: async () => [{ tls: true, tls_config }, (await serveTls(identity, { path: scratch().at('socket') })).address],
  async websocket() {
    const server = http.createServer();
    new WebSocketServer({ server }).on('connection', (socket) => socket.send('hi'));
    return [{ query_response: [{ expect: 'hi' }] }, `ws://${(await listen(server)).address}`];
  },
  kubernetes: async () => [
    { kubeconfig: (await serveCluster(pki, [deployment('shop/web')])).kubeconfig() },
    'deployment/shop/web',
  ],
  evm: async () => [{ rpc_url: (await serveNode()).url, max_supply: 1000 }, CONTRACT],
  sql: async () => [{ driver: 'postgres', username: 'monitor' }, (await servePostgres()).address],
  'sql on MySQL': async () => [{ driver: 'mysql', username: 'monitor' }, (await serveMysql()).address],
  domain: async () => [{ rdap_url: (await serveRdap({ 'shop.co.uk': {} })).url }, 'www.shop.co.uk'],
  ntp: async () => [{}, (await serveNtp()).address],
  traceroute: async () => [{}, '127.0.0.1'],
};
const proberOf = (name) => name.split(' ')[0];

it('leaves no prober out', () => {
  const tested = new Set([...Object.keys(PROBES).map(proberOf), 'icmp']);
  expect([...tested].sort()).toEqual(PROBERS.map(({ name }) => name).sort());
});

describe.each([1, 2])('with --workers=%i', (workers) => {
  const targets = {};
  let sonde;

  beforeAll(async () => {
    const modules = {};
    for (const [name, setUp] of Object.entries(PROBES)) {
      const [settings, target] = await setUp();
      modules[name] = { prober: proberOf(name), timeout: '30s', [proberOf(name)]: settings };
      targets[name] = target;
    }
    sonde = await serve(modules, { flags: [`--workers=${workers}`] });
    const metrics = async () => (await fetch(`${sonde.url}/metrics`)).text();
    if (workers > 1) await eventually(async () => expect(await metrics()).toMatch(/^sonde_workers\w* 2$/m));
  });

  it.each(Object.keys(PROBES))('probes %s', async (name) => {
    expect((await sonde.probe(name, targets[name])).verdict, sonde.output).toBe('up');
  });

  it('logs no error and no warning from Node.js', async () => {
    await sonde.stop();
    expect(sonde.output).not.toMatch(/level=ERROR|\(node:/);
  });
});

it.each(['http/protobuf', 'http/json'])('exports spans and logs as %s', async (protocol) => {
  const collector = await serveOtlp();
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: collector.url, OTEL_EXPORTER_OTLP_PROTOCOL: protocol };
  const sonde = await serve({ m: { prober: 'http' } }, { env });
  await sonde.probe('m', (await serveHttp()).url);
  await sonde.stop();
  expect(collector.named('probe m')).toHaveLength(1);
  expect(collector.logs).not.toEqual([]);
});

it('shares one copy of the native library among its threads', async () => {
  const [certificate, target] = await legacyStore('PBE-SHA1-3DES');
  const sonde = await serve({ m: { prober: 'certificate', timeout: '30s', certificate }, ping: { prober: 'icmp' } });
  expect((await sonde.probe('m', target)).verdict).toBe('up');
  await sonde.probe('ping', '127.0.0.1');
  const folder = `/proc/${sonde.child.pid}/fd/`;
  const copies = readdirSync(folder).filter((fd) => /sonde-.*\(deleted\)/.test(readlinkSync(folder + fd)));
  expect(copies).toHaveLength(1);
});

describe('as an unprivileged user on a read-only root', () => {
  const NOBODY = ['setpriv', '--reuid=65534', '--regid=65534', '--clear-groups'];
  const PING = ['/sonde', 'probe', '127.0.0.1', '--module=icmp', '--format=prometheus'];

  function ping(root, { writable = '', groups = '65534 65534', env = [] } = {}) {
    if (writable) {
      mkdirSync(root.at(writable), { recursive: true });
      chmodSync(root.at(writable), 0o777);
    }
    const wrappers = [...withPingGroups(groups), ...inReadOnlyRoot(root.path, { writable }), ...NOBODY];
    return run([...wrappers, 'env', '-i', ...env, ...PING]);
  }
  const verdictOf = ({ stdout, output }) => parseExposition(stdout).verdict ?? output;

  it('pings from several processes at once, and leaves nothing in the writable folder', async () => {
    const root = install();
    const options = { writable: '/data', env: ['TMPDIR=/data'] };
    expect(verdictOf(await ping(root, options))).toBe('up');
    const results = await Promise.all([1, 2, 3, 4].map(() => ping(root, options)));
    expect(results.map(verdictOf)).toEqual(['up', 'up', 'up', 'up']);
    expect(readdirSync(root.at('data'))).toEqual([]);
  });

  it('pings without ping sockets once it has CAP_NET_RAW from setcap', async () => {
    const root = install();
    expect(verdictOf(await ping(root, { groups: '1 0', writable: '/tmp' }))).toBe('config_error');
    await mustRun(['setcap', 'cap_net_raw+ep', root.at('sonde')]);
    expect(verdictOf(await ping(root, { groups: '1 0', writable: '/tmp' }))).toBe('up');
    expect(verdictOf(await ping(root, { groups: '1 0', writable: '/data', env: ['SONDE_TMPDIR=/data'] }))).toBe('up');
  });

  it('runs its workers with CAP_NET_RAW from setcap', async () => {
    const root = install();
    await mustRun(['setcap', 'cap_net_raw+ep', root.at('sonde')]);
    const command = [...NOBODY, 'env', '-i', root.at('sonde')];
    const sonde = await startExporter({ modules: { m: { prober: 'icmp' } } }, { command, flags: ['--workers=2'] });
    await eventually(async () =>
      expect(await (await fetch(`${sonde.url}/metrics`)).text()).toMatch(/^sonde_workers\w* 2$/m),
    );
    expect((await sonde.probe('m', '127.0.0.1')).verdict).toBe('up');
  });

  it('says what it needs if no folder is writable', async () => {
    const { code, output } = await ping(install());
    expect(output).toContain('set SONDE_TMPDIR to a writable folder');
    expect(code).toBe(2);
  });

  it('gives no verdict on a 3DES file if no folder is writable, and says why', async () => {
    const root = install();
    const [{ password_file }, target] = await legacyStore('PBE-SHA1-3DES');
    root.write('password', readFileSync(password_file));
    root.write('modules.yaml', 'modules: {m: {prober: certificate, certificate: {password_file: /password}}}');
    const { code, output } = await run([
      ...inReadOnlyRoot(root.path),
      ...NOBODY,
      '/sonde',
      'probe',
      target,
      '--module=m',
    ]);
    expect(output).toContain('set SONDE_TMPDIR to a writable folder');
    expect(code, output).toBe(2);
  });

  it('takes koffi.node from beside it only if that is the right one, and only root can change it', async () => {
    const root = install();
    const path = root.write('koffi.node', readFileSync(`${BUILD}koffi.node`));
    expect(verdictOf(await ping(root))).toBe('up');
    chmodSync(path, 0o666);
    expect((await ping(root)).output).toContain('a user other than root may change it');
    chmodSync(path, 0o644);
    chownSync(path, 1000, 1000);
    expect((await ping(root)).output).toContain('a user other than root may change it');
    chownSync(path, 0, 0);
    root.write('koffi.node', readFileSync(path).fill(0, 1000, 1010));
    expect((await ping(root)).output).toContain('it is from another build');
  });
});
