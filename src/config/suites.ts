import { messageOf } from '../core/failure.ts';
import type { Labels } from '../core/metric.ts';
import { hideUrlPassword } from '../core/redactor.ts';
import type { Component, Group, Leaf } from '../runner/component.ts';
import type { Module } from '../runner/module.ts';
import type { ConfigPath, Path } from '../schema/config-path.ts';
import { block, Field, mapOf } from '../schema/field.ts';
import { flag, integer, text } from '../schema/scalars.ts';
import { didYouMeanOrList } from '../schema/suggest.ts';

const MAX_DEPTH = 6;
const MAX_COMPONENTS = 10_000;

/** A suite or component as it was written, before its modules, which may stand in other files, are known. */
export interface Draft {
  readonly at: ConfigPath;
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
    .map((given, at) => {
      const { module, target, hostname, components } = given;
      if (components && (module || target || hostname))
        throw new Error('it has both components and a module or target: keep one');
      if (!components?.size && !(module && target)) throw new Error('it needs a module and a target, or components');
      return { ...given, at };
    });
}

export const suiteField = block('', {
  components: named('Its probes and groups, by name.', componentField(1)).required(),
  ...groupKeys,
}).map((given, at): Draft => {
  if (!given.components.size) throw new Error('it has no components');
  return { ...given, at };
});

export const suitesField = named('Named trees of probes, for `/health/<suite>`, `/sd` and `sonde check`.', suiteField);

export type Report = (severity: 'error' | 'warning', path: Path, message: string) => void;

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
  { at, module: name = '', target = '', hostname = '' }: Pick<Draft, 'at' | 'module' | 'target' | 'hostname'>,
  modules: ReadonlyMap<string, Module>,
  report: Report,
): Pick<Leaf, 'module' | 'target' | 'hostname' | 'isSecret'> {
  const found = modules.get(name);
  const secrets = ['target', 'hostname'].flatMap((key) => at.child(key).environmentSecrets);
  const problem = found && targetProblem(found, target);
  if (!found)
    report(
      'error',
      [...at.path, 'module'],
      at.child('module').isFromEnvironment
        ? 'there is no module of that name'
        : `there is no module "${name}"${didYouMeanOrList(name, modules.keys())}`,
    );
  if (problem) report('error', [...at.path, 'target'], secrets.length ? 'it is not a valid target' : problem);
  // Messages name the host by itself.
  if (found && !problem && at.child('target').isFromEnvironment) secrets.push(...hostOf(found, target));
  const module = (found && secrets.length ? { ...found, redactor: found.redactor.copy(secrets) } : found) as Module;
  return { module, target, hostname, isSecret: secrets.length > 0 || hideUrlPassword(target) !== target };
}

/** Joins a suite with the modules that it names. */
export function buildSuite(name: string, suite: Draft, modules: ReadonlyMap<string, Module>, report: Report): Group {
  function build(
    name: string,
    draft: Draft,
    above: { labels: Labels; failFast: boolean; hasSecretLabel: boolean },
  ): Component {
    const { at, components, order = 0, always = false } = draft;
    const labels = { ...above.labels, ...Object.fromEntries(draft.labels) };
    const hasSecretLabel =
      above.hasSecretLabel ||
      [...draft.labels.keys()].some((label) => at.child('labels').child(label).isFromEnvironment);
    if (components) {
      const failFast = draft.fail_fast ?? above.failFast;
      return {
        name,
        order,
        always,
        labels,
        failFast,
        components: [...components].map(([child, each]) => build(child, each, { labels, failFast, hasSecretLabel })),
      };
    }
    const probe = buildProbe(draft, modules, report);
    const isSecret = hasSecretLabel || probe.isSecret;
    if (isSecret) report('warning', at.path, 'it holds a secret, so /sd leaves it out');
    return { name, order, always, labels, ...probe, isSecret };
  }
  return build(name, suite, { labels: {}, failFast: false, hasSecretLabel: false }) as Group;
}
