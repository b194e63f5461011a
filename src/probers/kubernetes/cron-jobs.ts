import { describeDuration, describeTime } from '../../schema/units.ts';
import { isReady, type Match } from './match.ts';
import { conditionOf, controllerOf, namespaceOf, type Resource, textAt, timeAt, valueAt } from './resource.ts';
import { failed } from './state.ts';

const createdAt = (resource: Resource): number => timeAt(resource, 'metadata.creationTimestamp');

/** Identifies the CronJob that made a Job. Empty if none did. */
function cronJobOf(job: Resource): string {
  const owner = controllerOf(job);
  return owner?.kind === 'CronJob' ? [namespaceOf(job), textAt(owner, 'name'), textAt(owner, 'uid')].join('/') : '';
}

/** A Job, with what is needed to compare it with the others of its CronJob. */
interface Run {
  readonly match: Match;
  readonly cronJob: string;
  readonly created: number;
  readonly isComplete: boolean;
}

export const runOf = (job: Resource, match: Match): Run => ({
  match,
  cronJob: cronJobOf(job),
  created: createdAt(job),
  isComplete: conditionOf(job, 'Complete')?.status === 'True',
});

/** A CronJob keeps its last failed Job, however many have succeeded since. This leaves out such Jobs. */
export function withoutOldFailures(runs: readonly Run[]): Match[] {
  const newestSuccess = new Map<string, number>();
  for (const { cronJob, created, isComplete } of runs) {
    if (cronJob && isComplete && created > (newestSuccess.get(cronJob) ?? 0)) newestSuccess.set(cronJob, created);
  }
  const isOldFailure = ({ match, cronJob, created }: Run) =>
    match.state.status === 'Failed' && created < (newestSuccess.get(cronJob) ?? 0);
  return runs.filter((run) => !isOldFailure(run)).map(({ match }) => match);
}

/** Adds a CronJob's last success to its match, and applies `max_age`. A new one has that long for its first. */
export function withLastSuccess(cronJob: Resource, match: Match, maxAgeMs: number): Match {
  const succeededAt = timeAt(cronJob, 'status.lastSuccessfulTime');
  const lastSuccessSeconds = succeededAt / 1000 || undefined;
  const isRecent = Date.now() - (succeededAt || createdAt(cronJob)) <= maxAgeMs;
  if (!maxAgeMs || isRecent || !isReady(match)) return { ...match, lastSuccessSeconds };
  const last = lastSuccessSeconds ? `last succeeded at ${describeTime(lastSuccessSeconds)}` : 'has never succeeded';
  const suspended = valueAt(cronJob, 'spec.suspend') === true ? 'is suspended and ' : '';
  const state = failed(`it ${suspended}${last}, and max_age is ${describeDuration(maxAgeMs)}`);
  return { ...match, lastSuccessSeconds, state };
}
