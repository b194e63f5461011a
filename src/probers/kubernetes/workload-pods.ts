// What a workload's pods add to its own status.
import { messageOf, ProbeFailure, Refusal } from '../../core/failure.ts';
import type { Api } from './api.ts';
import { collectionPath, POD } from './kinds.ts';
import type { Match } from './match.ts';
import { isFinished, isLeftOver, isStuck, podState, restartsOf } from './pods.ts';
import { labelsOf, matchLabelsOf, namespaceOf, type Resource, selectorOf } from './resource.ts';

export const WORKLOADS = ['Deployment.apps', 'StatefulSet.apps', 'DaemonSet.apps', 'ReplicaSet.apps', 'Job.batch'];

/** Narrows a list of pods. `selectorOf` has the last word. */
const labelSelectorOf = (workload: Match): string =>
  matchLabelsOf(workload.selector)
    .map((pair) => pair.join('='))
    .join();

/** Sets each workload's `restarts` to the highest count among its unfinished pods. Pods are listed only once. */
export async function countRestarts(api: Api, workloads: Match[], namespace: string): Promise<void> {
  const [first, second] = workloads;
  if (!first) return;
  const labelSelector = second ? '' : labelSelectorOf(first);
  const pods = await api.collect(collectionPath(POD, namespace), { labelSelector }, (pod) => {
    const restarts = isFinished(pod) ? 0 : restartsOf(pod);
    return restarts ? { namespace: namespaceOf(pod), labels: labelsOf(pod), restarts } : undefined;
  });
  api.probe.enter('validate', 'counting restarts');
  const restarted = new Map<string, typeof pods>(workloads.map((workload) => [workload.namespace, []]));
  for (const pod of pods) restarted.get(pod.namespace)?.push(pod);
  for (const workload of workloads) {
    const [nearby = [], selects] = [restarted.get(workload.namespace), selectorOf(workload.selector)];
    workload.restarts = Math.max(0, ...nearby.filter(({ labels }) => selects(labels)).map(({ restarts }) => restarts));
    if (nearby.length) await api.probe.scope.pause();
  }
}

/** Says what is wrong with one of a workload's pods, preferring one that is stuck to one that is still starting. */
async function podProblem(api: Api, workload: Match): Promise<string | undefined> {
  const selects = selectorOf(workload.selector);
  // A Job fails through its failed pods. Any other workload has replaced them.
  const counts = (pod: Resource) => !pod.metadata.deletionTimestamp && (workload.kind === 'Job' || !isLeftOver(pod));
  const options = { labelSelector: labelSelectorOf(workload) };
  const problems = await api.collect(collectionPath(POD, workload.namespace), options, (pod) => {
    const { status, message } = podState(pod);
    if (status === 'Current' || !counts(pod) || !selects(labelsOf(pod))) return undefined;
    return { text: `pod ${pod.metadata.name}: ${message}`, isStuck: isStuck(pod) };
  });
  return (problems.find(({ isStuck }) => isStuck) ?? problems[0])?.text;
}

/** Adds a pod's problem to each workload's message. The verdict stands without it, so this never fails the probe. */
export async function explainByPods(api: Api, workloads: readonly Match[]): Promise<void> {
  const { probe } = api;
  const end = performance.now() + probe.remainingMs / 2;
  for (const workload of workloads) {
    const asked = podProblem(api, workload).then(
      (problem) => ({ problem }),
      (error) => {
        if (!(error instanceof ProbeFailure || error instanceof Refusal)) throw error;
        probe.log.debug('The pods cannot be read', { error: messageOf(error) });
      },
    );
    const answer = await probe.scope.within(end - performance.now(), asked);
    if (!answer) return;
    const { status, message } = workload.state;
    if (answer.problem) workload.state = { status, message: `${message}; ${answer.problem}` };
  }
}
