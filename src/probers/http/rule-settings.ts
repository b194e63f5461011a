// The keys that judge a response. A module has them, and so does each of its steps.

import { fact } from '../../core/facts.ts';
import { COMPRESSIONS } from '../../http/body.ts';
import { CelProgram } from '../../match/cel/program.ts';
import { Regexp, regexp } from '../../match/regexp.ts';
import { block, type Infer, list, type Values } from '../../schema/field.ts';
import { flag, integer, size, text } from '../../schema/scalars.ts';

const VERSIONS = ['HTTP/1.0', 'HTTP/1.1', 'HTTP/2.0', 'HTTP/3.0'];

export const BODY_FACTS = { body: fact('json', 'The body as JSON') };

/** A list of at most one, so that it can be merged like the other rules. */
const bodyExpression = (description: string) =>
  text(description)
    .with({ format: 'cel' })
    .map((source) => (source ? [new CelProgram(source, BODY_FACTS)] : []));

const headerRule = block('', {
  header: text('The header’s name.').required(),
  regexp: text('Matched against each of its values.')
    .with({ format: 'regexp' })
    .required()
    .map((source) => new Regexp(source)),
  allow_missing: flag('Pass if there is no such header.'),
});
export type HeaderRule = Infer<typeof headerRule>;

const version = text().map((written, at) => {
  const value = written === 'HTTP/2' ? 'HTTP/2.0' : written;
  if (!VERSIONS.includes(value)) at.warn(`"${value}" never matches: versions are written ${VERSIONS.join(', ')}`);
  return value;
});

export const ruleKeys = {
  valid_status_codes: list('The accepted statuses. By default any 2xx.', integer()),
  valid_http_versions: list(
    'The accepted versions: `HTTP/1.0`, `HTTP/1.1`, `HTTP/2.0`, `HTTP/3.0`. By default any.',
    version,
  ),
  fail_if_ssl: flag('Fail if the last hop uses TLS.'),
  fail_if_not_ssl: flag('Fail if it does not.'),
  fail_if_header_matches: list('Fail if a value of the header matches.', headerRule),
  fail_if_header_not_matches: list('Fail if no value of the header matches.', headerRule),
  fail_if_body_matches_regexp: list('Fail if the body matches any of these.', regexp()),
  fail_if_body_not_matches_regexp: list('Fail unless the body matches all of these.', regexp()),
  fail_if_body_json_matches_cel: bodyExpression('Fail if this is true of `body`, the body as JSON.'),
  fail_if_body_json_not_matches_cel: bodyExpression('Fail unless this is true of `body`.'),
};
export type Rules = Values<typeof ruleKeys>;

/** How the body is read. */
export const bodyKeys = {
  compression: text(
    'Decompress the body: `gzip`, `br`, `deflate` or `identity`. Ask for it with an `Accept-Encoding` header.',
  ).map((written, at) => {
    const value = written.toLowerCase();
    if (value && !COMPRESSIONS.includes(value))
      at.warn(`"${written}" is not one of ${COMPRESSIONS.join(', ')}, so probes with this module will fail`);
    return value;
  }),
  body_size_limit: size(
    'Fail on a larger body, after decompression. By default 64 MiB if a rule reads the body, else none.',
  ),
};

/** What both lists accept, where an empty list is one that was not given. */
const acceptedByBoth = <T>(a: T[], b: T[]): T[] =>
  a.length && b.length ? a.filter((each) => b.includes(each)) : [...a, ...b];

/** The rules that a response passes if it passes both. */
export const mergeRules = (a: Rules, b: Rules): Rules => ({
  valid_status_codes: acceptedByBoth(a.valid_status_codes, b.valid_status_codes),
  valid_http_versions: acceptedByBoth(a.valid_http_versions, b.valid_http_versions),
  fail_if_ssl: a.fail_if_ssl || b.fail_if_ssl,
  fail_if_not_ssl: a.fail_if_not_ssl || b.fail_if_not_ssl,
  fail_if_header_matches: [...a.fail_if_header_matches, ...b.fail_if_header_matches],
  fail_if_header_not_matches: [...a.fail_if_header_not_matches, ...b.fail_if_header_not_matches],
  fail_if_body_matches_regexp: [...a.fail_if_body_matches_regexp, ...b.fail_if_body_matches_regexp],
  fail_if_body_not_matches_regexp: [...a.fail_if_body_not_matches_regexp, ...b.fail_if_body_not_matches_regexp],
  fail_if_body_json_matches_cel: [...a.fail_if_body_json_matches_cel, ...b.fail_if_body_json_matches_cel],
  fail_if_body_json_not_matches_cel: [...a.fail_if_body_json_not_matches_cel, ...b.fail_if_body_json_not_matches_cel],
});
