import { withProbeFacts } from '../../../checks/facts.ts';
import { type Checks, checkKeys, readChecks } from '../../../checks/settings.ts';
import { type FactSchema, fact, factGroup, schemaOf } from '../../../core/facts.ts';
import { messageOf } from '../../../core/failure.ts';
import { checkedHeader, headerValue, isWrittenByClient } from '../../../http/headers.ts';
import { isToken } from '../../../http/message.ts';
import type { ConfigPath } from '../../../schema/config-path.ts';
import { atMostOne, block, Field, type Infer, list, mapOf } from '../../../schema/field.ts';
import { bytes, file, flag, json, text } from '../../../schema/scalars.ts';
import { TLS_FACTS } from '../../shared/certificate-facts.ts';
import { REQUEST_FACTS, RESPONSE_FACTS } from '../outputs.ts';
import { bodyKeys, mergeRules, type Rules, ruleKeys } from '../rule-settings.ts';
import { type BodyTemplate, readBody } from './body.ts';
import { type Capture, captureKey, readCaptures } from './capture.ts';
import { hasPlaceholder, UsedNames } from './template.ts';
import { checkUrl } from './url.ts';

const MAX_STEPS = 20;

const stepKeys = block('', {
  name: text('The `step` label. By default its position, from 0.'),
  url: text('Resolved against the target, as a link is. By default the target itself.')
    .with({ format: 'url' })
    .map((template) => {
      checkUrl(template);
      return template;
    }),
  method: text('By default `POST` if the step has a body, else `GET`.').map((method) => {
    if (method && !isToken(method)) throw new Error(`"${method}" is not a method`);
    return method;
  }),
  headers: mapOf('They replace the module’s headers of the same name.', text()).with({ format: 'headers' }),
  submit_form: new Field(
    {
      type: ['boolean', 'string'],
      description:
        'Submit a form of the previous step’s page: the one with this `id` or `name`, or with `true` the first that has all the fields of `form`.',
    },
    (value) => (value ?? false) as boolean | string,
  ),
  form: mapOf('A body of form fields, by name. With `submit_form`, they are set on top of the page’s.', text())
    .with({ format: 'form' })
    .optional(),
  json: json('A body of JSON, written as YAML.'),
  body: bytes('A body as text.'),
  body_file: file('A body from a file, which is sent as it is.'),
  follow_redirects: flag('Overrides the module’s, for this step.').optional(),
  ...ruleKeys,
  ...bodyKeys,
  capture: captureKey,
  checks: checkKeys.checks.with({ description: 'CEL expressions over this step’s facts, and `captured`.' }),
  always: flag('Run even after an earlier step has failed, as a logout should.'),
})
  .with({ title: 'step', description: 'One request of a [journey](journeys.md).' })
  .check((keys, at) => {
    const given = { ...keys, json: keys.json !== undefined, body: keys.body?.length };
    atMostOne(given, at, 'form', 'json', 'body', 'body_file');
    for (const key of ['url', 'method', 'json', 'body', 'body_file'] as const) atMostOne(given, at, 'submit_form', key);
  });
type StepKeys = Infer<typeof stepKeys>;

/** A step of a journey, ready to run. */
export interface Step extends Omit<StepKeys, 'body' | 'checks'> {
  readonly body?: BodyTemplate;
  /** The captured values that its request needs. */
  readonly needs: readonly string[];
  readonly captures: readonly Capture[];
  readonly checks?: Checks;
  /** Whether a later step may submit a form of its page. */
  readonly readsForms: boolean;
  readonly readsBody: boolean;
}

/** What an expression of a step can read, once these names are captured. */
const factsWith = (names: readonly string[]): FactSchema =>
  withProbeFacts({
    ...schemaOf(REQUEST_FACTS, RESPONSE_FACTS, TLS_FACTS),
    captured: factGroup(Object.fromEntries(names.map((name) => [name, fact('dyn', '')]))),
  });

function checkHeader(name: string, value: string): void {
  checkedHeader(name, value);
  if (name.toLowerCase() === 'host') {
    if (hasPlaceholder(value)) throw new Error('a captured value cannot be part of the host');
  } else if (isWrittenByClient(name)) throw new Error('Sonde writes this header itself');
}

/** `known` has the names that earlier steps capture. */
function readStep(given: StepKeys, name: string, known: readonly string[], readsForms: boolean, at: ConfigPath): Step {
  const used = new UsedNames(known);
  used.addFrom(given.url, at.child('url'));
  for (const [header, value] of given.headers) {
    const place = at.child('headers').child(header);
    try {
      checkHeader(header, value);
      used.addFrom(value, place);
    } catch (error) {
      place.error(messageOf(error));
    }
  }
  const body = readBody(given, headerValue(given.headers, 'content-type') ?? '', used, at);
  const captures = readCaptures(given.capture, factsWith(known), at.child('capture'));
  const checks = readChecks(
    { ...given, extract: new Map(), agree_on: new Map() },
    factsWith([...known, ...given.capture.keys()]),
    at,
  );
  return {
    ...given,
    name,
    method: given.method || (body || given.body_file ? 'POST' : 'GET'),
    body,
    needs: [...used.all],
    captures,
    // The step's name keeps their `check` labels apart from those of other steps.
    checks: checks && {
      ...checks,
      checks: checks.checks.map((check) => ({ ...check, name: `${name}.${check.name}` })),
    },
    readsForms,
    readsBody: readsForms || Boolean(checks?.readsBody) || captures.some(({ readsBody }) => readsBody),
  };
}

export const steps = list(
  `Up to ${MAX_STEPS} requests to make in turn, with shared cookies, instead of one. See [Journeys](journeys.md).`,
  stepKeys,
).map((given, at) => {
  if (given.length > MAX_STEPS) throw new Error(`it has ${given.length} steps; the limit is ${MAX_STEPS}`);
  if (given.length && given.every(({ always }) => always))
    throw new Error('at least one step must be without `always`');
  const names = given.map(({ name }, index) => name || String(index));
  return given.map((step, index) => {
    const name = names[index] as string;
    if (names.indexOf(name) < index) at.child(index).child('name').error(`another step is named "${name}" too`);
    const known = given.slice(0, index).flatMap(({ capture }) => [...capture.keys()]);
    if (step.submit_form && !index)
      at.child(index)
        .child('submit_form')
        .error('the first step has no page to take a form from: put a step with its url before it');
    // After a failure, an `always` step follows whichever step ran last.
    const readsForms = given
      .slice(index + 1)
      .some(({ submit_form, always }, after) => submit_form && (always || !after));
    return readStep(step, name, known, readsForms, at.child(index));
  });
});

/** The step that the module's own rules and checks are about, if none fails. */
export const mainStepOf = (all: readonly Step[]): Step | undefined => all.findLast(({ always }) => !always);

interface Journey extends Rules {
  readonly steps: Step[];
  readonly method: string;
  readonly body: Buffer;
  readonly body_file: string;
}

/** Reports the keys of a module that do not go with its steps. */
export function checkJourney(settings: Partial<Journey>, at: ConfigPath): void {
  const main = mainStepOf(settings.steps ?? []);
  if (!main || at.hasErrors) return;
  const module = settings as Journey;
  const ofRequest = { method: module.method !== 'GET', body: module.body.length, body_file: module.body_file };
  for (const [key, isSet] of Object.entries(ofRequest))
    if (isSet) at.child(key).error('with steps, this key belongs in the step that it is for');
  const merged = mergeRules(main, module);
  for (const key of ['valid_status_codes', 'valid_http_versions'] as const) {
    if (module[key].length && !merged[key].length)
      at.child(key).error(`it applies to the step "${main.name}", whose own ${key} accepts none of these`);
  }
}
