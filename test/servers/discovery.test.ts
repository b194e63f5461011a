import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, it } from 'vitest';
import { stringify } from 'yaml';
import { scratch } from '../support/cleanup.ts';
import { load } from '../support/config.ts';
import { startKnot } from '../support/debian.ts';
import { createPki } from '../support/pki.ts';
import { mustRun, ROOT, SONDE, startExporter } from '../support/process.ts';
import { answer, serveHttp, serveSilence, serveTls } from '../support/servers.ts';
import { shipped, soon, startShippedPrometheus } from '../support/shipped-prometheus.ts';

describe('prometheus.yml', () => {
  let prometheus;

  beforeAll(async () => {
    const pki = createPki();
    await startKnot('example.com', 'www A 127.0.0.2\nwww A 127.0.0.3\nmail A 127.0.0.4\n_imaps._tcp SRV 0 0 993 mail');
    // Prometheus and Sonde each get a resolv.conf that names Knot, in a mount namespace of their own.
    const resolvConf = scratch().write('resolv.conf', 'nameserver 127.0.0.1\n');
    const wrapper = ['unshare', '--mount', 'sh', '-c', 'mount --bind "$0" /etc/resolv.conf && exec "$@"', resolvConf];
    await serveTls(pki.issue({ names: ['www.example.com'] }), { host: '127.0.0.2', port: 443 });
    await serveTls(pki.issue({ names: ['other.example.com'] }), { host: '127.0.0.3', port: 443 });
    await serveSilence({ host: '127.0.0.4', port: 993 });
    await serveHttp(
      (request, response) => answer(request.headers.host === 'shop.test' ? 200 : 404)(request, response),
      {
        port: 80,
      },
    );
    const modules = {
      http_2xx: { prober: 'http' },
      tcp_connect: { prober: 'tcp' },
      tls: { prober: 'tls', tls: { tls_config: pki.trust } },
    };
    const components = {
      site: { module: 'http_2xx', target: 'http://127.0.0.1/?a=1&b=2', hostname: 'shop.test' },
      storage: { components: { db: { module: 'tcp_connect', target: '127.0.0.1:5432' } } },
    };
    await startExporter(
      { modules, suites: { shop: { labels: { team: 'payments' }, components } } },
      { port: 9115, command: [...wrapper, ...SONDE] },
    );
    prometheus = await startShippedPrometheus({
      fileTargets: [
        { targets: ['http://127.0.0.1'], labels: { module: 'http_2xx', hostname: 'shop.test', team: 'web' } },
        { targets: ['http://127.0.0.1'], labels: { module: 'http_2xx' } },
      ],
      otherJobs: ['suites', 'dns_srv', 'dns_addresses'],
      wrapper,
    });
  });

  it.each([
    [
      'probes',
      [{ instance: 'http://127.0.0.1', module: 'http_2xx', hostname: 'shop.test', team: 'web' }, 1],
      [{ instance: 'http://127.0.0.1', module: 'http_2xx' }, 0],
    ],
    [
      'suites',
      [
        {
          instance: 'http://127.0.0.1/?a=1&b=2',
          module: 'http_2xx',
          suite: 'shop',
          component: 'site',
          team: 'payments',
        },
        1,
      ],
      [
        { instance: '127.0.0.1:5432', module: 'tcp_connect', suite: 'shop', component: 'storage/db', team: 'payments' },
        0,
      ],
    ],
    ['dns_srv', [{ instance: 'mail.example.com:993', module: 'tcp_connect' }, 1]],
    [
      'dns_addresses',
      [{ instance: '127.0.0.2:443', module: 'tls', hostname: 'www.example.com' }, 1],
      [{ instance: '127.0.0.3:443', module: 'tls', hostname: 'www.example.com' }, 0],
    ],
  ])('finds, labels and probes the targets of %s', (job, ...expected) =>
    soon(async () => {
      const series = await prometheus.query(`sort_desc(sum without (job) (probe_success{job="${job}"}))`);
      expect(series.map(({ metric, value }) => [metric, Number(value[1])])).toEqual(expected);
    }),
  );
});

// Debian 12 builds Prometheus without Kubernetes discovery, so static targets stand in, with the labels that it would give.
describe('kubernetes.yml', () => {
  const MODULES = load(readFileSync(`${ROOT}modules.yaml`, 'utf8')).config.modules;
  const found = (address, meta) => ({
    targets: [address],
    labels: Object.fromEntries(
      Object.entries({ namespace: 'shop', ...meta }).map(([name, value]) => [`__meta_kubernetes_${name}`, value]),
    ),
  });

  async function relabelled(jobName, groups) {
    const config = shipped('kubernetes.yml');
    config.rule_files = config.rule_files.map((path) => `${ROOT}prometheus/${path}`);
    config.scrape_configs = config.scrape_configs.map(({ kubernetes_sd_configs, http_sd_configs, ...job }) => ({
      ...job,
      static_configs: groups,
    }));
    const file = scratch().write('kubernetes.yml', stringify(config));
    await mustRun(['promtool', 'check', 'config', '--syntax-only', file]);
    const results = JSON.parse(
      await mustRun(['promtool', 'check', 'service-discovery', '--timeout=8s', file, jobName]),
    );
    const kept = results.map(({ labels }) => labels).filter((labels) => labels?.job);
    return kept.sort((a, b) => (a.instance < b.instance ? -1 : 1));
  }
  const probeOf = (target, module, labels) => ({
    __address__: 'sonde.monitoring.svc:9115',
    __metrics_path__: '/probe',
    __param_target: target,
    __param_module: module,
    instance: target,
    module,
    namespace: 'shop',
    ...labels,
  });

  it.concurrent('probes the TCP ports of annotated Services', async () => {
    const service = {
      service_name: 'db',
      service_port_protocol: 'TCP',
      service_annotation_prometheus_io_probe: 'true',
    };
    expect(
      await relabelled('kubernetes_services', [
        found('db.shop.svc:5432', service),
        found('db.shop.svc:80', {
          ...service,
          service_annotation_prometheus_io_probe_module: 'http_2xx',
          service_annotation_prometheus_io_probe_path: '/ready',
        }),
        found('db.shop.svc:53', { ...service, service_port_protocol: 'UDP' }),
        found('other.shop.svc:80', { service_port_protocol: 'TCP' }),
      ]),
    ).toMatchObject([
      probeOf('db.shop.svc:5432', 'tcp_connect', { service: 'db' }),
      probeOf('db.shop.svc:80/ready', 'http_2xx', { plain_http: 'allowed' }),
    ]);
  });

  it.concurrent('probes the named hosts of annotated Ingresses', async () => {
    const ingress = {
      ingress_name: 'web',
      ingress_scheme: 'https',
      ingress_path: '/cart',
      ingress_annotation_prometheus_io_probe: 'true',
    };
    expect(
      await relabelled('kubernetes_ingresses', [
        found('a.test', ingress),
        found('b.test', {
          ...ingress,
          ingress_scheme: 'http',
          ingress_annotation_prometheus_io_probe_module: 'api',
          ingress_annotation_prometheus_io_probe_path: '/ready',
        }),
        found('*.c.test', ingress),
        found('', ingress),
        found('d.test', { ingress_scheme: 'https' }),
      ]),
    ).toMatchObject([
      probeOf('http://b.test/ready', 'api'),
      probeOf('https://a.test/cart', 'http_2xx', { ingress: 'web' }),
    ]);
  });

  it.concurrent('probes no Ingress path that is a pattern', async () => {
    const at = (host, ingress_path, more = {}) =>
      found(host, { ingress_scheme: 'https', ingress_annotation_prometheus_io_probe: 'true', ingress_path, ...more });
    const targets = await relabelled('kubernetes_ingresses', [
      at('a.test', '/*'),
      at('b.test', '/api/.*'),
      at('c.test', '/api(/|$)(.*)'),
      at('d.test', '/?(.*)'),
      at('e.test', '/api(/.*)?$'),
      at('f.test', '/v1.2/index.html'),
      at('g.test', '/v[0-9]+', { ingress_annotation_prometheus_io_probe_path: '/v1?full=1' }),
      at('h.test', ''),
      ...['/v[0-9]+/.*', '/(a|b)', '/*/edit', '/users/{id}', '/.+'].map((path) => at('dropped.test', path)),
    ]);
    expect(targets.map(({ instance }) => instance)).toEqual([
      'https://a.test/',
      'https://b.test/api/',
      'https://c.test/api',
      'https://d.test/',
      'https://e.test/api',
      'https://f.test/v1.2/index.html',
      'https://g.test/v1?full=1',
      'https://h.test',
    ]);
  });

  function expectToSuit({ __param_module, __param_target }) {
    const { prober, settings } = MODULES.get(__param_module);
    expect(() => prober.parseTarget(__param_target, settings), `${__param_module} ${__param_target}`).not.toThrow();
  }

  /** Each case is a list that ends in the targets that it must give, as `module target`. */
  async function expectTargets(jobName, cases, groupsOf) {
    const groups = cases.flatMap((each, index) =>
      groupsOf(...each).map(({ targets, labels }) => ({ targets, labels: { ...labels, case: String(index) } })),
    );
    const targets = await relabelled(jobName, groups);
    const given = cases.map((_, index) => [
      ...new Set(
        targets.filter((each) => each.case === String(index)).map((each) => `${each.module} ${each.instance}`),
      ),
    ]);
    expect(given).toEqual(cases.map((each) => each.at(-1)));
    for (const target of targets) expectToSuit(target);
  }
  const annotated = (role, annotations) =>
    Object.fromEntries([
      [`${role}_annotation_prometheus_io_probe`, 'true'],
      ...Object.entries(annotations).map(([name, value]) => [`${role}_annotation_prometheus_io_probe_${name}`, value]),
    ]);

  it.concurrent('gives each module the ports of a Service that it asks for, in the form that its prober takes', () => {
    const ports = [
      ['web', 80, 'TCP'],
      ['admin', 8080, 'TCP'],
      ['time', 123, 'UDP'],
    ];
    const at = 'a.shop.svc';
    return expectTargets(
      'kubernetes_services',
      [
        [{}, [`tcp_connect ${at}:80`, `tcp_connect ${at}:8080`]],
        [{ port: 'admin' }, [`tcp_connect ${at}:8080`]],
        [{ port: '80' }, [`tcp_connect ${at}:80`]],
        [{ port: '8' }, []],
        [{ port: 'time' }, []],
        [{ port: 'web', path: '/' }, [`http_2xx ${at}:80/`]],
        [{ port: 'web', path: 'ready?a=1;b' }, [`http_2xx ${at}:80/ready?a=1;b`]],
        [{ port: 'web', path: '/ready', module: 'tcp_connect' }, [`tcp_connect ${at}:80`]],
        [{ port: 'web', path: '/ready', module: 'tls' }, [`tls ${at}:80`]],
        [{ port: 'web', path: '/live', module: 'websocket' }, [`websocket ws://${at}:80/live`]],
        [{ port: 'web', module: 'grpc_plain' }, [`grpc_plain ${at}:80`]],
        [{ path: '/ready', module: 'icmp' }, [`icmp ${at}`]],
        [{ port: 'time', module: 'traceroute' }, [`traceroute ${at}`]],
        [{ module: 'ntp' }, [`ntp ${at}:123`]],
        [{ port: '123', module: 'dns_a' }, [`dns_a ${at}:123`]],
      ],
      (annotations) =>
        ports.map(([service_port_name, port, service_port_protocol]) =>
          found(`${at}:${port}`, {
            service_port_name,
            service_port_number: String(port),
            service_port_protocol,
            ...annotated('service', annotations),
          }),
        ),
    );
  });

  it.concurrent('gives each module an Ingress in the form that its prober takes', () =>
    expectTargets(
      'kubernetes_ingresses',
      [
        ['https', { path: 'ready' }, ['http_2xx https://a.test/ready']],
        ['http', { module: 'tcp_connect' }, ['tcp_connect a.test:80']],
        ['https', { module: 'tcp_connect' }, ['tcp_connect a.test:443']],
        ['https', { module: 'icmp' }, ['icmp a.test']],
        ['https', { module: 'tls' }, ['tls https://a.test/cart']],
        ['http', { module: 'tls' }, ['tls https://a.test/cart']],
        ['https', { module: 'websocket' }, ['websocket wss://a.test/cart']],
        ['http', { module: 'websocket' }, ['websocket ws://a.test/cart']],
      ],
      (ingress_scheme, annotations) => [
        found('a.test', { ingress_scheme, ingress_path: '/cart', ...annotated('ingress', annotations) }),
      ],
    ));

  it.concurrent('gives each packaged module an HTTPRoute in a form that its prober takes', async () => {
    const groupsOf = (url, __param_module) => [{ targets: [url], labels: { __param_module } }];
    await expectTargets(
      'kubernetes_httproutes',
      [
        ['https://a.test:8443/cart', undefined, ['http_2xx https://a.test:8443/cart']],
        ['https://a.test:8443/cart', 'tcp_connect', ['tcp_connect a.test:8443']],
        ['https://a.test/cart', 'tcp_connect', ['tcp_connect a.test:443']],
        ['http://a.test:8080/cart', 'icmp', ['icmp a.test']],
      ],
      groupsOf,
    );
    // These two ask a server over UDP, which no HTTPRoute leads to.
    const names = [...MODULES.keys()].filter((name) => !/^(dns|ntp)/.test(name));
    const targets = await relabelled(
      'kubernetes_httproutes',
      names.flatMap((name) => groupsOf('http://www.example.com/cart', name)),
    );
    expect(targets).toHaveLength(names.length);
    for (const target of targets) expectToSuit(target);
  });

  it.concurrent('scrapes each replica of Sonde', async () => {
    expect(
      await relabelled('sonde', [
        found('127.0.0.2:9115', { service_name: 'sonde', pod_name: 'sonde-1' }),
        found('127.0.0.3:9115', { service_name: 'other', pod_name: 'other-1' }),
      ]),
    ).toMatchObject([{ instance: '127.0.0.2:9115', __metrics_path__: '/metrics', pod: 'sonde-1' }]);
  });
});
