import {
  conditionOf,
  conditionsIn,
  explanationOf,
  type JsonObject,
  numberAt,
  type Resource,
  recordsIn,
  textAt,
  valueAt,
} from './resource.ts';
import { CURRENT, inProgress, type State, withDetail } from './state.ts';

/** Common condition types, each with the statuses that mean trouble. `Unknown` is what no controller has confirmed. */
const BAD_STATUSES = new Map([
  ['Available', ['False', 'Unknown']],
  ['Accepted', ['False', 'Unknown']],
  ['ResolvedRefs', ['False']],
  ['Conflicted', ['True']],
  ['PartiallyInvalid', ['True']],
  ['Programmed', ['False', 'Unknown']],
  ['Healthy', ['False', 'Unknown']],
  ['Degraded', ['True']],
]);

const describe = (condition: JsonObject): State =>
  inProgress(withDetail(`${condition.type} is ${textAt(condition, 'status') || 'not set'}`, explanationOf(condition)));

/** `report` is a status or a condition. */
export function unobservedGeneration(resource: Resource, report: unknown): State | undefined {
  const generation = numberAt(resource, 'metadata.generation');
  const observed = numberAt(report, 'observedGeneration', generation);
  if (!generation || observed === generation) return undefined;
  return inProgress(`it is at generation ${generation}, and its controller has seen ${observed}`);
}

export function byCondition(resource: Resource, type: string): State {
  const condition = conditionOf(resource, type);
  if (!condition) return inProgress(`it has no ${type} condition yet`);
  return condition.status === 'True' ? (unobservedGeneration(resource, condition) ?? CURRENT) : describe(condition);
}

/** The trouble in a status, or in a part of it. A cause comes before its effect, such as not being programmed. */
export function badCondition(report: unknown): State | undefined {
  const conditions = conditionsIn(report);
  for (const [type, statuses] of BAD_STATUSES) {
    const bad = conditions.find((each) => each.type === type && statuses.includes(textAt(each, 'status')));
    if (bad) return describe(bad);
  }
  return undefined;
}

/** For a kind without a rule of its own. */
export function genericState(resource: Resource): State {
  const state = conditionOf(resource, 'Ready') ? byCondition(resource, 'Ready') : CURRENT;
  if (state !== CURRENT) return state;
  // Routes and policies that are modelled on the Gateway API's have their conditions once for each gateway.
  const perGateway = ['parents', 'ancestors'].flatMap((key) => recordsIn(valueAt(resource.status, key)));
  return [resource.status, ...perGateway].map(badCondition).find(Boolean) ?? CURRENT;
}
