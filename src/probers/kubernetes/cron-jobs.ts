import { describeDuration, describeTime } from '../../schema/units.ts';
import { isReady, type Match } from './match.ts';
import { conditionOf, controllerOf, namespaceOf, type Resource, textAt, timeAt, valueAt } from './resource.ts';
import { failed } from './state.ts';

const createdAt = (resource: Resource): number => timeAt(resource, 'metadata.creationTimestamp');

const holds = (job: Resource, type: string): boolean => conditionOf(job, type)?.status === 'True';

/** Identifies the CronJob that made a Job. Empty if none did. */
function cronJobOf(job: Resource): string {
  const owner = controllerOf(job);
  return owner?.kind === 'CronJob' ? [namespaceOf(job), textAt(owner, 'name'), textAt(owner, 'uid')].join('/') : '';
}

/** A CronJob keeps its last failed Job, however many have succeeded since. This leaves out such Jobs. */
export function withoutOldFailures(jobs: readonly Resource[]): Resource[] {
  const newestSuccess = new Map<string, number>();
  for (const job of jobs) {
    const [cronJob, created] = [cronJobOf(job), createdAt(job)];
    if (cronJob && holds(job, 'Complete') && created > (newestSuccess.get(cronJob) ?? 0))
      newestSuccess.set(cronJob, created);
  }
  return jobs.filter((job) => !(holds(job, 'Failed') && createdAt(job) < (newestSuccess.get(cronJobOf(job)) ?? 0)));
}

/** Adds a CronJob's last success to its match, and applies `max_age`. A new one has that long for its first. */
export function withLastSuccess(match: Match, maxAgeMs: number): Match {
  const { object } = match;
  const succeededAt = timeAt(object, 'status.lastSuccessfulTime');
  const lastSuccessSeconds = succeededAt / 1000 || undefined;
  const isRecent = Date.now() - (succeededAt || createdAt(object)) <= maxAgeMs;
  if (!maxAgeMs || isRecent || !isReady(match)) return { ...match, lastSuccessSeconds };
  const last = lastSuccessSeconds ? `last succeeded at ${describeTime(lastSuccessSeconds)}` : 'has never succeeded';
  const suspended = valueAt(object, 'spec.suspend') === true ? 'is suspended and ' : '';
  const state = failed(`it ${suspended}${last}, and max_age is ${describeDuration(maxAgeMs)}`);
  return { ...match, lastSuccessSeconds, state };
}
