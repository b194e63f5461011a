import { constants, deflateRawSync, inflateRawSync } from 'node:zlib';
import type { ProbeFailure } from '../../core/failure.ts';
import { type JsonObject, labelsOf, namespaceOf, type Resource, withoutSecrets } from './resource.ts';
import type { State } from './state.ts';

/** A resource or a release that the target matches. */
export interface Match {
  readonly kind: string;
  readonly namespace: string;
  readonly name: string;
  readonly labels: JsonObject;
  /** The resource for the facts, without anything secret. Few probes ask for it, so it is kept as deflated JSON. */
  readonly deflated: Buffer;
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

// A small result keeps its whole chunk in memory, which is 16 KiB by default.
const ZLIB_OPTIONS = { level: constants.Z_BEST_SPEED, chunkSize: 1024 };

export function matchOf(kind: string, resource: Resource, state: State): Match {
  const json = JSON.stringify(withoutSecrets(resource, kind === 'Secret' || kind === 'Helm'));
  return {
    kind,
    namespace: namespaceOf(resource),
    name: resource.metadata.name,
    labels: labelsOf(resource),
    deflated: deflateRawSync(json, ZLIB_OPTIONS),
    state,
  };
}

export const isReady = ({ state }: Match): boolean => state.status === 'Current';

export const titleOf = ({ kind, namespace, name }: Pick<Match, 'kind' | 'namespace' | 'name'>): string =>
  `${kind} ${namespace && `${namespace}/`}${name}`;

export function matchFacts(match: Match) {
  const { kind, namespace, name, labels, deflated, state, restarts, revision } = match;
  const object = inflateRawSync(deflated, ZLIB_OPTIONS);
  return { kind, namespace, name, labels, ready: isReady(match), ...state, restarts, revision, object };
}
