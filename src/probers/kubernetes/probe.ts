import { ProbeFailure } from '../../core/failure.ts';
import { clip, type Redactor } from '../../core/redactor.ts';
import { invalidTarget } from '../../net/address.ts';
import type { Probe } from '../../runtime/probe.ts';
import { serviceAccount } from './access.ts';
import { Api } from './api.ts';
import { withLastSuccess, withoutOldFailures } from './cron-jobs.ts';
import { findReleases } from './helm.ts';
import { collectionPath, findKind, fullName, type Kind, SECRET } from './kinds.ts';
import { fromKubeconfig } from './kubeconfig.ts';
import { isReady, type Match, matchFacts, matchOf, titleOf } from './match.ts';
import { KUBERNETES_FACTS, lastSuccess, matched, ready, restarts } from './outputs.ts';
import { countRestarts, isFinished, isLeftOver, isWithinGrace, restartsOf, WORKLOADS } from './pods.ts';
import { stateOf } from './readiness.ts';
import type { Resource } from './resource.ts';
import { readSecrets, TLS_SECRET } from './secrets.ts';
import type { Settings } from './settings.ts';
import { ANY, type Target } from './target.ts';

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

async function fetchResources(api: Api, kind: Kind, target: Target, labelSelector: string): Promise<Resource[]> {
  const path = collectionPath(kind, target.namespace);
  if (isSingleResource(kind, target) && !labelSelector) {
    const resource = await api.resource(`${path}/${target.name}`);
    return resource ? [resource] : [];
  }
  const typeSelector = fullName(kind) === 'Secret' ? `type=${TLS_SECRET}` : '';
  return api.list(path, {
    labelSelector,
    fieldSelector: target.name === ANY ? typeSelector : `metadata.name=${target.name}`,
  });
}

async function findMatches(probe: Probe, api: Api, kind: Kind, target: Target, settings: Settings): Promise<Match[]> {
  if (kind === HELM) return findReleases(api, target, settings.label_selector);
  const resources = await fetchResources(api, kind, target, settings.label_selector);
  probe.enter('validate', 'judging the resources');
  if (fullName(kind) === 'Secret') return readSecrets(probe, resources, settings.min_validity);
  const judged = (resource: Resource) => matchOf(kind.name, resource, stateOf(fullName(kind), resource));
  const isAny = target.name === ANY;
  if (fullName(kind) === 'Job.batch' && isAny) return withoutOldFailures(resources).map(judged);
  if (fullName(kind) === 'CronJob.batch')
    return resources.map((cronJob) => withLastSuccess(judged(cronJob), settings.max_age));
  if (fullName(kind) !== 'Pod') return resources.map(judged);
  return resources
    .filter((pod) => !(isAny && isLeftOver(pod)))
    .map((pod) => ({
      ...judged(pod),
      restarts: restartsOf(pod),
      isInGracePeriod: isAny && isWithinGrace(pod, settings.pod_grace),
    }));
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
  const hasReadyPod = matches.some((match) => isReady(match) && !isFinished(match.object));
  const problems = matches.flatMap((match) => {
    const { state, restarts = 0, reason = 'unhealthy' } = match;
    const problem = (what: string) => ({ reason, sentence: `${titleOf(match)} ${what}` });
    if (!isReady(match) && !(match.isInGracePeriod && hasReadyPod))
      return problem(`is not ready: ${clip(redactor.redact(state.message), MAX_EXPLANATION_LENGTH)}`);
    if (maxRestarts === undefined || restarts <= maxRestarts || isFinished(match.object)) return [];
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
  const { kubeconfig, context, max_restarts } = settings;
  const api = new Api(probe, kubeconfig ? fromKubeconfig(kubeconfig, context) : serviceAccount());
  const kind = target.kind === 'helm' && !target.group ? HELM : await findKind(api, target);
  requireScope(kind, target);
  const matches = await findMatches(probe, api, kind, target, settings);
  probe.observe(KUBERNETES_FACTS, () => {
    const resources = matches.map(matchFacts);
    return { resources, resource: resources.length === 1 ? resources[0] : undefined };
  });
  record(probe, matches);
  if (!matches.length) reportMissing(probe, kind, target, settings.label_selector);
  if (max_restarts !== undefined && WORKLOADS.includes(fullName(kind))) {
    await countRestarts(probe, api, matches, target.namespace);
    record(probe, matches);
  }
  const failure = judge(matches, max_restarts, probe.redactor);
  if (failure) throw failure;
}
