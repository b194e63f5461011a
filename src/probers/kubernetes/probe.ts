import { ProbeFailure } from '../../core/failure.ts';
import { clip, type Redactor } from '../../core/redactor.ts';
import { invalidTarget } from '../../net/address.ts';
import { holdBytes } from '../../runtime/memory.ts';
import type { Probe } from '../../runtime/probe.ts';
import { Api } from './api.ts';
import { runOf, withLastSuccess, withoutOldFailures } from './cron-jobs.ts';
import { findReleases } from './helm.ts';
import { collectionPath, fullName, type Kind, SECRET, withKind } from './kinds.ts';
import { accessFor } from './kubeconfig.ts';
import { isReady, type Match, matchFacts, matchOf, titleOf } from './match.ts';
import { KUBERNETES_FACTS, lastSuccess, matched, ready, restarts } from './outputs.ts';
import { isFinished, isLeftOver, isWithinGrace, restartsOf } from './pods.ts';
import { stateOf } from './readiness.ts';
import { type Resource, valueAt } from './resource.ts';
import { keepCertificates, readSecrets, TLS_SECRET } from './secrets.ts';
import type { Settings } from './settings.ts';
import { ANY, type Target } from './target.ts';
import { countRestarts, explainByPods, WORKLOADS } from './workload-pods.ts';

const HELM: Kind = { ...SECRET, name: 'Helm' };
const MAX_NAMED = 5;
const MAX_EXPLANATION_LENGTH = 300;

function requireScope({ name, isNamespaced }: Kind, { text, namespace }: Target): void {
  if (isNamespaced && !namespace) throw invalidTarget(text, 'needs a namespace or *, as kind/namespace/name');
  if (!isNamespaced && namespace && namespace !== ANY)
    throw invalidTarget(text, `has a namespace, but a ${name} is in none: write kind/name`);
}

const isSingleResource = (kind: Kind, { namespace, name }: Target): boolean =>
  name !== ANY && !(kind.isNamespaced && namespace === ANY);

/** Returns what `take` makes of each resource that the target matches. */
async function fetchResources<T>(
  api: Api,
  kind: Kind,
  target: Target,
  labelSelector: string,
  take: (resource: Resource) => T | undefined,
): Promise<T[]> {
  const path = collectionPath(kind, target.namespace);
  if (isSingleResource(kind, target) && !labelSelector) {
    const resource = await api.resource(`${path}/${target.name}`);
    const taken = resource && take(resource);
    return taken ? [taken] : [];
  }
  const typeSelector = fullName(kind) === 'Secret' ? `type=${TLS_SECRET}` : '';
  const fieldSelector = target.name === ANY ? typeSelector : `metadata.name=${target.name}`;
  return api.collect(path, { labelSelector, fieldSelector }, take);
}

async function findMatches(api: Api, kind: Kind, target: Target, settings: Settings): Promise<Match[]> {
  const { probe } = api;
  if (kind === HELM) return findReleases(api, target, settings.label_selector);
  const each = <T>(take: (resource: Resource) => T | undefined) =>
    fetchResources(api, kind, target, settings.label_selector, take);
  function judged(resource: Resource): Match {
    const match = matchOf(kind.name, resource, stateOf(fullName(kind), resource), probe.options.needsFacts);
    holdBytes(probe.scope, match.json.length);
    return WORKLOADS.includes(fullName(kind)) ? { ...match, selector: valueAt(resource, 'spec.selector') } : match;
  }
  const isAny = target.name === ANY;
  if (fullName(kind) === 'Secret')
    return readSecrets(probe, await each((secret) => keepCertificates(probe, secret)), settings.min_validity);
  if (fullName(kind) === 'Job.batch' && isAny) return withoutOldFailures(await each((job) => runOf(job, judged(job))));
  if (fullName(kind) === 'CronJob.batch')
    return each((cronJob) => withLastSuccess(cronJob, judged(cronJob), settings.max_age));
  if (fullName(kind) !== 'Pod') return each(judged);
  return each((pod) => {
    if (isAny && isLeftOver(pod)) return undefined;
    const isInGracePeriod = isAny && isWithinGrace(pod, settings.pod_grace);
    return { ...judged(pod), restarts: restartsOf(pod), isFinished: isFinished(pod), isInGracePeriod };
  });
}

function record({ samples }: Probe, matches: readonly Match[]): void {
  samples.set(matched, matches.length);
  for (const match of matches) {
    const labels = { kind: match.kind, namespace: match.namespace, name: match.name };
    samples.set(ready, isReady(match), labels);
    if (match.restarts !== undefined) samples.set(restarts, match.restarts, labels);
    if (match.lastSuccessSeconds) samples.set(lastSuccess, match.lastSuccessSeconds, labels);
  }
}

/** Fails the probe when nothing matches, so that a misspelt selector or a deleted namespace is not reported as up. */
function reportMissing(probe: Probe, kind: Kind, target: Target, selector: string): never {
  const labels = { kind: kind.name, namespace: kind.isNamespaced ? target.namespace : '', name: target.name };
  const isOne = isSingleResource(kind, target);
  if (isOne) probe.samples.set(ready, 0, labels);
  const sentence = isOne ? `${titleOf(labels)} does not exist` : `nothing matches ${target.text}`;
  throw new ProbeFailure('unhealthy', sentence + (selector && ` with the labels ${selector}`), 'validate');
}

function judge(
  matches: readonly Match[],
  maxRestarts: number | undefined,
  redactor: Redactor,
): ProbeFailure | undefined {
  // A pod within its grace period is tolerated only while another pod is ready.
  const hasReadyPod = matches.some((match) => isReady(match) && !match.isFinished);
  const problems = matches.flatMap((match) => {
    const { state, restarts = 0, reason = 'unhealthy' } = match;
    const problem = (what: string) => ({ reason, sentence: `${titleOf(match)} ${what}` });
    if (!isReady(match) && !(match.isInGracePeriod && hasReadyPod))
      return problem(`is not ready: ${clip(redactor.redact(state.message), MAX_EXPLANATION_LENGTH)}`);
    if (maxRestarts === undefined || restarts <= maxRestarts || match.isFinished) return [];
    return problem(
      `${match.kind === 'Pod' ? 'has' : 'has a pod that has'} restarted ${restarts} times, and max_restarts is ${maxRestarts}`,
    );
  });
  // Current failures come before certificates that are only about to expire.
  problems.sort((a, b) => Number(a.reason === 'cert_expiring') - Number(b.reason === 'cert_expiring'));
  if (!problems[0]) return undefined;
  const sentences = problems.slice(0, MAX_NAMED).map(({ sentence }) => sentence);
  if (problems.length > MAX_NAMED) sentences.push(`and ${problems.length - MAX_NAMED} more`);
  return new ProbeFailure(problems[0].reason, sentences.join('; '), 'validate');
}

export async function probeCluster(probe: Probe, target: Target, settings: Settings): Promise<void> {
  const { max_restarts } = settings;
  const api = new Api(probe, accessFor(settings));
  async function read(kind: Kind) {
    requireScope(kind, target);
    return { kind, matches: await findMatches(api, kind, target, settings) };
  }
  const { kind, matches } = await (target.kind === 'helm' && !target.group ? read(HELM) : withKind(api, target, read));
  probe.enter('validate', 'judging the resources');
  probe.observe(KUBERNETES_FACTS, () => {
    const resources = matches.map(matchFacts);
    return { resources, resource: resources.length === 1 ? resources[0] : undefined };
  });
  record(probe, matches);
  if (!matches.length) reportMissing(probe, kind, target, settings.label_selector);
  if (WORKLOADS.includes(fullName(kind))) {
    if (max_restarts !== undefined) {
      await countRestarts(api, matches, target.namespace);
      record(probe, matches);
    }
    await explainByPods(api, matches.filter((match) => !isReady(match)).slice(0, MAX_NAMED));
  }
  const failure = judge(matches, max_restarts, probe.redactor);
  if (failure) throw failure;
}
