import type { ProbeFailure } from '../../core/failure.ts';
import { type JsonObject, labelsOf, namespaceOf, type Resource, withoutSecrets } from './resource.ts';
import type { State } from './state.ts';

/** A resource or a release that the target matches. */
export interface Match {
  readonly kind: string;
  readonly namespace: string;
  readonly name: string;
  readonly labels: JsonObject;
  /** The resource, with everything that may be secret removed. Empty if nothing will read the facts. */
  readonly json: string;
  state: State;
  /** A workload's `spec.selector`. */
  readonly selector?: unknown;
  /** The pod has succeeded or failed. */
  readonly isFinished?: boolean;
  readonly revision?: number;
  /** When a CronJob last succeeded, as Unix time. */
  readonly lastSuccessSeconds?: number;
  /** The failure reason, if it is not `unhealthy`. */
  readonly reason?: ProbeFailure['reason'];
  /** The pod is within `pod_grace`: it may still become ready, or finish terminating, in time. */
  readonly isInGracePeriod?: boolean;
  restarts?: number;
}

export function matchOf(kind: string, resource: Resource, state: State, needsFacts = true): Match {
  const json = needsFacts ? JSON.stringify(withoutSecrets(resource, kind === 'Secret' || kind === 'Helm')) : '';
  return {
    kind,
    namespace: namespaceOf(resource),
    name: resource.metadata.name,
    labels: labelsOf(resource),
    json,
    state,
  };
}

export const isReady = ({ state }: Match): boolean => state.status === 'Current';

export const titleOf = ({ kind, namespace, name }: Pick<Match, 'kind' | 'namespace' | 'name'>): string =>
  `${kind} ${namespace && `${namespace}/`}${name}`;

export function matchFacts(match: Match) {
  const { kind, namespace, name, labels, json, state, restarts, revision } = match;
  return {
    kind,
    namespace,
    name,
    labels,
    ready: isReady(match),
    ...state,
    restarts,
    revision,
    object: Buffer.from(json),
  };
}
