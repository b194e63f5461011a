import { describeTime } from '../../schema/units.ts';
import {
  conditionOf,
  controllerOf,
  explanationOf,
  type JsonObject,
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

/** Why a container waits on an ordinary start. */
const STARTING = ['', 'ContainerCreating', 'PodInitializing'];

const waitingReason = (container: JsonObject): string => textAt(container, 'state.waiting.reason');

function stuckContainer(pod: Resource): JsonObject | undefined {
  const stuck = containersOf(pod).filter((container) => !STARTING.includes(waitingReason(container)));
  return stuck.find((container) => waitingReason(container) === 'CrashLoopBackOff') ?? stuck[0];
}

/** How a container ended, if badly. Its message is left out, because that is the program's own output. */
function badExit(container: JsonObject, when: 'state' | 'lastState'): string {
  const code = numberAt(container, `${when}.terminated.exitCode`);
  return code ? [textAt(container, `${when}.terminated.reason`), `exit code ${code}`].filter(Boolean).join(', ') : '';
}

function stuckState(container: JsonObject): State {
  const reason = waitingReason(container);
  const message = `its container ${textAt(container, 'name')} is in ${reason}`;
  return reason === 'CrashLoopBackOff'
    ? failed(withDetail(message, badExit(container, 'lastState')))
    : inProgress(withDetail(message, textAt(container, 'state.waiting.message')));
}

function failedState(pod: Resource): State {
  const crashed = containersOf(pod).find((container) => badExit(container, 'state'));
  const exit = crashed ? `container ${textAt(crashed, 'name')}: ${badExit(crashed, 'state')}` : '';
  return failed(withDetail('it has failed', explanationOf(pod.status) || exit));
}

function pendingState(pod: Resource): State {
  const created = timeAt(pod.metadata, 'creationTimestamp');
  const pending = `it is pending${created ? ` since ${describeTime(created / 1000)}` : ''}`;
  const scheduling = conditionOf(pod, 'PodScheduled');
  if (scheduling?.status === 'False') {
    const isOverdue = scheduling.reason === 'Unschedulable' && !(Date.now() - created < SCHEDULING_GRACE_MS);
    return (isOverdue ? failed : inProgress)(withDetail(pending, explanationOf(scheduling)));
  }
  const waiting = containersOf(pod).map((container) => explanationOf(valueAt(container, 'state.waiting')));
  return inProgress(withDetail(pending, waiting.find(Boolean) ?? ''));
}

export function podState(pod: Resource): State {
  const phase = phaseOf(pod);
  if (phase === 'Succeeded') return CURRENT;
  // This differs from kstatus, which calls a failed pod Current because nothing more will happen to it.
  if (phase === 'Failed') return failedState(pod);
  const ready = conditionOf(pod, 'Ready');
  if (phase === 'Running' && ready?.status === 'True') return CURRENT;
  const stuck = stuckContainer(pod);
  if (stuck) return stuckState(stuck);
  if (phase === 'Pending') return pendingState(pod);
  return inProgress(withDetail(`its phase is ${phase || 'not set'}, and it is not Ready`, explanationOf(ready)));
}

/** Whether there is more to it than a start that takes its time. */
export const isStuck = (pod: Resource): boolean =>
  podState(pod).status === 'Failed' || stuckContainer(pod) !== undefined;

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
