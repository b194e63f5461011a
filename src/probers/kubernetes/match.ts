import type { ProbeFailure } from '../../core/failure.ts';
import { labelsOf, namespaceOf, type Resource, withoutSecrets } from './resource.ts';
import type { State } from './state.ts';

/** A resource or a release that the target matches. */
export interface Match {
  readonly kind: string;
  readonly namespace: string;
  readonly name: string;
  /** The resource, with everything that may be secret removed. */
  readonly object: Resource;
  readonly state: State;
  readonly revision?: number;
  /** When a CronJob last succeeded, as Unix time. */
  readonly lastSuccessSeconds?: number;
  /** The failure reason, if it is not `unhealthy`. */
  readonly reason?: ProbeFailure['reason'];
  /** The pod is within `pod_grace`: it may still become ready, or finish terminating, in time. */
  readonly isInGracePeriod?: boolean;
  restarts?: number;
}

export function matchOf(kind: string, resource: Resource, state: State): Match {
  const object = withoutSecrets(resource, kind === 'Secret' || kind === 'Helm');
  return { kind, namespace: namespaceOf(resource), name: resource.metadata.name, object, state };
}

export const isReady = ({ state }: Match): boolean => state.status === 'Current';

export const titleOf = ({ kind, namespace, name }: Pick<Match, 'kind' | 'namespace' | 'name'>): string =>
  `${kind} ${namespace && `${namespace}/`}${name}`;

export function matchFacts(match: Match) {
  const { kind, namespace, name, object, state, restarts, revision } = match;
  const described = { kind, namespace, name, labels: labelsOf(object), ready: isReady(match), ...state };
  return { ...described, restarts, revision, object: Buffer.from(JSON.stringify(object)) };
}
