import { podState } from './pods.ts';
import { conditionOf, explanationOf, numberAt, type Resource, recordsIn, textAt, valueAt } from './resource.ts';
import { CURRENT, failed, inProgress, type State, withDetail } from './state.ts';
import { daemonSetState, deploymentState, jobState, replicaSetState, statefulSetState } from './workloads.ts';

function unobservedGeneration(resource: Resource, report: unknown): State | undefined {
  const generation = numberAt(resource, 'metadata.generation');
  const observed = numberAt(report, 'observedGeneration', generation);
  if (!generation || observed === generation) return undefined;
  return inProgress(`it is at generation ${generation}, and its controller has seen ${observed}`);
}

function byCondition(resource: Resource, type: string): State {
  const condition = conditionOf(resource, type);
  if (!condition) return inProgress(`it has no ${type} condition yet`);
  if (condition.status === 'True') return unobservedGeneration(resource, condition) ?? CURRENT;
  return inProgress(withDetail(`${type} is ${textAt(condition, 'status') || 'not set'}`, explanationOf(condition)));
}

function pvcState(claim: Resource): State {
  const phase = textAt(claim, 'status.phase');
  return phase === 'Bound' ? CURRENT : inProgress(`its phase is ${phase || 'not set'}, not Bound`);
}

function serviceState(service: Resource): State {
  const lacksAddress = textAt(service, 'spec.type') === 'LoadBalancer' && !textAt(service, 'spec.clusterIP');
  return lacksAddress ? inProgress('it has no cluster IP') : CURRENT;
}

function crdState(definition: Resource): State {
  const refusal = ['NamesAccepted', 'Established']
    .map((type) => conditionOf(definition, type))
    .find((condition) => condition?.status === 'False' && condition.reason !== 'Installing');
  return refusal ? failed(withDetail('it is refused', explanationOf(refusal))) : byCondition(definition, 'Established');
}

/** Common condition types, each with the status that means trouble. */
const BAD_STATUS = new Map([
  ['Available', 'False'],
  ['Accepted', 'False'],
  ['Programmed', 'False'],
  ['Healthy', 'False'],
  ['Degraded', 'True'],
]);

/** For a kind without a rule of its own. */
function genericState(resource: Resource): State {
  const state = conditionOf(resource, 'Ready') ? byCondition(resource, 'Ready') : CURRENT;
  if (state !== CURRENT) return state;
  // The Gateway API's routes and policies have their conditions once for each gateway.
  const perGateway = ['parents', 'ancestors'].flatMap((key) => recordsIn(valueAt(resource.status, key)));
  const bad = [resource.status, ...perGateway]
    .flatMap((status) => recordsIn(valueAt(status, 'conditions')))
    .find((condition) => BAD_STATUS.get(textAt(condition, 'type')) === textAt(condition, 'status'));
  return bad ? inProgress(withDetail(`${bad.type} is ${bad.status}`, explanationOf(bad))) : CURRENT;
}

const RULES = new Map<string, (resource: Resource) => State>([
  ['Deployment.apps', deploymentState],
  ['StatefulSet.apps', statefulSetState],
  ['DaemonSet.apps', daemonSetState],
  ['ReplicaSet.apps', replicaSetState],
  ['Job.batch', jobState],
  ['Pod', podState],
  ['PersistentVolumeClaim', pvcState],
  ['Service', serviceState],
  ['Node', (node) => byCondition(node, 'Ready')],
  ['CustomResourceDefinition.apiextensions.k8s.io', crdState],
  ['APIService.apiregistration.k8s.io', (service) => byCondition(service, 'Available')],
]);

/** Applies the kstatus rules: first the generic ones, then the kind's own, or else its conditions. */
export function stateOf(fullKindName: string, resource: Resource): State {
  const deletion = textAt(resource, 'metadata.deletionTimestamp');
  if (deletion) return { status: 'Terminating', message: `it is terminating, due at ${deletion}` };
  const unobserved = unobservedGeneration(resource, resource.status);
  if (unobserved) return unobserved;
  const [stalled, reconciling] = [conditionOf(resource, 'Stalled'), conditionOf(resource, 'Reconciling')];
  if (stalled?.status === 'True') return failed(withDetail('it is stalled', explanationOf(stalled)));
  if (reconciling?.status === 'True') return inProgress(withDetail('it is reconciling', explanationOf(reconciling)));
  return (RULES.get(fullKindName) ?? genericState)(resource);
}
