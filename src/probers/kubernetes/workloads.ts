import { conditionOf, explanationOf, numberAt, type Resource, textAt, valueAt } from './resource.ts';
import { CURRENT, failed, inProgress, type State, withDetail } from './state.ts';

// The API uses this value for "no deadline". The controller then sets no Progressing condition.
const NO_DEADLINE = 2 ** 31 - 1;

const replicasOf = (workload: Resource): number => numberAt(workload, 'spec.replicas', 1);

/** Such a set replaces no pod by itself, so old pods are no unfinished rollout. */
const isUpdatedOnDelete = (set: Resource): boolean => textAt(set, 'spec.updateStrategy.type') === 'OnDelete';

/** Reports the first status count that is below `wanted`. `counts` maps each field to its word in the message. */
function shortfall(workload: Resource, wanted: number, counts: Record<string, string>): State | undefined {
  for (const [field, word] of Object.entries(counts)) {
    const count = numberAt(workload, `status.${field}`);
    if (count < wanted) return inProgress(`${count} of ${wanted} pods are ${word}`);
  }
  return undefined;
}

function replicaProblem(workload: Resource, counts: Record<string, string>): State | undefined {
  const [wanted, count] = [replicasOf(workload), numberAt(workload, 'status.replicas')];
  const surplus = count > wanted ? inProgress(`it has ${count} pods and wants ${wanted}`) : undefined;
  return shortfall(workload, wanted, counts) ?? surplus;
}

/** Why the API server refuses to create or delete a workload's pods, as under a quota or an admission policy. */
function replicaFailure(workload: Resource): string | undefined {
  const failure = conditionOf(workload, 'ReplicaFailure');
  return failure?.status === 'True' ? withDetail('it cannot manage its pods', explanationOf(failure)) : undefined;
}

export function deploymentState(deployment: Resource): State {
  const state = rolloutState(deployment);
  const failure = replicaFailure(deployment);
  return state !== CURRENT && failure ? { ...state, message: `${state.message}, and ${failure}` } : state;
}

function rolloutState(deployment: Resource): State {
  // While it is paused, its pods may be of any revision, and its Progressing condition is not kept up to date.
  if (valueAt(deployment, 'spec.paused') === true) {
    const counts = { replicas: 'created', availableReplicas: 'available', readyReplicas: 'ready' };
    const problem = shortfall(deployment, replicasOf(deployment), counts);
    return problem ? inProgress(`it is paused, and ${problem.message}`) : CURRENT;
  }
  const progress = conditionOf(deployment, 'Progressing');
  if (progress?.reason === 'ProgressDeadlineExceeded')
    return failed(withDetail('its rollout has missed its deadline', textAt(progress, 'message')));
  const problem = replicaProblem(deployment, {
    replicas: 'created',
    updatedReplicas: 'updated',
    availableReplicas: 'available',
    readyReplicas: 'ready',
  });
  if (problem) return problem;
  const hasDeadline = numberAt(deployment, 'spec.progressDeadlineSeconds', NO_DEADLINE) !== NO_DEADLINE;
  if (hasDeadline && !(progress?.status === 'True' && progress.reason === 'NewReplicaSetAvailable'))
    return inProgress(withDetail('its rollout is not complete', explanationOf(progress)));
  const available = conditionOf(deployment, 'Available');
  return available?.status === 'True'
    ? CURRENT
    : inProgress(withDetail('it is not available', explanationOf(available)));
}

export function statefulSetState(set: Resource): State {
  // kstatus passes every OnDelete set, even one without a pod. Sonde skips only the revision checks for such a set.
  const problem = replicaProblem(set, { replicas: 'created', readyReplicas: 'ready' });
  if (problem || isUpdatedOnDelete(set)) return problem ?? CURRENT;
  const partition = numberAt(set, 'spec.updateStrategy.rollingUpdate.partition', -1);
  if (partition >= 0) return shortfall(set, replicasOf(set) - partition, { updatedReplicas: 'updated' }) ?? CURRENT;
  if (textAt(set, 'status.currentRevision') !== textAt(set, 'status.updateRevision'))
    return inProgress('its rollout is not complete');
  return shortfall(set, replicasOf(set), { currentReplicas: 'at the current revision' }) ?? CURRENT;
}

export function daemonSetState(set: Resource): State {
  const wanted = numberAt(set, 'status.desiredNumberScheduled', -1);
  if (wanted < 0 || !numberAt(set, 'status.observedGeneration')) return inProgress('its controller has not seen it');
  const counts = {
    currentNumberScheduled: 'scheduled',
    ...(!isUpdatedOnDelete(set) && { updatedNumberScheduled: 'updated' }),
    numberAvailable: 'available',
    numberReady: 'ready',
  };
  return shortfall(set, wanted, counts) ?? CURRENT;
}

export function replicaSetState(set: Resource): State {
  const failure = replicaFailure(set);
  if (failure) return inProgress(failure);
  const counts = { fullyLabeledReplicas: 'labelled', availableReplicas: 'available', readyReplicas: 'ready' };
  return replicaProblem(set, counts) ?? CURRENT;
}

/** A Job that is running or suspended counts as ready. */
export function jobState(job: Resource): State {
  const holds = (type: string) => conditionOf(job, type)?.status === 'True';
  // FailureTarget comes first, and Failed only once the last pod has ended.
  const failure = ['Failed', 'FailureTarget'].find(holds);
  if (failure) return failed(withDetail('it has failed', explanationOf(conditionOf(job, failure))));
  const hasStarted = holds('Complete') || holds('Suspended') || textAt(job, 'status.startTime');
  return hasStarted ? CURRENT : inProgress('it has not started');
}
