// States that need a kubelet, a clock or luck. test/cluster has those that a real control plane can be brought into.
import { beforeAll, describe, expect, it } from 'vitest';
import { ago, conditions, deployment, pod, resource, serveCluster } from '../support/kubernetes.ts';
import { createPki } from '../support/pki.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const pki = createPki();
let cluster;
let kubeconfig;
beforeAll(async () => {
  cluster = await serveCluster(pki);
  kubeconfig = cluster.kubeconfig();
});

function ask(objects, target, settings = {}, rest = {}) {
  cluster.objects = objects;
  cluster.requests.length = 0;
  return probe(moduleOf('kubernetes')({ kubeconfig, ...settings }, rest), target);
}
const readiness = (result) =>
  Object.fromEntries(result.all('probe_kubernetes_ready').map(({ labels, value }) => [labels.name, value]));

describe('readiness', () => {
  const of = (kind, status, spec, metadata) => resource(kind, 'shop/x', { spec, status, metadata });
  const when = (states) => ({ conditions: conditions(states) });
  const set = (status, updateStrategy) =>
    of(
      'StatefulSet',
      { replicas: 3, readyReplicas: 3, currentReplicas: 3, ...status },
      { replicas: 3, updateStrategy },
    );
  const daemons = (status) =>
    of('DaemonSet', {
      ...{ observedGeneration: 1, desiredNumberScheduled: 2, currentNumberScheduled: 2 },
      ...{ updatedNumberScheduled: 2, numberAvailable: 2, numberReady: 2, ...status },
    });
  const waiting = (reason) => [{ name: 'app', state: { waiting: { reason } } }];
  const global = (kind, states) => resource(kind, 'x', { status: when(states) });
  const one = { replicas: 1, fullyLabeledReplicas: 1, availableReplicas: 1, readyReplicas: 1 };

  it.each(
    [
      [deployment('shop/x'), 'Current'],
      [of('Deployment', when({ Available: 'True' }), { replicas: 0 }), 'Current'],
      [deployment('shop/x', { availableReplicas: undefined }), 'InProgress', '0 of 2 pods are available'],
      [deployment('shop/x', { updatedReplicas: 1 }), 'InProgress', '1 of 2 pods are updated'],
      [deployment('shop/x', { replicas: 3 }), 'InProgress', 'it has 3 pods and wants 2'],
      [deployment('shop/x', { observedGeneration: 1 }), 'InProgress', 'generation 2, and its controller has seen 1'],
      [deployment('shop/x', when({ Progressing: 'False ProgressDeadlineExceeded' })), 'Failed', 'missed its deadline'],
      [deployment('shop/x', when({ Progressing: 'True ReplicaSetUpdated' })), 'InProgress', 'is not complete'],
      [deployment('shop/x', when({ Progressing: 'True NewReplicaSetAvailable' })), 'InProgress', 'not available'],
      [deployment('shop/x', {}, { deletionTimestamp: ago(1) }), 'Terminating', 'it is terminating'],
      [set(), 'Current'],
      [set({ readyReplicas: 2 }), 'InProgress', '2 of 3 pods are ready'],
      [set({ updateRevision: 'b' }), 'InProgress', 'is not complete'],
      [set({ updateRevision: 'b' }, { type: 'OnDelete' }), 'Current'],
      [set({ readyReplicas: 0 }, { type: 'OnDelete' }), 'InProgress', '0 of 3 pods are ready'],
      [set({ updatedReplicas: 1, updateRevision: 'b' }, { rollingUpdate: { partition: 2 } }), 'Current'],
      [set({ updatedReplicas: 1 }, { rollingUpdate: { partition: 0 } }), 'InProgress', '1 of 3 pods are updated'],
      [daemons(), 'Current'],
      [daemons({ numberReady: 1 }), 'InProgress', '1 of 2 pods are ready'],
      [of('DaemonSet', { desiredNumberScheduled: 0 }), 'InProgress', 'has not seen it'],
      [of('ReplicaSet', one), 'Current'],
      [of('ReplicaSet', { ...one, ...when({ ReplicaFailure: 'True FailedCreate' }) }), 'InProgress', 'FailedCreate'],
      [of('Job', when({ Complete: 'True' })), 'Current'],
      [of('Job', { startTime: ago(5) }), 'Current'],
      [of('Job', when({ Suspended: 'True' })), 'Current'],
      [
        of('Job', { startTime: ago(5), ...when({ FailureTarget: 'True DeadlineExceeded' }) }),
        'Failed',
        'DeadlineExceeded',
      ],
      [of('Job', {}), 'InProgress', 'has not started'],
      [of('Job', { startTime: ago(5), ...when({ Failed: 'True BackoffLimitExceeded' }) }), 'Failed', 'BackoffLimit'],
      [pod('shop/x'), 'Current'],
      [pod('shop/x', { phase: 'Succeeded' }), 'Current'],
      [pod('shop/x', { phase: 'Failed', reason: 'Evicted' }), 'Failed', 'Evicted'],
      [pod('shop/x', { phase: 'Running' }), 'InProgress', 'it is not Ready'],
      [pod('shop/x', { phase: 'Unknown' }), 'InProgress', 'its phase is Unknown'],
      [pod('shop/x', { phase: 'Running', containerStatuses: waiting('CrashLoopBackOff') }), 'Failed', 'container app'],
      [pod('shop/x', { phase: 'Pending', containerStatuses: waiting('ErrImagePull') }), 'InProgress', 'ErrImagePull'],
      [
        pod('shop/x', { phase: 'Pending', ...when({ PodScheduled: 'False Unschedulable' }) }),
        'Failed',
        'pending since',
      ],
      [of('PersistentVolumeClaim', { phase: 'Bound' }), 'Current'],
      [of('PersistentVolumeClaim', { phase: 'Lost' }), 'InProgress', 'Lost, not Bound'],
      [of('Service', {}, { type: 'LoadBalancer', clusterIP: '192.0.2.1' }), 'Current'],
      [of('Service', {}, { type: 'LoadBalancer' }), 'InProgress', 'no cluster IP'],
      [global('Node', { MemoryPressure: 'False', Ready: 'True' }), 'Current'],
      [global('Node', { Ready: 'Unknown NodeStatusUnknown' }), 'InProgress', 'Ready is Unknown (NodeStatusUnknown)'],
      [global('Node', {}), 'InProgress', 'no Ready condition'],
      [global('CustomResourceDefinition', { Established: 'True' }), 'Current'],
      [global('CustomResourceDefinition', { NamesAccepted: 'False Conflict' }), 'Failed', 'Conflict'],
      [global('APIService', { Available: 'False MissingEndpoints' }), 'InProgress', 'MissingEndpoints'],
      [of('ConfigMap'), 'Current'],
      ...['Available', 'Accepted', 'Programmed', 'Healthy'].flatMap((type) => [
        [of('Queue', when({ [type]: 'False Broken' })), 'InProgress', `${type} is False (Broken)`],
        [of('Queue', when({ [type]: 'True', Degraded: 'False', Paused: 'False' })), 'Current'],
      ]),
      [of('Queue', when({ Available: 'Unknown Pending' })), 'InProgress', 'Available is Unknown (Pending)'],
      [of('Queue', when({ Ready: 'True', Degraded: 'True' })), 'InProgress', 'Degraded is True'],
      ...['parents', 'ancestors'].map((key) => [
        of('Queue', { [key]: [when({ Accepted: 'True' }), when({ Accepted: 'False NotAllowed' })] }),
        'InProgress',
        'Accepted is False (NotAllowed)',
      ]),
      [of('Queue', when({ Ready: 'True' })), 'Current'],
      [of('Queue', when({ Ready: 'False Full' })), 'InProgress', 'Ready is False (Full)'],
      [of('Queue', when({ Ready: 'True', Stalled: 'True' })), 'Failed', 'stalled'],
      [of('Queue', when({ Ready: 'True', Reconciling: 'True' })), 'InProgress', 'reconciling'],
      [
        of('Queue', { conditions: [{ type: 'Ready', status: 'True', observedGeneration: 1 }] }, {}, { generation: 2 }),
        'InProgress',
        'has seen 1',
      ],
    ].map(([object, status, says = '']) => [object.kind, status, says, object]),
  )('%s is %s: %s', async (kind, status, says, object) => {
    const { namespace = '' } = object.metadata;
    const checks = [`kubernetes.resource.status == "${status}"`];
    const result = await ask([object], `${kind}/${namespace}/x`, {}, { checks });
    expect(result.verdict).toBe(says ? 'unhealthy' : 'up');
    expect(result.message ?? '').toContain(says);
    expect(result.value('probe_check_success')).toBe(1);
    expect(result.value('probe_kubernetes_ready', { kind, namespace, name: 'x' })).toBe(says ? 0 : 1);
  });
});

describe('pods', () => {
  const good = pod('shop/good');

  it('leaves replaced failures out of *, but not when named or alone', async () => {
    const evicted = pod('shop/evicted', { phase: 'Failed' }, { ownerReferences: [{ controller: true }] });
    const result = await ask([good, evicted, pod('shop/done', { phase: 'Succeeded' })], 'pod/shop/*');
    expect([result.verdict, readiness(result)]).toEqual(['up', { good: 1, done: 1 }]);
    expect((await ask([evicted], 'pod/shop/evicted')).verdict).toBe('unhealthy');
    expect((await ask([evicted], 'pod/shop/*')).verdict).toBe('unhealthy');
    expect((await ask([good, pod('shop/bare', { phase: 'Failed' })], 'pod/shop/*')).verdict).toBe('unhealthy');
  });

  it.each([
    ['pending', (seconds) => pod('shop/x', { phase: 'Pending' }, { creationTimestamp: ago(seconds) })],
    ['terminating', (seconds) => pod('shop/x', {}, { deletionTimestamp: ago(seconds) })],
  ])('tells a pod that is %s from one that is stuck there', async (word, since) => {
    const grace = { pod_grace: '5m' };
    const brief = await ask([good, since(10)], 'pod/shop/*', grace);
    expect([brief.verdict, readiness(brief)]).toEqual(['up', { good: 1, x: 0 }]);
    expect((await ask([good, since(600)], 'pod/shop/*', grace)).message).toContain(
      `shop/x is not ready: it is ${word}`,
    );
    expect((await ask([good, since(10)], 'pod/shop/*')).verdict).toBe('unhealthy');
    expect((await ask([since(10)], 'pod/shop/*', grace)).verdict).toBe('unhealthy');
  });

  const restarted = (path, restartCount, labels, more) =>
    pod(
      path,
      { initContainerStatuses: [{ restartCount: 1 }], containerStatuses: [{ restartCount }], ...more },
      { labels },
    );

  it.each([
    [undefined, 'up'],
    [3, 'up'],
    [2, 'unhealthy'],
    [0, 'unhealthy'],
  ])('with max_restarts %s, 3 restarts are %s', async (max_restarts, verdict) => {
    const result = await ask(
      [restarted('shop/x', 2), restarted('shop/y', 9, {}, { phase: 'Succeeded' })],
      'pod/shop/*',
      { max_restarts },
    );
    expect([result.verdict, result.value('probe_kubernetes_restarts', { name: 'x' })]).toEqual([verdict, 3]);
  });

  it('counts the restarts of a workload’s own pods', async () => {
    const api = deployment('shop/api');
    api.spec.selector = {
      matchExpressions: [
        { key: 'app', operator: 'In', values: ['api'] },
        { key: 'canary', operator: 'DoesNotExist' },
      ],
    };
    const objects = [
      ...[deployment('shop/web'), api, restarted('shop/a', 4, { app: 'web' }), restarted('shop/b', 1, { app: 'web' })],
      ...[restarted('blog/c', 50, { app: 'web' }), restarted('shop/d', 1, { app: 'api' })],
      restarted('shop/e', 70, { app: 'api', canary: '' }),
    ];
    const result = await ask(objects, 'deployment/*/*', { max_restarts: 3 });
    expect(result.all('probe_kubernetes_restarts').map(({ value }) => value)).toEqual([5, 2]);
    expect(result.message).toBe('Deployment shop/web has a pod that has restarted 5 times, and max_restarts is 3');
    expect((await ask(objects, 'deployment/shop/web', { max_restarts: 5 })).verdict).toBe('up');
    expect(cluster.requests.at(-1).url).toContain('labelSelector=app%3Dweb');
  });

  it('keeps a workload’s verdict if its pods never come', async () => {
    cluster.intercept = ({ url }) => url.includes('/pods') && (() => {});
    const result = await ask([deployment('shop/web', { readyReplicas: 1 })], 'deploy/shop/web', {}, { timeout: '6s' });
    cluster.intercept = undefined;
    expect(result).toMatchObject({ verdict: 'unhealthy', message: expect.stringMatching(/1 of 2 pods are ready$/) });
    expect(cluster.requests).toHaveLength(2);
  });

  it('names five and counts the rest', async () => {
    const pods = Array.from({ length: 8 }, (_, index) => pod(`shop/p${index}`, { phase: 'Pending' }));
    expect((await ask(pods, 'pod/shop/*')).message).toMatch(/shop\/p4 [^;]*; and 3 more$/);
  });
});

describe('CronJobs', () => {
  const job = (path, outcome, age, owner = { kind: 'CronJob', name: 'backup', uid: '1' }) =>
    resource('Job', path, {
      metadata: { creationTimestamp: ago(age), ownerReferences: [{ ...owner, controller: true }] },
      status: { startTime: ago(age), conditions: conditions({ [outcome]: 'True' }) },
    });
  const failure = job('shop/failed', 'Failed', 600);

  it('leaves a failed Job out of * after a newer success, but not when named', async () => {
    const jobs = [job('shop/new', 'Complete', 60), failure, job('shop/old', 'Complete', 900)];
    const result = await ask(jobs, 'job/shop/*');
    expect([result.verdict, readiness(result)]).toEqual(['up', { new: 1, old: 1 }]);
    expect((await ask(jobs, 'job/*/failed')).verdict).toBe('unhealthy');
  });

  it.each([
    ['is older', [failure, job('shop/x', 'Complete', 900)]],
    ['has not finished', [failure, job('shop/x', 'Suspended', 60)]],
    ['has another CronJob', [failure, job('shop/x', 'Complete', 60, { kind: 'CronJob', name: 'mail', uid: '2' })]],
    ['is in another namespace', [failure, job('blog/x', 'Complete', 60)]],
    ['has no CronJob either', [job('shop/failed', 'Failed', 600, {}), job('shop/x', 'Complete', 60, {})]],
  ])('keeps a failed Job if the other %s', async (_, jobs) => {
    expect((await ask(jobs, 'job/*/*')).message).toBe('Job shop/failed is not ready: it has failed');
  });

  it.each(
    [
      ['10m', { success: 60 }],
      [undefined, { success: 3000 }],
      ['10m', { created: 60 }],
      ['10m', { success: 3000 }, /it last succeeded at .* \(50 minutes ago\), and max_age is 10 minutes$/],
      ['10m', { success: 3000, suspend: true }, /it is suspended and last succeeded/],
      ['10m', {}, /it has never succeeded/],
    ].map(([maxAge, state, says]) => [maxAge, state, says]),
  )('judges max_age %s for %j', async (max_age, { success, created = 3600, suspend }, says) => {
    const lastSuccessfulTime = success && ago(success);
    const cronJob = resource('CronJob', 'shop/x', {
      metadata: { creationTimestamp: ago(created) },
      spec: { suspend },
      status: { lastSuccessfulTime },
    });
    const result = await ask([cronJob], 'cronjob/shop/x', { max_age });
    expect([result.verdict, readiness(result)]).toEqual(says ? ['unhealthy', { x: 0 }] : ['up', { x: 1 }]);
    if (says) expect(result.message).toMatch(says);
    expect(result.all('probe_kubernetes_last_success_timestamp_seconds')).toMatchObject(
      success ? [{ labels: { namespace: 'shop', name: 'x' }, value: Date.parse(lastSuccessfulTime) / 1000 }] : [],
    );
  });
});
