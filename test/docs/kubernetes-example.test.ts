import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import { scratch } from '../support/cleanup.ts';
import { load } from '../support/config.ts';
import { overStream, replyTo } from '../support/dns.ts';
import { conditions, deployment, pod, resource, serveCluster, status } from '../support/kubernetes.ts';
import { createPki } from '../support/pki.ts';
import { ROOT } from '../support/process.ts';
import { serveTcp, serveUdp } from '../support/servers.ts';
import { startSonde } from '../support/sonde.ts';

const read = (name) => readFileSync(`${ROOT}examples/kubernetes/${name}`, 'utf8');

it('loads the cluster’s suite', () => {
  expect(load(read('cluster-health.yaml'))).toMatchObject({ errors: [], warnings: [] });
});

it('has a volume check that passes only if it can write', () => {
  const { spec } = parseAllDocuments(read('volume-check.yaml'))[0].toJS().spec.jobTemplate.spec.template;
  const [shell, ...args] = spec.containers[0].command;
  const [writable, blocked] = [scratch(), scratch()];
  blocked.write('check/in-the-way', '');
  expect([writable, blocked].map(({ path }) => spawnSync(shell, args, { cwd: path }).status)).toEqual([0, 1]);
});

it('passes a healthy cluster with the shipped roles, and needs all that they allow', async () => {
  const granted = parseAllDocuments(read('rbac.yaml'))
    .map((document) => document.toJS())
    .flatMap(({ metadata: { namespace = '' }, rules = [] }) =>
      rules.flatMap(({ apiGroups, resources, verbs }) =>
        resources.map((plural) => `${verbs} ${apiGroups} ${namespace} ${plural}`),
      ),
    );
  const cluster = await serveCluster(createPki(), [
    resource('Node', 'a', { status: { conditions: conditions({ DiskPressure: 'False', Ready: 'True' }) } }),
    resource('APIService', 'v1.apps', { status: { conditions: conditions({ Available: 'True' }) } }),
    resource('DaemonSet', 'kube-system/proxy', { status: { observedGeneration: 1, desiredNumberScheduled: 0 } }),
    deployment('kube-system/coredns'),
    pod('kube-system/coredns-1'),
  ]);
  const used = new Set();
  cluster.intercept = ({ url }) => {
    const [, group = '', namespace = '', plural, after] =
      /^\/(?:api|apis\/([^/]+))\/v1(?:\/namespaces\/([^/]+))?\/(\w+)(.)/.exec(url) ?? [];
    // Discovery is open to every account.
    if (!plural) return undefined;
    const wanted = `${after === '?' ? 'list' : 'get'} ${group} ${namespace} ${plural}`;
    used.add(wanted);
    return !granted.includes(wanted) && status(403, wanted);
  };

  const config = parse(read('cluster-health.yaml'), { merge: true });
  for (const module of Object.values(config.modules)) {
    if (module.prober === 'kubernetes') module.kubernetes = { ...module.kubernetes, kubeconfig: cluster.kubeconfig() };
  }
  let answers = [{ type: 'A', name: config.modules.cluster_dns.dns.query_name, data: '192.0.2.1' }];
  const reply = (query) => replyTo(query, { answers });
  const { udp, tcp } = config.suites.cluster.components.dns.components;
  udp.target = (await serveUdp(reply)).address;
  tcp.target = (await serveTcp(overStream(reply))).address;
  const sonde = await startSonde(config);

  const health = await sonde.get('/health/cluster');
  expect(health.status, health.text).toBe(200);
  expect([...used].sort()).toEqual(granted.sort());
  expect((await sonde.probe('kubernetes_nodes', 'node/*')).value('probe_check_success')).toBe(1);
  cluster.objects[0].status.conditions[0].status = 'True';
  expect((await sonde.probe('kubernetes_nodes', 'node/*')).value('probe_check_success')).toBe(0);
  answers = [];
  expect((await sonde.get('/health/cluster/dns')).status).toBe(503);
});
