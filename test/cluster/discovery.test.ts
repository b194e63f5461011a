import { beforeAll, describe, expect, it } from 'vitest';
import { definition, manifest, startControlPlane } from '../support/control-plane.ts';
import { eventually } from '../support/process.ts';
import { serveSilence } from '../support/servers.ts';
import { moduleOf, startSonde } from '../support/sonde.ts';

const GROUP = 'gateway.networking.k8s.io';
const kubernetes = moduleOf('kubernetes');

let cluster;
let sonde;
beforeAll(async () => {
  cluster = await startControlPlane();
  await cluster.createNamespaces('edge', 'blog');
  await cluster.apply(
    manifest('v1', 'Namespace', 'shop', { metadata: { labels: { public: 'yes' } } }),
    manifest('v1', 'ServiceAccount', 'shop/routes-only'),
  );
  const { kubeconfig, kubeconfigWith } = cluster;
  const silent = await serveSilence();
  sonde = await startSonde({
    modules: {
      kubernetes: kubernetes({ kubeconfig }, { timeout: '30s', checks: ['kubernetes.resource.name == "other"'] }),
      team: kubernetes({ kubeconfig, label_selector: 'team=a' }),
      crowd: kubernetes({ kubeconfig, label_selector: 'crowd' }),
      routes_only: kubernetes({ kubeconfig: kubeconfigWith(await cluster.tokenOf('shop', 'routes-only')) }),
      stranger: kubernetes({ kubeconfig: kubeconfigWith('token-of-a-stranger') }),
      silent: kubernetes({ kubeconfig: kubeconfigWith('a-token', `https://${silent.address}`) }, { timeout: '300ms' }),
      http_2xx: { prober: 'http' },
    },
  });
});

const ask = (module) => sonde.get(`/sd/kubernetes?module=${module}`);
async function discover(module) {
  const { status, headers, text } = await ask(module);
  expect(status, text).toBe(200);
  expect(headers.get('content-type')).toMatch(/^application\/json/);
  return JSON.parse(text);
}

it('finds nothing in a cluster without the Gateway API', async () => {
  expect(await discover('kubernetes')).toEqual([]);
});

describe('with the Gateway API', () => {
  const listener = (name, protocol, port, more = {}) => ({
    ...{ name, protocol, port, allowedRoutes: { namespaces: { from: 'All' } } },
    ...more,
  });
  const gateway = (path, listeners, kind = 'Gateway') => manifest(`${GROUP}/v1`, kind, path, { spec: { listeners } });
  const route = (path, spec, annotations = {}, labels = {}) =>
    manifest(`${GROUP}/v1`, 'HTTPRoute', path, {
      metadata: { labels, annotations: { 'prometheus.io/probe': 'true', ...annotations } },
      spec: { hostnames: ['a.test'], parentRefs: [{ name: 'main', namespace: 'edge' }], ...spec },
    });
  const at = (name, more = {}) => ({ parentRefs: [{ name, namespace: 'edge', ...more }] });
  const matching = (...matches) => ({ rules: [{ matches }] });
  const path = (value, type = 'PathPrefix') => ({ path: { type, value } });

  // What is tested, the route's spec, its URLs, and perhaps its annotations and namespace.
  const CASES = [
    ['HTTPS before HTTP', {}, ['https://a.test/']],
    ['a listener by name', at('main', { sectionName: 'http' }), ['http://a.test/']],
    ['a listener by port', at('main', { port: 80 }), ['http://a.test/']],
    ['a Gateway in the route’s namespace', { parentRefs: [{ name: 'main' }] }, ['http://a.test:8080/']],
    ['a ListenerSet', at('main', { kind: 'ListenerSet' }), ['https://a.test:9443/']],
    [
      'two parents',
      { parentRefs: [...at('main').parentRefs, ...at('main', { kind: 'ListenerSet' }).parentRefs] },
      ['https://a.test/', 'https://a.test:9443/'],
    ],
    ['only listeners that take the route', at('picky'), ['http://a.test:3/']],
    ['a namespace that the selector leaves out', at('picky'), ['http://a.test:4/'], {}, 'blog'],
    [
      'the hosts under a listener’s wildcard',
      { ...at('named'), hostnames: ['x.b.test', 'y.x.b.test', 'b.test', 'xb.test', '*.b.test'] },
      ['https://x.b.test/', 'https://y.x.b.test/'],
    ],
    ['the listener’s host, for a route with none', { ...at('named'), hostnames: [] }, ['http://www.c.test/']],
    [
      'the listener’s host, under the route’s wildcard',
      { ...at('named'), hostnames: ['*.c.test'] },
      ['http://www.c.test/'],
    ],
    ['only a wildcard', { hostnames: ['*.a.test'] }, []],
    ['a mesh', { parentRefs: [{ group: '', kind: 'Service', name: 'main', namespace: 'edge' }] }, []],
    ['a Gateway that is gone', at('gone'), ['https://a.test/']],
    [
      'each host and path once',
      {
        hostnames: ['a.test', 'b.test'],
        rules: [{ matches: [path('/x'), path('/y', 'Exact')] }, { matches: [path('/x')] }],
      },
      ['https://a.test/x', 'https://a.test/y', 'https://b.test/x', 'https://b.test/y'],
    ],
    [
      'only the matches that a plain GET satisfies',
      matching(
        path('/v[0-9]+', 'RegularExpression'),
        { ...path('/post'), method: 'POST' },
        { ...path('/get'), method: 'GET' },
        { ...path('/canary'), headers: [{ name: 'canary', value: '1' }] },
        { ...path('/search'), queryParams: [{ name: 'q', value: '1' }] },
      ),
      ['https://a.test/get'],
    ],
    ['only a pattern', matching(path('/.+', 'RegularExpression')), []],
    [
      'probe-path',
      matching(path('/.+', 'RegularExpression')),
      ['https://a.test/ready'],
      { 'prometheus.io/probe-path': '/ready' },
    ],
    ['probe-path without a slash', {}, ['https://a.test/ready?a=1'], { 'prometheus.io/probe-path': 'ready?a=1' }],
    ['a route that is not to be probed', {}, [], { 'prometheus.io/probe': 'false' }],
  ].map(([what, spec, urls, annotations, namespace = 'shop'], index) => {
    return { what, urls, name: `case-${index}`, route: route(`${namespace}/case-${index}`, spec, annotations) };
  });

  let groups;
  beforeAll(async () => {
    await cluster.define(...['Gateway', 'ListenerSet', 'HTTPRoute'].map((kind) => definition(GROUP, kind)));
    const selecting = (selector) => ({ allowedRoutes: { namespaces: { from: 'Selector', selector } } });
    await cluster.apply(
      gateway('edge/main', [
        listener('http', 'HTTP', 80),
        listener('https', 'HTTPS', 443),
        listener('raw', 'TLS', 8443),
      ]),
      gateway('shop/main', [{ name: 'own', protocol: 'HTTP', port: 8080 }]),
      gateway('edge/main', [listener('more', 'HTTPS', 9443)], 'ListenerSet'),
      gateway('edge/named', [
        listener('wildcard', 'HTTPS', 443, { hostname: '*.b.test' }),
        listener('exact', 'HTTP', 80, { hostname: 'www.c.test' }),
      ]),
      gateway('edge/picky', [
        { name: 'same', protocol: 'HTTP', port: 1 },
        listener('grpc', 'HTTP', 2, { allowedRoutes: { namespaces: { from: 'All' }, kinds: [{ kind: 'GRPCRoute' }] } }),
        listener('public', 'HTTP', 3, selecting({ matchLabels: { public: 'yes' } })),
        listener('private', 'HTTP', 4, selecting({ matchExpressions: [{ key: 'public', operator: 'DoesNotExist' }] })),
      ]),
      route('shop/team', {}, { 'prometheus.io/probe-module': 'api' }, { team: 'a' }),
      ...CASES.map((each) => each.route),
    );
    groups = await discover('kubernetes');
  });

  it.each(CASES)('lists the URLs for $what', ({ name, urls }) => {
    expect(groups.filter(({ labels }) => labels.httproute === name).map(({ targets }) => targets)).toEqual(
      urls.length ? [urls] : [],
    );
  });

  it('logs an annotated route that gives no URL', () => {
    const named = (what) => CASES.find((each) => each.what === what).name;
    expect(sonde.logs.join('')).toMatch(new RegExp(`WARN.*no host to probe.*httproute=${named('only a wildcard')}\\b`));
    expect(sonde.logs.join('')).toMatch(new RegExp(`WARN.*no path to probe.*httproute=${named('only a pattern')}\\b`));
  });

  it('labels the routes that the module’s label_selector matches', async () => {
    expect(await discover('team')).toEqual([
      { targets: ['https://a.test/'], labels: { namespace: 'shop', httproute: 'team', __param_module: 'api' } },
    ]);
  });

  it('gives an error, and no list, if it may read the routes but not their Gateways', async () => {
    await cluster.kubectl(['create', 'clusterrole', 'routes', '--verb=list', `--resource=httproutes.${GROUP}`]);
    await cluster.kubectl([
      'create',
      'clusterrolebinding',
      'routes',
      '--clusterrole=routes',
      '--serviceaccount=shop:routes-only',
    ]);
    await eventually(async () =>
      expect(await ask('routes_only')).toMatchObject({ status: 502, text: expect.stringMatching(/gateways \(403\)/) }),
    );
    expect(sonde.logs.join('')).toMatch(/WARN.*Discovery failed.*routes_only.*auth_failed/);
  });

  it.each([
    ['stranger', 502, '(401)'],
    ['silent', 502, 'timed out'],
    ['http_2xx', 400, 'no kubernetes module "http_2xx"'],
    ['missing', 400, 'no kubernetes module "missing"'],
  ])('answers for the module %s with %i', async (module, status, words) => {
    const answer = await ask(module);
    expect(answer).toMatchObject({ status, text: expect.stringContaining(words) });
    expect(answer.text + sonde.logs.join('')).not.toContain('token-of-');
    expect(sonde.state.concurrency.inFlight).toBe(0);
  });

  it('follows the routes to another version of the API', async () => {
    await cluster.define(definition(GROUP, 'HTTPRoute', { versions: ['v2', 'v1'] }));
    await eventually(() => expect(cluster.kubectl(['get', `--raw=/apis/${GROUP}/v1/httproutes`])).rejects.toThrow());
    await eventually(async () => expect(await discover('team')).toHaveLength(1), 10_000);
    await cluster.define(definition(GROUP, 'HTTPRoute', { versions: ['v1', 'v2'] }));
  });

  it('refuses to list over 20,000 URLs', async () => {
    const many = (count, make) => Array.from({ length: count }, (_, index) => make(index));
    const spec = { hostnames: many(16, (n) => `h${n}.test`), ...matching(...many(64, (n) => path(`/${n}`))) };
    await cluster.apply(...many(19, (n) => route(`shop/crowd-${n}`, spec, {}, { crowd: 'yes' })));
    expect((await discover('crowd')).flatMap(({ targets }) => targets)).toHaveLength(19_456);
    await cluster.apply(route('shop/crowd-19', spec, {}, { crowd: 'yes' }));
    expect(await ask('crowd')).toMatchObject({ status: 502, text: expect.stringContaining('over 20000 URLs') });
  });
});
