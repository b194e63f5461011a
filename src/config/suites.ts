import { messageOf } from '../core/failure.ts';
import { hideUrlPassword } from '../core/redactor.ts';
import type { TargetPolicy } from '../net/policy.ts';
import type { Alerts } from '../runner/alerts.ts';
import type { Component, Group, Interval, Leaf } from '../runner/component.ts';
import type { Module } from '../runner/module.ts';
import type { ConfigPath } from '../schema/config-path.ts';
import { block, Field, mapOf } from '../schema/field.ts';
import { flag, integer, text } from '../schema/scalars.ts';
import { didYouMeanOrList } from '../schema/suggest.ts';
import { describeDuration, parseDuration } from '../schema/units.ts';
import { alertsField } from './alerts.ts';
import { failingModule, type ModuleDraft, moduleField } from './modules.ts';

const MAX_DEPTH = 6;
const MAX_COMPONENTS = 10_000;
const MIN_INTERVAL_MS = 1000;
/** Prometheus takes a series for gone once its last sample is this old. */
const STALE_AFTER_MS = 5 * 60_000;
const PROMETHEUS_DURATION = /^(\d+w)?(\d+d)?(\d+h)?(\d+m)?(\d+s)?(\d+ms)?$/;

/** A suite or component as it was written, before it is joined with its module. */
export interface Draft {
  readonly interval?: Interval;
  readonly with?: ModuleDraft;
  readonly alerts?: Alerts;
  readonly labels: Map<string, string>;
  readonly fail_fast?: boolean;
  readonly components?: Map<string, Draft>;
  readonly module?: string;
  readonly target?: string;
  readonly hostname?: string;
  readonly order?: number;
  readonly always?: boolean;
}

function named<T>(description: string, item: Field<T>): Field<Map<string, T>> {
  return mapOf(description, item).check((given, at) => {
    const names = [...(given as Map<string, T>).keys()];
    if (names.length > MAX_COMPONENTS) at.error(`${names.length} are too many: the limit is ${MAX_COMPONENTS}`);
    for (const name of names)
      if (/^\.{0,2}$|\//.test(name))
        at.child(name).error('this name is part of a URL’s path, so it cannot be empty or have a /');
  });
}

export const probeKeys = {
  module: text('The module to probe with.'),
  target: text('Its target.').with({ format: 'url' }),
  hostname: text('As the `hostname` parameter of `/probe`.'),
};

const groupKeys = {
  labels: mapOf('Labels for `/sd`, also for all components below.', text()).check((labels, at) => {
    for (const name of (labels as Map<string, string>).keys()) {
      if (!/^(?!__|(suite|component)$)[a-zA-Z_]\w*$/.test(name))
        at.child(name).error('this is not a label name, or one that Sonde sets itself');
    }
  }),
  interval: text(
    'How often Prometheus is to probe, through `/sd`. By default as in the group above, or as in the scrape job.',
  )
    .with({ format: 'duration' })
    .map((written, at): Interval => {
      const ms = Math.round(parseDuration(written));
      if (ms < MIN_INTERVAL_MS) throw new Error('it must be at least 1s');
      if (ms >= STALE_AFTER_MS)
        at.warn('Prometheus forgets a series after 5m, so alerts will come and go: use 4m or less');
      return { ms, text: PROMETHEUS_DURATION.test(written) ? written : `${ms}ms` };
    })
    .optional(),
  alerts: alertsField.with({
    description: 'What the alerts go by. Each key replaces that of the group above, and that of the module.',
  }),
  fail_fast: flag(
    'Once a component has failed, skip those with a higher `order`. By default as in the group above.',
  ).optional(),
};

function componentField(depth: number): Field<Draft> {
  const tooDeep = new Field(
    {},
    (value, at) => void (value && at.error(`groups can be nested ${MAX_DEPTH} deep at most`)),
  );
  return block('A probe, with `module` and `target`, or a group, with `components`.', {
    ...probeKeys,
    with: moduleField
      .with({ description: 'Settings that only this component has. They are merged into its module as by `extends`.' })
      .optional(),
    components:
      depth < MAX_DEPTH
        ? named(
            'The members of a group, by name. It is healthy when all of them are.',
            componentField(depth + 1),
          ).optional()
        : tooDeep,
    order: integer('When it runs: from low to high. Components with the same `order` run together.'),
    always: flag('Run it even after `fail_fast` has stopped the rest.'),
    ...groupKeys,
  })
    .with({ title: 'component' })
    .check((given, at) => {
      const { module, target, hostname, components } = given;
      if (components && (module || target || hostname))
        at.error('it has both components and a module or target: keep one');
      else if (!components?.size && !(module && target) && !at.hasErrors)
        at.error('it needs a module and a target, or components');
    });
}

export const suiteField: Field<Draft> = block('', {
  components: named('Its probes and groups, by name.', componentField(1)).required(),
  ...groupKeys,
}).check(({ components }, at) => {
  if (!components?.size && !at.hasErrors) at.error('it has no components');
});

export const suitesField = named('Named trees of probes, for `/health/<suite>`, `/sd` and `sonde check`.', suiteField);

/** What a component can refer to. */
export interface Known {
  readonly modules: ReadonlyMap<string, Module>;
  readonly policy: TargetPolicy | undefined;
}

function targetProblem({ prober, settings }: Module, target: string): string | undefined {
  try {
    prober.parseTarget(target, settings);
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}

function hostOf({ prober, settings }: Module, target: string): string[] {
  const named = prober.hostOf?.(prober.parseTarget(target, settings), settings);
  return named ? [named.host] : [];
}

/** Joins a target with the module that it names. */
export function buildProbe(
  draft: Pick<Draft, 'module' | 'target' | 'hostname' | 'with'>,
  { modules, policy }: Known,
  at: ConfigPath,
): Pick<Leaf, 'module' | 'target' | 'hostname' | 'isSecret'> {
  const { module: name = '', target = '', hostname = '' } = draft;
  const [atModule, atTarget, atHostname] = [at.child('module'), at.child('target'), at.child('hostname')];
  const found = draft.with ? { ...draft.with(policy), name } : modules.get(name);
  if (!found && name && !atModule.hasErrors)
    atModule.error(
      atModule.secretValue
        ? 'there is no module of that name'
        : `there is no module "${name}"${didYouMeanOrList(name, modules.keys())}`,
    );
  const problem = found && target && !atTarget.hasErrors && targetProblem(found, target);
  if (problem) atTarget.error(atTarget.secretValue ? 'it is not a valid target' : problem);

  const secrets = [atTarget, atHostname].flatMap(({ secretValue }) => secretValue?.secrets ?? []);
  const error = atModule.firstError ?? atTarget.firstError ?? atHostname.firstError;
  const usable = found && target && !error ? found : failingModule({ ...found, name }, error);
  // Messages name the host by itself.
  const shown = atTarget.secretValue?.shown;
  if (shown !== undefined) secrets.push(...hostOf(usable, target).filter((host) => !shown.includes(host)));
  const module = secrets.length ? { ...usable, redactor: usable.redactor.copy(secrets) } : usable;
  return { module, target, hostname, isSecret: secrets.length > 0 || hideUrlPassword(target) !== target };
}

/** What a component takes from the groups above it. */
type Inherited = Pick<Group, 'path' | 'labels' | 'interval' | 'failFast'> & { readonly alerts?: Alerts };

function build(draft: Draft, above: Inherited, known: Known, at: ConfigPath): Component {
  const { components, order = 0, always = false, interval = above.interval } = draft;
  const name = String(at.path.at(-1));
  const own = [...draft.labels].map(([label, value]) => [
    label,
    at.child('labels').child(label).secretValue?.shown ?? value,
  ]);
  const labels = own.length ? { ...above.labels, ...Object.fromEntries(own) } : above.labels;
  const member = { name, path: above.path ? `${above.path}/${name}` : name, order, always, labels, interval };
  const alerts = { ...above.alerts, ...draft.alerts };
  if (components) {
    const group = { ...member, failFast: draft.fail_fast ?? above.failFast };
    return {
      ...group,
      components: [...components].map(([child, each]) =>
        build(each, { ...group, alerts }, known, at.child('components').child(child)),
      ),
    };
  }
  const probe = buildProbe(draft, known, at);
  if (interval && probe.module.timeoutMs > interval.ms)
    at.warn(
      `its timeout of ${describeDuration(probe.module.timeoutMs)} is longer than its interval, so Prometheus will end its probes sooner`,
    );
  return { ...member, ...probe, module: { ...probe.module, alerts: { ...probe.module.alerts, ...alerts } } };
}

/** Joins a suite with the modules that it names. */
export const buildSuite = (suite: Draft, known: Known, at: ConfigPath): Group =>
  build(suite, { path: '', labels: {}, failFast: false }, known, at) as Group;
