// Real controllers write the workloads' statuses. The tests play the kubelet.
import { beforeAll, describe, expect, it } from 'vitest';
import { manifest, RUNNING, startControlPlane } from '../support/control-plane.ts';
import { eventually } from '../support/process.ts';
import { moduleOf, probe } from '../support/sonde.ts';

let cluster;
beforeAll(async () => {
  cluster = await startControlPlane({
    controllers: ['deployment', 'replicaset', 'replicationcontroller', 'daemonset', 'statefulset', 'job'],
  });
  await cluster.apply(
    manifest('v1', 'Node', 'worker'),
    manifest('v1', 'Namespace', 'shop'),
    manifest('v1', 'Namespace', 'strict', {
      metadata: { labels: { 'pod-security.kubernetes.io/enforce': 'restricted' } },
    }),
  );
});

const ask = (target, settings = {}) =>
  probe(moduleOf('kubernetes')({ kubeconfig: cluster.kubeconfig, ...settings }, { timeout: '60s' }), target);

/** Waits until the target is up, or else is down with a message that matches `says`. */
const becomes = (target, says) =>
  eventually(async () => {
    const { verdict, message = '' } = await ask(target);
    expect([verdict, message]).toEqual(says ? ['unhealthy', expect.stringMatching(says)] : ['up', '']);
  });

const template = (name, image = 'app:1', spec = {}) => ({
  metadata: { labels: { name } },
  spec: { containers: [{ name: 'app', image }], ...spec },
});

function workload(kind, path, spec = {}) {
  const name = path.split('/')[1];
  return manifest('apps/v1', kind, path, {
    spec: { selector: { matchLabels: { name } }, template: template(name), ...spec },
  });
}

/** Waits for a pod of the workload that has this image, and sets its status. */
async function setPod(name, status, image = 'app:1') {
  const pod = await eventually(async () => {
    const { items } = await cluster.read('pod/shop/');
    return items.find(({ metadata, spec }) => metadata.labels.name === name && spec.containers[0].image === image)
      .metadata.name;
  });
  await cluster.setStatus(`pod/shop/${pod}`, status);
}

async function change(target, spec) {
  await cluster.patch(target, { spec });
  await eventually(async () => {
    const { metadata, status } = await cluster.read(target);
    expect(status.observedGeneration).toBe(metadata.generation);
  });
}

const container = (name, state, more = {}) => ({
  name,
  image: 'app',
  imageID: '',
  ready: false,
  restartCount: 0,
  state,
  ...more,
});
const waiting = (reason, message) => ({ waiting: { reason, message } });

describe('rollouts', () => {
  it.each(['Deployment', 'StatefulSet', 'DaemonSet', 'ReplicaSet'])(
    'follows a %s to its first ready pod',
    async (kind) => {
      const name = kind.toLowerCase();
      await cluster.apply(workload(kind, `shop/${name}`));
      await becomes(`${kind}/shop/${name}`, /0 of 1 pods are (available|ready); pod \S+: it is pending/);
      await setPod(name, RUNNING);
      await becomes(`${kind}/shop/${name}`);
    },
  );

  it('follows a ReplicationController', async () => {
    await cluster.apply(manifest('v1', 'ReplicationController', 'shop/old', { spec: { template: template('old') } }));
    await becomes('rc/shop/old', '0 of 1 pods are available');
    await setPod('old', RUNNING);
    await becomes('rc/shop/old');
  });

  it('passes a paused Deployment as long as it has its pods', async () => {
    const target = 'deployment/shop/paused';
    await cluster.apply(workload('Deployment', 'shop/paused'));
    await setPod('paused', RUNNING);
    await becomes(target);
    await change(target, { paused: true, template: template('paused', 'app:2') });
    expect((await ask(target)).verdict).toBe('up');
    await change(target, { paused: false });
    await becomes(target, 'it has 2 pods and wants 1');
    await change(target, { paused: true });
    expect((await ask(target)).verdict).toBe('up');
    await setPod('paused', { conditions: [{ type: 'Ready', status: 'False' }] });
    await becomes(target, 'it is paused, and 0 of 1 pods are available');
  });

  it.each(['DaemonSet', 'StatefulSet'])('passes an OnDelete %s with old pods, if they are ready', async (kind) => {
    const name = `manual-${kind.toLowerCase()}`;
    const target = `${kind}/shop/${name}`;
    await cluster.apply(workload(kind, `shop/${name}`, { updateStrategy: { type: 'OnDelete' } }));
    await setPod(name, RUNNING);
    await becomes(target);
    await change(target, { template: template(name, 'app:2') });
    expect((await ask(target)).verdict).toBe('up');
    await setPod(name, { conditions: [{ type: 'Ready', status: 'False' }] });
    await becomes(target, '0 of 1 pods');
  });
});

describe('saying why', () => {
  it('quotes the refusal of a Deployment’s pods', async () => {
    await cluster.apply(workload('Deployment', 'strict/refused'));
    await becomes('deployment/strict/refused', /0 of 1 pods are created, and .*FailedCreate: .* violates PodSecurity/);
  });

  it('quotes the container that is stuck, and not the one that waits for it', async () => {
    const containers = ['app', 'proxy'].map((name) => ({ name, image: `${name}:1` }));
    await cluster.apply(
      workload('Deployment', 'shop/typo', { replicas: 3, template: template('typo', '', { containers }) }),
    );
    await becomes('deployment/shop/typo', '0 of 3 pods are available');
    const last = (await cluster.read('pod/shop/')).items.findLast(({ metadata }) => metadata.labels.name === 'typo');
    await cluster.setStatus(`pod/shop/${last.metadata.name}`, {
      containerStatuses: [
        container('app', waiting('ContainerCreating')),
        container('proxy', waiting('ImagePullBackOff', 'no such tag')),
      ],
    });
    await becomes(
      'deployment/shop/typo',
      `pod ${last.metadata.name}: its container proxy is in ImagePullBackOff \\(no such tag\\)$`,
    );
  });

  it('says how a container crashed, if the role allows it', async () => {
    const target = 'deployment/shop/crashing';
    await cluster.apply(workload('Deployment', 'shop/crashing'), manifest('v1', 'ServiceAccount', 'shop/small'));
    const lastState = { terminated: { reason: 'OOMKilled', exitCode: 137, message: 'a line of its log' } };
    const looping = container('app', waiting('CrashLoopBackOff'), { lastState, restartCount: 4 });
    await setPod('crashing', { phase: 'Running', containerStatuses: [looping] });
    await becomes(target, /available; pod \S+: its container app is in CrashLoopBackOff \(OOMKilled, exit code 137\)$/);
    expect((await ask(target, { max_restarts: 9 })).value('probe_kubernetes_restarts')).toBe(4);

    await cluster.kubectl(['-n', 'shop', 'create', 'role', 'small', '--verb=get', '--resource=deployments']);
    await cluster.kubectl([
      '-n',
      'shop',
      'create',
      'rolebinding',
      'small',
      '--role=small',
      '--serviceaccount=shop:small',
    ]);
    const kubeconfig = cluster.kubeconfigWith(await cluster.tokenOf('shop', 'small'));
    await eventually(async () =>
      expect(await ask(target, { kubeconfig })).toMatchObject({
        verdict: 'unhealthy',
        message: 'Deployment shop/crashing is not ready: 0 of 1 pods are available',
      }),
    );
  });

  it('says how a Job’s pod ended', async () => {
    const spec = { backoffLimit: 0, template: template('backup', 'app:1', { restartPolicy: 'Never' }) };
    await cluster.apply(manifest('batch/v1', 'Job', 'shop/backup', { spec }));
    await becomes('job/shop/backup');
    const crashed = container('app', { terminated: { reason: 'Error', exitCode: 2 } });
    await setPod('backup', { phase: 'Failed', containerStatuses: [crashed] });
    await becomes('job/shop/backup', /BackoffLimitExceeded.*container app: Error, exit code 2/);
  });
});
