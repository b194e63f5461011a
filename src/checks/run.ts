import { hash } from 'node:crypto';
import type { Facts } from '../core/facts.ts';
import { asProbeFailure, ProbeFailure, Refusal } from '../core/failure.ts';
import { gauge } from '../core/metric.ts';
import { hideSensitiveParameters, SECRET } from '../core/redactor.ts';
import type { CheckResult, Compared } from '../core/result.ts';
import { Expressions, type Outcome } from '../match/cel/expressions.ts';
import type { CelProgram } from '../match/cel/program.ts';
import type { Probe } from '../runtime/probe.ts';
import { TICK_MS } from '../runtime/stalls.ts';
import { withoutStall } from './facts.ts';
import type { Checks } from './settings.ts';

const checkSuccess = gauge('probe_check_success', 'With checks: 1 if the check is true', ['check']);
const checkInfo = gauge('probe_check_info', 'A check that is not true, if it has a message', ['check', 'message']);
const extractedValue = gauge('probe_extracted_value', 'With extract: the value; absent if it is not a number', [
  'name',
]);

export const CHECK_METRICS = [checkSuccess, checkInfo, extractedValue];

/** Why an expression is not true, with the values that it saw. */
function explain(probe: Probe, source: string, { value, error, saw }: Outcome): string {
  const verdict = error ? `cannot be evaluated (${error})` : value === false ? 'is false' : 'is not true or false';
  const values = saw.map(([name, text]) => `${name} is ${probe.redactor.excerpt(text)}`).join(', ');
  return `\`${source}\` ${verdict}${values && `: ${values}`}`;
}

const failsProbe = ({ problem, severity }: CheckResult): boolean => Boolean(problem) && severity === 'fail';

const asNumber = ({ value }: Outcome): number =>
  value === undefined || (typeof value === 'string' && !value.trim()) ? Number.NaN : Number(value);

/** Throws a Refusal if the checks that fail the probe would all have passed had Sonde not stalled. */
async function requireNoStall(probe: Probe, { schema, programs }: Expressions, results: CheckResult[], facts: Facts) {
  const { stalledMs } = probe.scope.clock;
  const failed = programs.filter((_, index) => results[index] && failsProbe(results[index]));
  if (!stalledMs || !failed.length || probe.scope.closedBy instanceof ProbeFailure) return;
  // A stall is noticed up to a tick after it has begun.
  const unstalled = withoutStall(facts, schema, (stalledMs + TICK_MS) / 1000);
  const outcomes = await new Expressions(schema, failed).evaluate(probe.scope, unstalled);
  if (outcomes.every(({ value }) => value === true))
    throw new Refusal(
      'overloaded',
      `Sonde was busy for ${Math.round(stalledMs)} ms, so the times that it measured are no verdict`,
    );
}

/** A cookie's value may be a session, and an expression can put it anywhere in its result. */
const readsCookies = ({ reads }: CelProgram): boolean =>
  [...reads.values()].some((path) => /^(response|headers|set-cookie)$/i.test(path.at(-1) ?? ''));

function comparedValue({ log, redactor }: Probe, name: string, program: CelProgram, outcome: Outcome): Compared {
  const whole = outcome.text ?? outcome.value?.toString();
  if (whole === undefined) {
    const problem = redactor.excerpt(outcome.error ?? 'it is not a text, a number, a time, a list or a map');
    log.debug('Nothing to compare', { name, error: problem });
    return { name, problem };
  }
  const value = readsCookies(program) ? SECRET : hideSensitiveParameters(redactor.excerpt(whole));
  log.debug('A value to compare', { name, value });
  return { name, value, digest: hash('sha256', `${typeof outcome.value} ${whole}`) };
}

/** Records every extraction and value to compare, and returns the result of each check. */
export async function runChecks(
  probe: Probe,
  { checks, extracted, compared, expressions }: Checks,
  facts: Facts,
): Promise<CheckResult[]> {
  probe.enter('validate', 'evaluating the checks');
  const outcomes = await expressions.evaluate(probe.scope, facts).catch((error) => {
    const unfinished: Outcome = { error: asProbeFailure(error).message, saw: [] };
    return expressions.programs.map(() => unfinished);
  });
  const results = checks.map(({ name, message, severity }, index): CheckResult => {
    const outcome = outcomes[index] as Outcome;
    const source = probe.redactor.redact(expressions.programs[index]?.source as string);
    if (outcome.value === true) return { name, source, severity };
    const isNamed = name !== String(index);
    const start = message || (isNamed ? `the check ${name} failed` : '');
    const problem = probe.redactor.redact(`${start && `${start}: `}${explain(probe, source, outcome)}`);
    probe.log.debug('A check failed', { check: name, severity, error: problem });
    return { name, source, severity, problem, message: probe.redactor.redact(message) || undefined };
  });
  await requireNoStall(probe, expressions, results, facts);
  for (const [index, name] of extracted.entries()) {
    const outcome = outcomes[checks.length + index] as Outcome;
    const value = asNumber(outcome);
    if (Number.isNaN(value)) {
      const problem = probe.redactor.excerpt(outcome.error ?? 'the value is not a number');
      probe.log.add('warn', 'Nothing to extract', { name, error: problem });
      probe.extracted.push({ name, problem });
    } else {
      probe.samples.set(extractedValue, value, { name });
      probe.extracted.push({ name, value });
    }
  }
  for (const [index, name] of compared.entries()) {
    const at = checks.length + extracted.length + index;
    probe.compared.push(comparedValue(probe, name, expressions.programs[at] as CelProgram, outcomes[at] as Outcome));
  }
  return results;
}

/** Records how checks went, and throws `check_failed` for the first that fails the probe. */
export function recordChecks(probe: Probe, results: readonly CheckResult[]): void {
  probe.checks.push(...results);
  for (const { name: check, problem, message } of results) {
    probe.samples.set(checkSuccess, !problem, { check });
    if (message) probe.samples.set(checkInfo, 1, { check, message });
  }
  const problem = results.find(failsProbe)?.problem;
  // Checks that the deadline cut short say nothing about the target.
  if (problem) throw new ProbeFailure('check_failed', problem, 'validate', probe.scope.closedBy && { fault: 'sonde' });
}
