import { randomBytes } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { parseTarget } from '../../src/probers/kubernetes/target.ts';
import { scratch } from '../support/cleanup.ts';
import { load, withBlock } from '../support/config.ts';
import { base64, deployment, pod, resource, serveCluster, status, TOKEN } from '../support/kubernetes.ts';
import { createPki } from '../support/pki.ts';
import { eventually } from '../support/process.ts';
import { answer, redirect } from '../support/servers.ts';
import { moduleOf, probe, startSonde } from '../support/sonde.ts';

// Only the folder that the kubelet mounts is replaced.
const mounted = scratch();
vi.mock('../../src/probers/kubernetes/access.ts', async (original) => {
  const access = await original();
  return { ...access, serviceAccount: () => access.serviceAccount(mounted.path) };
});

const pki = createPki();
const module = moduleOf('kubernetes');
const WEB = 'deployment/shop/web';
let cluster;
let kubeconfig;
beforeEach(async () => {
  cluster = await serveCluster(pki, [deployment('shop/web'), resource('Queue', 'shop/q'), resource('Region', 'eu')]);
  kubeconfig = cluster.kubeconfig();
});
afterEach(() => vi.unstubAllEnvs());
const ask = (target = WEB, settings = {}, rest = {}) => probe(module({ kubeconfig, ...settings }, rest), target);
const askWith = (config) => ask(WEB, { kubeconfig: cluster.kubeconfig(config) });

describe('kinds', () => {
  it.each([
    ...['Deployments.APPS', 'deploy'].map((kind) => [
      `${kind}/shop/web`,
      '/apis/apps/v1/namespaces/shop/deployments/web',
    ]),
    ...['Queue', 'queues', 'qu', 'queue.shop.test'].map((kind) => [
      `${kind}/shop/q`,
      '/apis/shop.test/v1/namespaces/shop/queues/q',
    ]),
    ...['region/eu', 'region//eu', 'regions.shop.test/*/eu'].map((target) => [
      target,
      '/apis/shop.test/v1alpha1/regions/eu',
    ]),
  ])('finds %s, and then needs one request', async (target, path) => {
    expect((await ask(target)).verdict).toBe('up');
    cluster.requests.length = 0;
    await ask(target);
    expect(cluster.requests.map(({ method, url }) => `${method} ${url}`)).toEqual([`GET ${path}`]);
  });

  it('shares one search among the probes that come together', async () => {
    const sonde = await startSonde({ modules: { m: module({ kubeconfig }, { timeout: '60s' }) } });
    const held = [];
    cluster.intercept = ({ url }) => url === '/api/v1' && ((_, response) => held.push(response));
    const results = Promise.all(Array.from({ length: 10 }, () => sonde.probe('m', 'queue/shop/q')));
    await eventually(async () => {
      expect(held).not.toEqual([]);
      expect((await sonde.get('/metrics')).text).toMatch(/^sonde_probes_in_flight 10$/m);
    });
    for (const response of held) response.end('{}');
    expect((await results).map(({ verdict }) => verdict)).toEqual(Array(10).fill('up'));
    expect(cluster.requests.filter(({ url }) => url === '/apis')).toHaveLength(1);
  });

  it('searches only its group again for a kind that is listed but not served', async () => {
    await ask('queue/shop/q');
    cluster.requests.length = 0;
    cluster.intercept = ({ url }) => url.includes('/queues') && status(404, 'no such path');
    expect((await ask('queue/shop/q')).verdict).toBe('http_status');
    expect(cluster.requests.slice(1).map(({ url }) => url)).toEqual(['/apis/shop.test', '/apis/shop.test/v1']);
  });

  it('names the phase in which a search failed', async () => {
    cluster.stop();
    const result = await ask('queue/shop/q');
    expect(result.value('probe_failure_info', { reason: 'connection_refused', phase: 'connect' })).toBe(1);
  });

  it('looks past a broken group, but does not call a kind unknown then', async () => {
    cluster.intercept = ({ url }) => url === '/apis/other.test/v1' && status(503, 'service unavailable');
    expect((await ask('queue/shop/q')).verdict).toBe('up');
    expect((await ask('gadget/shop/g')).message).toContain('answered 503 for /apis/other.test/v1');
  });

  it.each([
    ['gadget/shop/g', []],
    ['widget/shop/w', []],
    ['gadget.other.test/shop/g', ['/apis/other.test', '/apis/other.test/v1']],
  ])('refuses %s again after asking for %j', async (target, urls) => {
    const { message } = await ask(target);
    cluster.requests.length = 0;
    expect(await ask(target)).toMatchObject({ verdict: 'invalid_target', message });
    expect(cluster.requests.map(({ url }) => url)).toEqual(urls);
  });

  it('asks only a broken group again, and finds its kind when it is back', async () => {
    cluster.intercept = ({ url }) => url === '/apis/shop.test/v1' && answer(503, { 'retry-after': '0' }, '');
    await ask('queue/shop/q');
    cluster.requests.length = 0;
    expect((await ask('queue/shop/q')).verdict).toBe('http_status');
    expect(cluster.requests.map(({ url }) => url)).toEqual(['/apis/shop.test/v1']);
    cluster.intercept = undefined;
    expect((await ask('queue/shop/q')).verdict).toBe('up');
  });
});

describe('targets', () => {
  it.each([
    ...['pod', 'pod/../secrets', 'pod/shop/..', 'pod/shop/%2e%2e', 'pod/shop/a%2Flog', 'pod/shop/a/log', 'pod/shop/'],
    ...[
      'pod/shop/a?watch=1',
      'pod/shop/a#',
      'pod/shop/a\n',
      'pod.../shop/a',
      'helm/shop/a,owner',
      'pod/shop/web-*',
      '*/shop/a',
    ],
  ])('sends nothing for %j', async (target) => {
    expect([(await ask(target)).verdict, cluster.accepted]).toEqual(['invalid_target', 0]);
  });

  it('accepts no part that could change a path or a selector', () => {
    const part = fc.string({ unit: fc.constantFrom(...'aaaaaaaa0.*%?#,=\\ -'), maxLength: 4 });
    fc.assert(
      fc.property(fc.array(part, { minLength: 2, maxLength: 4 }), (parts) => {
        let target;
        try {
          target = parseTarget(parts.join('/'));
        } catch (failure) {
          return failure.reason === 'invalid_target';
        }
        return [target.kind, target.group, target.namespace, target.name].every(
          (each) => !each || (encodeURIComponent(each) === each && !each.startsWith('.')),
        );
      }),
    );
  });
});

describe('lists', () => {
  const manyPods = () =>
    Array.from({ length: 600 }, (_, index) => pod(`shop/p${index}`, index === 599 ? { phase: 'Pending' } : {}));

  it.each([
    ['says so', (response) => response.setHeader('connection', 'close')],
    ['does not', (response) => response.on('finish', ({ socket } = response.req) => socket.end())],
  ])('goes on when the server closes each connection, and %s', async (_, close) => {
    cluster.objects = manyPods();
    cluster.server.prependListener('request', (_, response) => close(response));
    expect((await ask('pod/*/*')).value('probe_kubernetes_resources')).toBe(600);
    expect(cluster.accepted).toBeGreaterThan(2);
  });

  it('reads a large gzip answer that ends with its connection', async () => {
    const body = gzipSync(JSON.stringify({ metadata: { name: 'a' }, data: randomBytes(3_000_000).toString('hex') }));
    cluster.intercept = () => answer(200, { 'content-encoding': 'gzip', connection: 'close' }, body);
    expect((await ask('service/shop/a', {}, { timeout: '60s' })).verdict).toBe('up');
  });

  it('repeats a request that a used connection drops, but not one that a new connection does', async () => {
    cluster.objects = manyPods();
    cluster.intercept = ({ url }) => url.includes('continue') && ((_, response) => response.socket.destroy());
    expect([(await ask('pod/*/*')).verdict, cluster.accepted]).toEqual(['connection_closed', 2]);
  });

  it.each([
    [0, ['100', '250', '250']],
    [60_000, ['100', ...Array(10).fill('50')]],
  ])('fits the pages to pods with %i more bytes', async (bytes, limits) => {
    cluster.objects = manyPods().map((each) => ({ ...each, spec: { padding: 'x'.repeat(bytes) } }));
    expect((await ask('pod/*/*', {}, { timeout: '60s' })).message).toMatch(/^Pod shop\/p599 is not ready/);
    expect(cluster.requests.map(({ url }) => /limit=(\d+)/.exec(url)[1])).toEqual(limits);
  });

  it('starts again after 410, and forgets the old pages', async () => {
    cluster.objects = manyPods();
    cluster.intercept = ({ url }) => {
      if (!url.includes('continue')) return undefined;
      cluster.objects = [pod('shop/new')];
      return status(410, 'The provided continue parameter is too old');
    };
    const result = await ask('pod/*/*');
    expect([result.verdict, result.value('probe_kubernetes_resources')]).toEqual(['up', 1]);
  });

  it.each([
    [410, 'expired 3 times'],
    [500, 'answered 500'],
  ])('is not up on half a list, after %i', async (code, message) => {
    cluster.objects = manyPods();
    cluster.intercept = ({ url }) => url.includes('continue') && status(code, 'no');
    expect(await ask('pod/*/*')).toMatchObject({ verdict: 'http_status', message: expect.stringContaining(message) });
  });

  it.each([
    [4000, 'over 10000 resources'],
    [0, 'over 200 pages'],
  ])('ends an endless list of pages of %i', async (length, message) => {
    const page = { metadata: { continue: 'more' }, items: Array(length).fill({ metadata: { name: 'a' } }) };
    cluster.intercept = () => answer(200, {}, JSON.stringify(page));
    const result = await ask('pod/*/*', {}, { timeout: '60s' });
    expect(result).toMatchObject({ verdict: 'body_too_large', message: expect.stringContaining(message) });
  });
});

describe('answers', () => {
  const GZIP = { 'content-encoding': 'gzip' };

  it.each([
    ['auth_failed', 'does not accept the credentials (401)', status(401, `bad token ${TOKEN}`)],
    ['auth_failed', 'deployments/web (403): Sonde’s role must allow it; it says: no verb', status(403, 'no verb')],
    ['http_status', 'is limiting requests (429) and asks for a pause of 7s', status(429, '', { retryAfterSeconds: 7 })],
    ['http_status', 'is limiting requests (429): probe less often', answer(429, {}, 'Too many requests')],
    ['http_status', 'answered 302', redirect('/elsewhere')],
    ['http_status', 'answered 404', answer(404, {}, '<html>')],
    ['protocol_error', 'is not a JSON object', answer(200, {}, '{"data": private')],
    ['protocol_error', 'is not valid gzip', answer(200, GZIP, gzipSync('{}').subarray(0, 12))],
    ['body_too_large', 'larger than 33554432 bytes', answer(200, GZIP, gzipSync(Buffer.alloc(33 * 1024 * 1024)))],
    ['protocol_error', 'is not a resource', answer(200, {}, '{}')],
  ])('gives %s: %s', async (verdict, message, handler) => {
    cluster.intercept = () => handler;
    const result = await ask();
    expect(result).toMatchObject({ verdict, message: expect.stringContaining(message) });
    expect(result.message).not.toMatch(new RegExp(`${TOKEN}|private`));
    expect([cluster.requests.length, result.all('probe_kubernetes_ready')]).toEqual([1, []]);
  });
});

describe('Retry-After', () => {
  it.each([
    [429, '1'],
    [503, '0'],
    [429, 'Sun, 06 Nov 1994 08:49:37 GMT'],
  ])('asks again after %i with %s', async (code, header) => {
    cluster.intercept = () => cluster.requests.length === 1 && answer(code, { 'retry-after': header }, '');
    expect([(await ask()).verdict, cluster.requests.length]).toEqual(['up', 2]);
  });

  it.each([
    [429, '3600', 1, 'asks for a pause of 3600s'],
    [503, 'Fri, 01 Jan 2100 00:00:00 GMT', 1, 'asks for a pause'],
    [429, '-1', 1, 'is limiting requests'],
    [302, '0', 1, 'answered 302'],
    [429, '0', 11, 'is limiting requests'],
  ])('gives up on %i with %s after %i requests', async (code, header, count, message) => {
    cluster.intercept = () => answer(code, { 'retry-after': header }, '');
    expect(await ask()).toMatchObject({ verdict: 'http_status', message: expect.stringContaining(message) });
    expect(cluster.requests).toHaveLength(count);
  });
});

describe('JSON values', () => {
  const zeros = (count) => `[${'0,'.repeat(count)}0]`;

  it.each(
    [
      ['up', zeros(999_000)],
      ['up', JSON.stringify(`"${'{[,'.repeat(1_000_000)}`)],
      ['body_too_large', zeros(1_000_000)],
    ].map(([verdict, data]) => ({ verdict, data })),
  )('is $verdict for a large answer (%#)', async ({ verdict, data }) => {
    cluster.intercept = () => answer(200, {}, `{"metadata":{"name":"a"},"data":${data}}`);
    expect((await ask('service/shop/a', {}, { timeout: '60s' })).verdict).toBe(verdict);
  });

  it('limits them over all pages', async () => {
    cluster.intercept = () => answer(200, {}, `{"metadata":{"continue":"more"},"items":[],"x":${zeros(999_000)}}`);
    expect((await ask('pod/*/*', {}, { timeout: '60s' })).message).toContain('over 10000000 JSON values together');
  });
});

describe('credentials', () => {
  it('uses the pod’s service account, and its rotated token', async () => {
    vi.stubEnv('KUBERNETES_SERVICE_HOST', '');
    expect(await probe(module(), WEB)).toMatchObject({
      verdict: 'config_error',
      message: expect.stringContaining('not in a pod'),
    });
    vi.stubEnv('KUBERNETES_SERVICE_HOST', '127.0.0.1');
    vi.stubEnv('KUBERNETES_SERVICE_PORT', String(cluster.port));
    mounted.write('ca.crt', pki.root.pem);
    for (const token of ['first-token', 'second-token']) {
      cluster.token = token;
      mounted.write('token', token);
      expect((await probe(module(), WEB)).verdict).toBe('up');
    }
  });

  it('follows a tokenFile beside the kubeconfig, and the kubeconfig itself', async () => {
    kubeconfig = cluster.kubeconfig({ name: 'rotating', user: { token: 'overruled', tokenFile: 'keys/token' } });
    cluster.folder.write('keys/token', `${TOKEN}\n`);
    expect((await ask()).verdict).toBe('up');
    cluster.token = 'second-token';
    expect((await ask()).verdict).toBe('auth_failed');
    cluster.folder.write('keys/token', 'second-token');
    expect((await ask()).verdict).toBe('up');
    cluster.token = 'third-token';
    cluster.kubeconfig({ name: 'rotating', user: { token: 'third-token' } });
    expect((await ask()).verdict).toBe('up');
  });

  it('presents a client certificate, from data or from relative paths', async () => {
    cluster = await serveCluster(pki, cluster.objects, {
      requestCert: true,
      rejectUnauthorized: true,
      ca: pki.root.pem,
    });
    const { cert, key } = pki.issue();
    for (const [name, pem] of Object.entries({ cert, key, ca: pki.root.pem })) cluster.folder.write(name, pem);
    const data = { 'client-certificate-data': base64(cert), 'client-key-data': base64(key), 'client-key': 'overruled' };
    expect((await askWith({ user: data })).verdict).toBe('up');
    const server = { 'certificate-authority-data': undefined, 'certificate-authority': 'ca' };
    expect((await askWith({ server, user: { 'client-certificate': 'cert', 'client-key': './key' } })).verdict).toBe(
      'up',
    );
    expect((await askWith({ user: {} })).verdict).toMatch(/tls_handshake|connection_closed/);
  });

  it('takes the context, the server’s path and its TLS settings', async () => {
    expect((await ask(WEB, { context: 'other' })).verdict).toBe('auth_failed');
    expect((await askWith({ server: { server: `${cluster.url}/behind/a/gateway/` } })).verdict).toBe('up');
    expect(cluster.requests.at(-1).url).toMatch(/^\/behind\/a\/gateway\/apis\//);
    cluster.requests.length = 0;
    const foreign = { 'certificate-authority-data': base64(createPki().root.pem) };
    expect((await askWith({ server: foreign })).verdict).toBe('cert_untrusted');
    expect((await askWith({ server: { 'tls-server-name': 'else.test' } })).verdict).toBe('cert_name_mismatch');
    expect(cluster.requests).toEqual([]);
    expect((await askWith({ server: { ...foreign, 'insecure-skip-tls-verify': true } })).verdict).toBe('up');
  });

  it.each([
    [{ user: { exec: { command: 'login' } } }, '"exec", which is not supported'],
    [{ user: { 'auth-provider': { name: 'oidc' } } }, '"auth-provider", which is not supported'],
    [{ user: { token: TOKEN, as: 'viewer' } }, '"as", which is not supported'],
    [{ user: { token: 'two\nlines' } }, 'a header cannot hold'],
    [{ user: { token: ['a'] } }, 'token must be text'],
    [{ user: { tokenFile: 'absent' } }, 'cannot read the token file'],
    [{ user: { 'client-key': 'key' } }, 'need each other'],
    [{ server: { 'certificate-authority-data': 'xyz' } }, 'is not PEM in base64'],
    [{ server: { server: '' } }, 'has no server'],
    [{ 'current-context': '' }, 'no current-context'],
    [{ 'current-context': 'gone' }, 'no context "gone"'],
    [{ users: 7 }, 'no user "u"'],
  ])('refuses %j', async (config, message) => {
    expect(await askWith(config)).toMatchObject({ verdict: 'config_error', message: expect.stringContaining(message) });
    expect(cluster.accepted).toBe(0);
  });

  it('sends no token without TLS, and quotes no line of a broken file', async () => {
    expect((await askWith({ server: { server: `http://${cluster.address}` } })).message).toContain(
      'only sent to an https://',
    );
    kubeconfig = cluster.folder.write('broken', `kind: Config\ntoken: ${TOKEN}: x\n`);
    expect((await ask()).message).toBe(`kubeconfig ${kubeconfig}: it is not valid YAML at line 2`);
  });

  it('keeps to the target policy', async () => {
    const result = await ask(WEB, {}, { target_policy: { deny: ['127.0.0.0/8'] } });
    expect([result.verdict, cluster.accepted]).toEqual(['target_denied', 0]);
  });

  it('lets no parameter choose the cluster', async () => {
    for (const name of ['kubeconfig', 'context']) {
      const { errors } = load(`modules: {m: {prober: kubernetes, allow_params: [${name}]}}`);
      expect(errors.join()).toContain('can never be set by a parameter');
    }
    const query = '&kubeconfig=absent&context=other';
    expect((await probe(module({ kubeconfig }, { allow_params: ['label_selector'] }), WEB, { query })).verdict).toBe(
      'up',
    );
    expect(load(withBlock('kubernetes', 'context: a')).errors.join()).toContain('context needs kubeconfig');
  });
});
