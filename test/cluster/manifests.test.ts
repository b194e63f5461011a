// The shipped manifests on a real API server. There is no kubelet, so the test starts Sonde as its pod describes it.
import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, it } from 'vitest';
import { parse, stringify } from 'yaml';
import { scratch } from '../support/cleanup.ts';
import { definition, manifest, startControlPlane } from '../support/control-plane.ts';
import { startPrometheus } from '../support/debian.ts';
import { eventually, ROOT, SONDE, startListening } from '../support/process.ts';
import { answer, serveHttp } from '../support/servers.ts';
import { shipped, soon } from '../support/shipped-prometheus.ts';

const GROUP = 'gateway.networking.k8s.io';

let cluster;
const applyOverlay = (...flags) => cluster.kubectl(['apply', `--kustomize=${ROOT}deploy/kubernetes/cluster`, ...flags]);
const pods = async () => (await cluster.read('pods/monitoring/')).items;

beforeAll(async () => {
  cluster = await startControlPlane({ controllers: ['deployment', 'replicaset', 'horizontalpodautoscaling'] });
  const labels = { 'pod-security.kubernetes.io/enforce': 'restricted' };
  await cluster.apply(manifest('v1', 'Namespace', 'monitoring', { metadata: { labels } }));
  await applyOverlay('--server-side', '--validate=strict');
});

it('has the autoscaler start three pods, which the restricted level admits', () =>
  eventually(async () => expect(await pods()).toHaveLength(3)));

it.each(['--server-side', '--server-side=false'])('keeps the number of replicas through apply %s', async (flag) => {
  await cluster.kubectl(['scale', '--namespace=monitoring', 'deployment/sonde', '--replicas=5']);
  await applyOverlay(flag);
  expect((await cluster.read('deployment/monitoring/sonde')).spec.replicas).toBe(5);
});

it('has values with which the chart’s pod passes the restricted level', async () => {
  // The chart sets these for its container, and nothing for the pod.
  const securityContext = { runAsNonRoot: true, allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } };
  const create = (ofPod) => {
    const spec = { securityContext: ofPod, containers: [{ name: 'sonde', image: 'sonde', securityContext }] };
    const pod = manifest('v1', 'Pod', 'monitoring/chart', { spec });
    return cluster.kubectl(['create', '--dry-run=server', '--filename=-'], JSON.stringify(pod));
  };
  await expect(create({})).rejects.toThrow('violates PodSecurity');
  await create(parse(readFileSync(`${ROOT}deploy/helm/values.yaml`, 'utf8')).podSecurityContext);
});

it.each([
  ['list', 'secrets'],
  ['get', 'configmaps'],
  ['delete', 'pods'],
  ['patch', 'deployments'],
])('does not let Sonde %s %s', async (verb, resource) => {
  const asking = ['auth', 'can-i', verb, resource, '--as=system:serviceaccount:monitoring:sonde'];
  await expect(cluster.kubectl(asking)).rejects.toThrow(/failed: no\b/);
});

describe('with Prometheus', () => {
  /** Runs a command with the names of the cluster's DNS, and with `secrets` as /run/secrets. */
  function inPod(secrets = scratch()) {
    const hosts = scratch().write('hosts', '127.0.0.1 sonde.monitoring.svc web.shop.svc shop.test old.shop.test\n');
    const mounts = 'mount --bind "$0" /etc/hosts && mount -t tmpfs none /run && ln -s "$1" /run/secrets && shift';
    return ['unshare', '--mount', 'sh', '-c', `${mounts} && exec "$@"`, hosts, secrets.path];
  }

  async function startPod({ containers: [{ args, volumeMounts }], volumes, ...pod }) {
    const [volume, secrets] = [scratch(), scratch()];
    const { data } = await cluster.read(`configmap/monitoring/${volumes[0].configMap.name}`);
    for (const [name, text] of Object.entries(data)) volume.write(name, text);
    if (pod.automountServiceAccountToken) {
      secrets.write('kubernetes.io/serviceaccount/token', await cluster.tokenOf('monitoring', pod.serviceAccountName));
      secrets.write('kubernetes.io/serviceaccount/ca.crt', readFileSync(cluster.caFile));
    }
    const { hostname, port } = new URL(cluster.url);
    const env = { PATH: process.env.PATH, KUBERNETES_SERVICE_HOST: hostname, KUBERNETES_SERVICE_PORT: port };
    const flags = args.map((word) => word.replace(volumeMounts[0].mountPath, volume.path));
    await startListening([...inPod(secrets), ...SONDE, ...flags], 9115, { env });
  }

  /** The overlay's jobs, with short intervals, and a kubeconfig in place of Prometheus' own service account. */
  async function startJobs() {
    const { data } = await cluster.read('secret/monitoring/sonde-scrape-jobs');
    const jobs = parse(Buffer.from(data['scrape-jobs.yaml'], 'base64').toString());
    expect(shipped('kubernetes.yml').scrape_configs).toEqual(expect.arrayContaining(jobs));
    for (const { kubernetes_sd_configs = [], http_sd_configs = [] } of jobs) {
      for (const config of kubernetes_sd_configs) config.kubeconfig_file = cluster.kubeconfig;
      for (const config of http_sd_configs) config.refresh_interval = '3s';
    }
    const config = { global: { scrape_interval: '3s', scrape_timeout: '3s' }, scrape_configs: jobs };
    return startPrometheus(scratch().write('prometheus.yml', stringify(config)), inPod(), 9090, 3);
  }

  const annotated = (more = {}) => ({ annotations: { 'prometheus.io/probe': 'true', ...more } });
  let prometheus;
  let status = 200;
  const expectVerdicts = (job, ...expected) =>
    soon(async () => {
      const series = await prometheus.query(`sum without (job) (probe_success{job="${job}"})`);
      series.sort((a, b) => a.metric.instance.localeCompare(b.metric.instance));
      expect(series.map(({ metric, value }) => [metric, Number(value[1])])).toEqual(expected);
    });

  beforeAll(async () => {
    const site = (request, response) =>
      answer(['/cart', '/ready'].includes(request.url) ? status : 404)(request, response);
    for (const port of [80, 8080]) await serveHttp(site, { port });
    await cluster.createNamespaces('shop');
    await cluster.define(definition(GROUP, 'Gateway'), definition(GROUP, 'HTTPRoute'));
    const backend = { service: { name: 'web', port: { number: 8080 } } };
    await cluster.apply(
      manifest('v1', 'Node', 'worker', { status: { conditions: [{ type: 'Ready', status: 'True' }] } }),
      manifest('v1', 'Service', 'shop/web', {
        metadata: annotated({ 'prometheus.io/probe-port': 'http', 'prometheus.io/probe-path': '/ready' }),
        spec: {
          ports: [
            { name: 'http', port: 8080 },
            { name: 'admin', port: 8081 },
          ],
        },
      }),
      manifest('networking.k8s.io/v1', 'Ingress', 'shop/old', {
        metadata: annotated({ 'prometheus.io/probe-module': 'tcp_connect' }),
        spec: { rules: [{ host: 'old.shop.test', http: { paths: [{ path: '/', pathType: 'Prefix', backend }] } }] },
      }),
      manifest(`${GROUP}/v1`, 'Gateway', 'shop/main', {
        spec: { listeners: [{ name: 'http', protocol: 'HTTP', port: 8080 }] },
      }),
      manifest(`${GROUP}/v1`, 'HTTPRoute', 'shop/cart', {
        spec: {
          parentRefs: [{ name: 'main' }],
          hostnames: ['shop.test'],
          rules: [{ matches: [{ path: { type: 'PathPrefix', value: '/cart' } }] }],
        },
      }),
    );
    await startPod((await cluster.read('deployment/monitoring/sonde')).spec.template.spec);
    prometheus = await startJobs();
  });

  it('probes the chosen port of a Service, and an Ingress with a module that takes no URL', async () => {
    const service = { namespace: 'shop', service: 'web', plain_http: 'allowed' };
    await expectVerdicts('kubernetes_services', [
      { ...service, instance: 'web.shop.svc:8080/ready', module: 'http_2xx' },
      1,
    ]);
    await expectVerdicts('kubernetes_ingresses', [
      { namespace: 'shop', ingress: 'old', instance: 'old.shop.test:80', module: 'tcp_connect' },
      1,
    ]);
  });

  it('probes the cluster’s resources with the pod’s token', async () => {
    const component = (name, instance) => ({ suite: 'kubernetes', component: name, module: 'kubernetes', instance });
    // This cluster has no Deployment in kube-system, which Sonde must have been allowed to find out.
    await expectVerdicts(
      'suites',
      [component('system', 'deployment/kube-system/*'), 0],
      [component('nodes', 'node/*'), 1],
    );
    expect(await prometheus.query('probe_failure_info{job="suites"}')).toMatchObject([
      { metric: { reason: 'unhealthy' } },
    ]);
  });

  it('follows an HTTPRoute from its annotation, through an outage and a discovery that fails, to its removal', async () => {
    const job = 'kubernetes_httproutes';
    const labels = { namespace: 'shop', httproute: 'cart', instance: 'http://shop.test:8080/cart', module: 'http_2xx' };
    await cluster.patch('httproute/shop/cart', { metadata: annotated() });
    await expectVerdicts(job, [labels, 1]);

    await cluster.kubectl(['delete', 'clusterrolebinding', 'sonde-read']);
    await soon(async () =>
      expect(await (await fetch('http://127.0.0.1:9090/metrics')).text()).toMatch(
        /^prometheus_sd_http_failures_total [1-9]/m,
      ),
    );
    status = 503;
    await expectVerdicts(job, [labels, 0]);

    await applyOverlay();
    await cluster.kubectl(['delete', '--namespace=shop', 'httproute/cart']);
    await expectVerdicts(job);
  });
});
