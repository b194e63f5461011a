import { fact, factGroup, main, named } from '../../../core/facts.ts';
import { gauge } from '../../../core/metric.ts';
import { regexp } from '../../../match/regexp.ts';
import { atMostOne, block, type Infer, list } from '../../../schema/field.ts';
import { bytes, flag, text } from '../../../schema/scalars.ts';

export const failedDueToRegex = gauge('probe_failed_due_to_regex', '1 if a regular expression failed the probe');
export const failedDueToBytes = gauge('probe_failed_due_to_bytes', '1 if expect_bytes failed the probe');
export const expectInfo = gauge<string>('probe_expect_info', 'What the `labels` of query_response steps captured', [
  '(your own)',
]);

/** Gives '' for a name that cannot be used. blackbox_exporter loads any name, and escapes it in the same way. */
const labelName = text('The label’s name. What is not a letter, digit or `_` becomes `_`.').map((written, at) => {
  const name = written.replace(/^\d|\W/gu, '_');
  if (!name || name.startsWith('__')) {
    at.warn(`"${written}" cannot be a label’s name, so the label is left out`);
    return '';
  }
  if (name !== written) at.warn(`the label "${written}" is exported as ${name}`);
  return name;
});

const step = block('', {
  expect: regexp('Read lines until one matches.').optional(),
  expect_bytes: bytes('Read exactly these bytes.'),
  labels: list(
    'Labels for `probe_expect_info`.',
    block('', { name: labelName, value: bytes('Its value; `${1}` is what `expect` captured.') }),
  ).map((labels) => labels.filter(({ name }) => name)),
  send: bytes('Send this and a line feed; `${1}` is what `expect` captured.'),
  send_bytes: bytes('Send exactly these bytes.'),
  starttls: flag('Then start TLS.'),
}).check(({ expect, expect_bytes, send, send_bytes }, at) => {
  atMostOne({ expect, expect_bytes: expect_bytes?.length }, at, 'expect', 'expect_bytes');
  atMostOne({ send: send?.length, send_bytes: send_bytes?.length }, at, 'send', 'send_bytes');
});
export type DialogueStep = Infer<typeof step>;

export const queryResponse = list(
  'The dialogue. Each step first reads, then sends, and over a stream may then start TLS.',
  step,
).with({
  title: 'query_response',
});

export const DIALOGUE_FACTS = named(
  'dialogue',
  factGroup({
    lines: main(fact('strings', 'The line or message that each `expect` matched')),
    labels: fact('map', 'What the `labels` of the steps captured'),
  }),
);
