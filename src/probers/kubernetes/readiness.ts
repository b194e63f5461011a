import { byCondition, genericState, unobservedGeneration } from './conditions.ts';
import { gatewayState, policyState, routeState } from './gateways.ts';
import { podState } from './pods.ts';
import { conditionOf, explanationOf, type Resource, textAt } from './resource.ts';
import { CURRENT, failed, inProgress, type State, withDetail } from './state.ts';
import { attachmentState, claimState, snapshotState, volumeState } from './volumes.ts';
import { daemonSetState, deploymentState, jobState, replicaSetState, statefulSetState } from './workloads.ts';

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

const RULES = new Map<string, (resource: Resource) => State>([
  ['Deployment.apps', deploymentState],
  ['StatefulSet.apps', statefulSetState],
  ['DaemonSet.apps', daemonSetState],
  ['ReplicaSet.apps', replicaSetState],
  ['ReplicationController', replicaSetState],
  ['Job.batch', jobState],
  ['Pod', podState],
  ['PersistentVolumeClaim', claimState],
  ['PersistentVolume', volumeState],
  ['VolumeAttachment.storage.k8s.io', attachmentState],
  ['VolumeSnapshot.snapshot.storage.k8s.io', snapshotState],
  ['Service', serviceState],
  ['Node', (node) => byCondition(node, 'Ready')],
  ['CustomResourceDefinition.apiextensions.k8s.io', crdState],
  ['APIService.apiregistration.k8s.io', (service) => byCondition(service, 'Available')],
  ['GatewayClass.gateway.networking.k8s.io', gatewayState],
  ['Gateway.gateway.networking.k8s.io', gatewayState],
  ['ListenerSet.gateway.networking.k8s.io', gatewayState],
  ['HTTPRoute.gateway.networking.k8s.io', routeState],
  ['GRPCRoute.gateway.networking.k8s.io', routeState],
  ['TLSRoute.gateway.networking.k8s.io', routeState],
  ['TCPRoute.gateway.networking.k8s.io', routeState],
  ['UDPRoute.gateway.networking.k8s.io', routeState],
  ['BackendTLSPolicy.gateway.networking.k8s.io', policyState],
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
