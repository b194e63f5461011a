import { ProbeFailure } from '../../core/failure.ts';
import type { Probe } from '../../runtime/probe.ts';
import { RCODES, TYPES } from './codes.ts';
import type { DnsRecord, Reply } from './message.ts';
import type { DnsSettings, Validator } from './settings.ts';

const SECTIONS = (['answer', 'authority', 'additional'] as const).map(
  (section) => [section, `validate_${section}_rrs`] as const,
);

/** Fails the probe if the setting is invalid. Such a setting caused only a warning when the config was loaded. */
export function requireValid<T>(value: T | Error): T {
  if (value instanceof Error) throw new ProbeFailure('config_error', value.message, 'setup');
  return value;
}

const hasRules = (rules: Validator): boolean =>
  rules.fail_if_matches_regexp.length +
    rules.fail_if_not_matches_regexp.length +
    rules.fail_if_none_matches_regexp.length +
    rules.fail_if_all_match_regexp.length >
  0;

function sectionProblem(probe: Probe, records: readonly DnsRecord[], rules: Validator): string | undefined {
  const forbidden = rules.fail_if_matches_regexp.map(requireValid);
  const required = rules.fail_if_not_matches_regexp.map(requireValid);
  const anyOf = rules.fail_if_none_matches_regexp.map(requireValid);
  const allOf = rules.fail_if_all_match_regexp.map(requireValid);
  const wanted = required[0] ?? anyOf[0];
  if (!records.length) return wanted && `is empty, but a record must match ${wanted}`;
  for (const { text } of records) {
    const hit = forbidden.find((pattern) => pattern.test(text));
    if (hit) return `has ${probe.redactor.quote(text)}, which matches the forbidden ${hit}`;
    const miss = [...required, ...allOf].find((pattern) => !pattern.test(text));
    if (miss) return `has ${probe.redactor.quote(text)}, which does not match ${miss}`;
  }
  if (!anyOf.length || records.some(({ text }) => anyOf.some((pattern) => pattern.test(text)))) return undefined;
  return `has no record that matches ${anyOf.join(' or ')}: it has ${records
    .slice(0, 3)
    .map(({ text }) => probe.redactor.quote(text))
    .join(', ')}`;
}

export function judgeReply(probe: Probe, name: string, reply: Reply, settings: DnsSettings): void {
  const question = () => `${name} ${TYPES.name(settings.query_type)}`;
  const valid = settings.valid_rcodes?.map(requireValid) ?? [0];
  if (settings.all_nameservers && !reply.isAuthoritative) {
    const answer = `its answer to ${question()} is ${RCODES.name(reply.rcode)} and not authoritative`;
    const reason = valid.includes(reply.rcode) ? 'unhealthy' : 'dns_rcode';
    throw new ProbeFailure(reason, `the name server is lame, which means that it does not serve the zone: ${answer}`);
  }
  if (!valid.includes(reply.rcode)) {
    const wanted = valid.map((code) => RCODES.name(code)).join(' or ') || 'none, as valid_rcodes is empty';
    throw new ProbeFailure('dns_rcode', `the answer to ${question()} is ${RCODES.name(reply.rcode)}; wanted ${wanted}`);
  }
  for (const [section, key] of SECTIONS) {
    const problem = hasRules(settings[key]) && sectionProblem(probe, reply[section], settings[key]);
    if (problem) throw new ProbeFailure('dns_records', `the ${section} section for ${question()} ${problem}`);
  }
}
