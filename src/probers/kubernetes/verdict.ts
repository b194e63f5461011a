import { ProbeFailure } from '../../result/failure.ts';
import { clip, type Redactor } from '../../result/redactor.ts';
import { isReady, type Match, titleOf } from './match.ts';
import { isFinished } from './pods.ts';

const MAX_NAMED = 5;
const MAX_EXPLANATION_LENGTH = 300;

export function judge(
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
