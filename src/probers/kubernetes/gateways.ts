// The Gateway API. Its controllers report on each listener and each parent, and give each condition its generation.
import { badCondition, unobservedGeneration } from './conditions.ts';
import { conditionsIn, namespaceOf, type Resource, recordsIn, textAt, valueAt } from './resource.ts';
import { CURRENT, inProgress, type State } from './state.ts';

/** Every controller sets these. Any other may be left over from an earlier generation. */
const ALWAYS_UPDATED = ['Accepted', 'Programmed'];

function problemIn(resource: Resource, report: unknown, part?: string): State | undefined {
  const problem =
    badCondition(report) ??
    conditionsIn(report)
      .filter((condition) => ALWAYS_UPDATED.includes(textAt(condition, 'type')))
      .map((condition) => unobservedGeneration(resource, condition))
      .find(Boolean);
  return problem && part ? inProgress(`for ${part}, ${problem.message}`) : problem;
}

/** As in `Gateway shop/public`, with the defaults of a reference filled in. */
const titleOfReference = (from: Resource, reference: unknown): string =>
  `${textAt(reference, 'kind') || 'Gateway'} ${textAt(reference, 'namespace') || namespaceOf(from)}/${textAt(reference, 'name')}`;

/** Also for a GatewayClass and a ListenerSet. */
export function gatewayState(gateway: Resource): State {
  if (!conditionsIn(gateway.status).length) return inProgress('no controller has taken it');
  const ofListeners = recordsIn(valueAt(gateway.status, 'listeners')).map((listener) =>
    problemIn(gateway, listener, `the listener ${textAt(listener, 'name')}`),
  );
  return ofListeners.find(Boolean) ?? problemIn(gateway, gateway.status) ?? CURRENT;
}

export function routeState(route: Resource): State {
  const wanted = new Set(recordsIn(valueAt(route.spec, 'parentRefs')).map((each) => titleOfReference(route, each)));
  const reports = recordsIn(valueAt(route.status, 'parents'))
    .map((report) => ({ report, parent: titleOfReference(route, report.parentRef) }))
    // The report of a former parent stays if its controller is gone.
    .filter(({ report, parent }) => conditionsIn(report).length && (!wanted.size || wanted.has(parent)));
  const problem = reports.map(({ report, parent }) => problemIn(route, report, parent)).find(Boolean);
  if (problem) return problem;
  for (const { parent } of reports) wanted.delete(parent);
  const [silent] = wanted;
  if (silent) return inProgress(`no controller has attached it to ${silent}`);
  return reports.length ? CURRENT : inProgress('it has no parent');
}

/** A policy that no route uses has no ancestors, and that is no fault. */
export const policyState = (policy: Resource): State =>
  recordsIn(valueAt(policy.status, 'ancestors'))
    .map((report) => problemIn(policy, report, titleOfReference(policy, report.ancestorRef)))
    .find(Boolean) ?? CURRENT;
