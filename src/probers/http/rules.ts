import { ProbeFailure, type Reason } from '../../core/failure.ts';
import { hideCookieValues } from '../../core/redactor.ts';
import { NotGzip } from '../../http/body.ts';
import { isSuccess } from '../../http/message.ts';
import { type FinalResponse, statusFailure } from '../../http/request.ts';
import { fromUtf8Bytes, urlText } from '../../http/url.ts';
import { Expressions, type Outcome } from '../../match/cel/expressions.ts';
import { CelProgram } from '../../match/cel/program.ts';
import { testEach } from '../../match/regexp.ts';
import type { Probe } from '../../runtime/probe.ts';
import { failedDueToRegex } from '../shared/dialogue/steps.ts';
import { failedDueToCel } from './outputs.ts';
import { BODY_FACTS, type HeaderRule, type Rules } from './rule-settings.ts';

const failure = (reason: Reason, message: string) => new ProbeFailure(reason, message, 'validate');

export const hasCelRule = (settings: Rules): boolean =>
  settings.fail_if_body_json_matches_cel.length + settings.fail_if_body_json_not_matches_cel.length > 0;

const hasRegexpRule = (settings: Rules): boolean =>
  settings.fail_if_body_matches_regexp.length + settings.fail_if_body_not_matches_regexp.length > 0;

export const hasBodyRule = (settings: Rules): boolean => hasRegexpRule(settings) || hasCelRule(settings);

/** blackbox_exporter's first body rule reads the body, so a body that is cut or too large counts as its failure. */
export function blameBodyRule({ samples }: Probe, settings: Rules, error: unknown): void {
  if (error instanceof NotGzip || !hasBodyRule(settings)) return;
  samples.set(hasRegexpRule(settings) ? failedDueToRegex : failedDueToCel, 1);
}

function headerProblem(probe: Probe, final: FinalResponse, rule: HeaderRule, mustMatch: boolean): string | undefined {
  const { header, regexp, allow_missing } = rule;
  const values = final.response.headers.get(header.toLowerCase())?.map(fromUtf8Bytes);
  if (!values) return allow_missing ? undefined : `the response has no ${header} header, and allow_missing is off`;
  const match = values.find((value) => regexp.test(value));
  if ((match !== undefined) === mustMatch) return undefined;
  const show = (value: string) => probe.redactor.quote(/^set-cookie$/i.test(header) ? hideCookieValues(value) : value);
  return match === undefined
    ? `the header ${header} is ${values.slice(0, 5).map(show).join(', ')}, which does not match ${regexp}`
    : `the header ${header} is ${show(match)}, which matches the forbidden ${regexp}`;
}

/** The first rule that the status or the headers break. */
export function judgeHead(probe: Probe, final: FinalResponse, settings: Rules): ProbeFailure | undefined {
  const { status } = final.response;
  const valid = settings.valid_status_codes;
  if (valid.length ? !valid.includes(status) : !isSuccess(status))
    return statusFailure(probe, final, valid.join(' or ') || '2xx');
  const problem = [
    ...settings.fail_if_header_matches.map((rule) => headerProblem(probe, final, rule, false)),
    ...settings.fail_if_header_not_matches.map((rule) => headerProblem(probe, final, rule, true)),
  ].find(Boolean);
  if (!problem) return undefined;
  probe.samples.set(failedDueToRegex, 1);
  return failure('header_mismatch', problem);
}

let isJson: CelProgram | undefined;

async function jsonProblem(probe: Probe, body: Buffer, settings: Rules): Promise<string | undefined> {
  const rules = [
    ...settings.fail_if_body_json_matches_cel.map((program) => ({ program, wanted: false })),
    ...settings.fail_if_body_json_not_matches_cel.map((program) => ({ program, wanted: true })),
  ];
  // This extra program fails on a body that is not JSON, even if no rule reads the body.
  isJson ??= new CelProgram('type(body) == type(body)', BODY_FACTS);
  const outcomes = await new Expressions(BODY_FACTS, [...rules.map(({ program }) => program), isJson]).evaluate(
    probe.scope,
    { body },
  );
  if (outcomes.at(-1)?.error) return 'a CEL rule needs JSON';
  const problems = rules.map(({ program, wanted }, index) => {
    const { value, error } = outcomes[index] as Outcome;
    const verdict = error
      ? `cannot be evaluated (${error})`
      : typeof value === 'boolean'
        ? `is ${value}`
        : 'is not true or false';
    return value === wanted ? undefined : `\`${program.source}\` ${verdict}`;
  });
  return problems.find(Boolean);
}

export async function judgeBody(probe: Probe, body: Buffer, settings: Rules): Promise<ProbeFailure | undefined> {
  const seen = () =>
    body.length ? `the body (${body.length} bytes) is ${probe.redactor.quote(body)}` : 'the body is empty';
  const { fail_if_body_matches_regexp: unwanted, fail_if_body_not_matches_regexp: wanted } = settings;
  const matches = await testEach(probe.scope, [...unwanted, ...wanted], body);
  const forbidden = unwanted.find((_, index) => matches[index]);
  const missing = wanted.find((_, index) => !matches[unwanted.length + index]);
  if (forbidden || missing) {
    probe.samples.set(failedDueToRegex, 1);
    return failure(
      'body_mismatch',
      `${forbidden ? `the forbidden ${forbidden} matches` : `${missing} does not match`}: ${seen()}`,
    );
  }
  const problem = hasCelRule(settings) && (await jsonProblem(probe, body, settings));
  if (!problem) return undefined;
  probe.samples.set(failedDueToCel, 1);
  return failure('body_mismatch', `${problem}: ${seen()}`);
}

/** Checks the rules on the HTTP version and on the use of TLS. */
export function judgeTransport({ url, response, tls }: FinalResponse, settings: Rules): ProbeFailure | undefined {
  const valid = settings.valid_http_versions;
  if (valid.length && !valid.includes(response.version)) {
    return failure('http_version', `${urlText(url)} answered in ${response.version}; wanted ${valid.join(' or ')}`);
  }
  if (tls && settings.fail_if_ssl)
    return failure('tls_policy', `the last request, to ${urlText(url)}, used TLS, and fail_if_ssl is on`);
  if (!tls && settings.fail_if_not_ssl) {
    return failure('tls_policy', `the last request, to ${urlText(url)}, did not use TLS, and fail_if_not_ssl is on`);
  }
  return undefined;
}
