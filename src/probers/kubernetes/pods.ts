import type { Probe } from '../../runtime/probe.ts';
import { describeTime } from '../../schema/units.ts';
import type { Api } from './api.ts';
import { collectionPath, POD } from './kinds.ts';
import type { Match } from './match.ts';
import {
  conditionOf,
  controllerOf,
  explanationOf,
  isRecord,
  type JsonObject,
  labelsOf,
  namespaceOf,
  numberAt,
  type Resource,
  recordsIn,
  textAt,
  timeAt,
  valueAt,
} from './resource.ts';
import { CURRENT, failed, inProgress, type State, withDetail } from './state.ts';

// How long kstatus lets a pod be unschedulable before it counts as failed.
const SCHEDULING_GRACE_MS = 15_000;

const phaseOf = (pod: Resource): string => textAt(pod, 'status.phase');

const containersOf = (pod: Resource): JsonObject[] =>
  ['initContainerStatuses', 'containerStatuses'].flatMap((key) => recordsIn(valueAt(pod, `status.${key}`)));

function pendingState(pod: Resource): State {
  const created = timeAt(pod.metadata, 'creationTimestamp');
  const pending = `it is pending${created ? ` since ${describeTime(created / 1000)}` : ''}`;
  const scheduling = conditionOf(pod, 'PodScheduled');
  if (scheduling?.status === 'False') {
    const isStuck = scheduling.reason === 'Unschedulable' && !(Date.now() - created < SCHEDULING_GRACE_MS);
    return (isStuck ? failed : inProgress)(withDetail(pending, explanationOf(scheduling)));
  }
  const waiting = containersOf(pod).map((container) => explanationOf(valueAt(container, 'state.waiting')));
  return inProgress(withDetail(pending, waiting.find(Boolean) ?? ''));
}

export function podState(pod: Resource): State {
  const phase = phaseOf(pod);
  if (phase === 'Succeeded') return CURRENT;
  // This differs from kstatus, which calls a failed pod Current because nothing more will happen to it.
  if (phase === 'Failed') return failed(withDetail('it has failed', explanationOf(pod.status)));
  const ready = conditionOf(pod, 'Ready');
  if (phase === 'Running' && ready?.status === 'True') return CURRENT;
  const looping = containersOf(pod).find((each) => textAt(each, 'state.waiting.reason') === 'CrashLoopBackOff');
  if (looping) return failed(`its container ${textAt(looping, 'name')} is in CrashLoopBackOff`);
  if (phase === 'Pending') return pendingState(pod);
  return inProgress(withDetail(`its phase is ${phase || 'not set'}, and it is not Ready`, explanationOf(ready)));
}

export const restartsOf = (pod: Resource): number =>
  containersOf(pod).reduce((sum, container) => sum + numberAt(container, 'restartCount'), 0);

export const isFinished = (pod: Resource): boolean => ['Succeeded', 'Failed'].includes(phaseOf(pod));

/** An evicted pod or a Job's failed attempt. It stays until garbage collection, long after it was replaced. */
export const isLeftOver = (pod: Resource): boolean => phaseOf(pod) === 'Failed' && controllerOf(pod) !== undefined;

/** Whether a pod is starting or terminating within the grace period. `deletionTimestamp` is when it should end. */
export const isWithinGrace = (pod: Resource, graceMs: number): boolean =>
  graceMs > 0 &&
  (pod.metadata.deletionTimestamp
    ? Date.now() - timeAt(pod.metadata, 'deletionTimestamp') < graceMs
    : Date.now() - timeAt(pod.metadata, 'creationTimestamp') < graceMs && !isFinished(pod) && restartsOf(pod) === 0);

export function matchLabelsOf(workload: Resource): [string, unknown][] {
  const labels = valueAt(workload, 'spec.selector.matchLabels');
  return isRecord(labels) ? Object.entries(labels) : [];
}

/** Returns a function that tests whether a pod matches the workload's selector. */
export function selectorOf(workload: Resource): (pod: Resource) => boolean {
  const requirements = [
    ...matchLabelsOf(workload).map(([key, value]) => ({ key, operator: 'In', values: [value] })),
    ...recordsIn(valueAt(workload, 'spec.selector.matchExpressions')),
  ];
  return (pod) =>
    requirements.every(({ key, operator, values }) => {
      const labels = labelsOf(pod);
      const exists = Object.hasOwn(labels, String(key));
      const isListed = exists && Array.isArray(values) && values.includes(labels[String(key)]);
      return { In: isListed, NotIn: !isListed, Exists: exists, DoesNotExist: !exists }[String(operator)];
    });
}

export const WORKLOADS = ['Deployment.apps', 'StatefulSet.apps', 'DaemonSet.apps', 'ReplicaSet.apps', 'Job.batch'];

/** Sets each workload's `restarts` to the highest count among its unfinished pods. Pods are listed only once. */
export async function countRestarts(probe: Probe, api: Api, workloads: Match[], namespace: string): Promise<void> {
  const [first, second] = workloads;
  if (!first) return;
  const labelSelector = (second ? [] : matchLabelsOf(first.object)).map((pair) => pair.join('=')).join();
  const restarted = new Map<string, Resource[]>(workloads.map((workload) => [workload.namespace, []]));
  for (const pod of await api.list(collectionPath(POD, namespace), { labelSelector })) {
    if (!isFinished(pod) && restartsOf(pod) > 0) restarted.get(namespaceOf(pod))?.push(pod);
  }
  probe.enter('validate', 'counting restarts');
  for (const workload of workloads) {
    const pods = restarted.get(workload.namespace) ?? [];
    workload.restarts = Math.max(0, ...pods.filter(selectorOf(workload.object)).map(restartsOf));
    if (pods.length) await probe.scope.pause();
  }
}
