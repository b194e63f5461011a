import { type TargetPolicy, targetPolicy } from '../net/policy.ts';
import { type Group, type Leaf, leavesOf } from '../runner/component.ts';
import type { Module } from '../runner/module.ts';
import type { SelfCheck } from '../runner/self-check.ts';
import { ConfigPath, type Problem, Problems, pathKey } from '../schema/config-path.ts';
import { block, mapOf } from '../schema/field.ts';
import { text } from '../schema/scalars.ts';
import { didYouMeanOrList } from '../schema/suggest.ts';
import { Definitions, type Place } from './definitions.ts';
import { ConfigError, parseFile, pathText, readData } from './document.ts';
import { type ConfigSource, packagedModules } from './files.ts';
import { moduleField } from './modules.ts';
import { type Container, valueAt } from './plain-data.ts';
import { redact } from './secrets.ts';
import { buildSelfCheck, selfCheckField } from './self-check.ts';
import { buildSuite, suitesField } from './suites.ts';
import { Substitutions } from './tags.ts';

export interface Config {
  readonly modules: ReadonlyMap<string, Module>;
  readonly suites: ReadonlyMap<string, Group>;
  /** The probes of all suites, by paths such as `shop/storage/db`. */
  readonly components: ReadonlyMap<string, Leaf>;
  readonly selfCheck: SelfCheck;
  /** The one for all modules. */
  readonly targetPolicy?: TargetPolicy;
  /** As they were written. */
  readonly vars: Container;
  /** All files as one, with what each module and component inherits, and without secrets. */
  redacted(): unknown;
}

/** The module of a probe: its component's, if it is for one. */
export const moduleIn = (config: Config, name: string, component: string | undefined): Module | undefined =>
  component ? config.components.get(component)?.module : config.modules.get(name);

export interface ConfigOptions {
  /** From `--var`. */
  readonly vars?: Readonly<Record<string, string>>;
  /** For a command, which runs only a part: an environment variable that is not set spoils only what needs it. */
  readonly isPartial?: boolean;
}

/** One reading of a config. */
export interface Reading {
  readonly config: Config;
  readonly warnings: readonly string[];
  /** Whether a file that `!file` names has changed since. */
  isOutdated(): boolean;
  /** Reads the tagged values again. What has not changed is reused. Throws a ConfigError. */
  again(): Reading;
}

const vars = mapOf(
  'Values that `!expand` can use as `${NAME}`. They are not secret, and `--var` overrides one.',
  text(),
).check((given, at) => {
  for (const name of (given as Map<string, string>).keys())
    if (!/^[A-Za-z_]\w*$/.test(name))
      at.child(name).error('a name has only letters, digits and _, and does not start with a digit');
});

export const configFile = block('Sonde’s config file.', {
  vars,
  modules: mapOf('The modules, by the name that `/probe?module=` gives.', moduleField),
  suites: suitesField,
  self_check: selfCheckField,
  target_policy: targetPolicy.optional(),
}).with({ ignoresExtensions: true });

/**
 * The severity that a problem has for the whole config. A value that is missing, or that a file has given, spoils only the
 * probes that need it. All probes need the target policy.
 */
function severityOf(
  problem: Problem,
  problems: Problems,
  { isPartial }: ConfigOptions,
): Problem['severity'] | undefined {
  const { path, severity } = problem;
  const first = problems.errorUnder(path);
  const lacks = first?.path.length === path.length ? first.lacks : undefined;
  if (lacks && problem !== first) return undefined;
  if (severity === 'warning' || path[0] === 'target_policy') return severity;
  if (lacks === 'environment') return isPartial ? undefined : severity;
  return lacks || problems.secretValues.get(pathKey(path))?.isFromFile ? 'warning' : severity;
}

/** The errors and warnings in the order of the files. What several definitions inherit is reported once. */
function report(
  definitions: Definitions,
  problems: Problems,
  options: ConfigOptions,
): Record<Problem['severity'], string[]> {
  const own = definitions.problems;
  const found: (Problem & Place & { heir?: Problem['path'] })[] = [...own];
  const redactor = problems.redactor();
  for (const problem of problems.all.slice(own.length)) {
    const severity = severityOf(problem, problems, options);
    const place = definitions.locate(problem.path);
    if (!severity || (place.heir && severity === 'warning')) continue;
    const effect = severity === problem.severity ? '' : '; probes that need this value fail until the file is right';
    found.push({ ...place, severity, message: problems.messageOf(problem) + effect });
  }
  const order = new Map(definitions.files.map((file, index) => [file, index]));
  const rank = ({ file }: Place) => order.get(file) ?? 0;
  found.sort(
    (a, b) => rank(a) - rank(b) || a.file.lineOf(a.path) - b.file.lineOf(b.path) || Number(!!a.heir) - Number(!!b.heir),
  );
  const texts = { error: new Map<string, string>(), warning: new Map<string, string>() };
  for (const { file, path, heir, severity, message } of found) {
    const line = `${file.placeOf(path)}: ${message}`;
    if (!texts[severity].has(line))
      texts[severity].set(
        line,
        `${file.placeOf(path)}: ${redactor.redact(message)}${heir ? ` (as inherited by ${pathText(heir)})` : ''}`,
      );
  }
  return {
    error: [...texts.error.values()],
    warning: [...texts.warning.values(), ...definitions.files.flatMap((file) => file.warnings)],
  };
}

function read(definitions: Definitions, options: ConfigOptions): Reading {
  const { tree } = definitions;
  const problems = new Problems((path) => {
    const place = definitions.locate(path);
    return place.file.placeOf(place.path);
  });
  // So that a key with an error gets no second one.
  for (const problem of definitions.problems) problems.add(problem);
  const substitutions = new Substitutions(tree.vars);
  const { plain, value } = readData(tree, configFile, substitutions, problems);
  const root = new ConfigPath(problems);
  const policy = value.target_policy;
  const modules = new Map(
    [...value.modules].flatMap(([name, draft]) => (draft ? [[name, draft(policy)] as const] : [])),
  );
  const suites = new Map(
    [...value.suites].map(([name, draft]) => [
      name,
      buildSuite(draft, { modules, policy }, root.child('suites').child(name)),
    ]),
  );
  const selfCheck = buildSelfCheck(value.self_check, { modules, policy }, root.child('self_check'));
  const { error, warning } = report(definitions, problems, options);
  if (error.length) throw new ConfigError(error);

  const isShown = ([key, each]: [string, unknown]) => key === 'modules' || Object.keys(each as object).length > 0;
  const config: Config = {
    modules,
    suites,
    components: new Map([...suites.values()].flatMap((suite) => leavesOf(suite)).map((leaf) => [leaf.path, leaf])),
    selfCheck,
    targetPolicy: policy,
    vars: tree.vars,
    redacted: () =>
      redact(
        Object.fromEntries(Object.entries(plain as object).filter(isShown)),
        configFile.schema,
        new ConfigPath(problems.withoutFindings()),
        [],
      ),
  };
  return {
    config,
    warnings: warning,
    isOutdated: () => substitutions.isOutdated,
    again: () => read(definitions, options),
  };
}

/** Reads the files of one config. Throws a ConfigError with the errors of them all. */
export function readConfig(sources: readonly ConfigSource[], options: ConfigOptions = {}): Reading {
  const errors: string[] = [];
  const files = sources.flatMap(({ file, bytes }) => {
    try {
      // Among several, a file of comments is a placeholder; one without any text is still being written.
      return [parseFile(file, bytes, configFile.schema, { mayBeEmpty: sources.length > 1 && bytes.includes('#') })];
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      errors.push(...error.errors);
      return [];
    }
  });
  // The other files may refer to one that cannot be read, so their errors would mislead.
  if (errors.length) throw new ConfigError(errors);
  const defines = (key: string) => files.some(({ data }) => Object.keys(valueAt(data, [key]) ?? {}).length);
  if ((defines('suites') || defines('self_check')) && !defines('modules')) {
    const { file, bytes } = packagedModules();
    files.push(parseFile(file, bytes, configFile.schema));
  }
  const definitions = new Definitions(files, configFile.schema, options.vars ?? {});
  const known = Object.keys(definitions.tree.vars);
  const unknown = Object.keys(options.vars ?? {}).find((name) => !known.includes(name));
  if (unknown)
    throw new ConfigError([`--var: the config’s vars have no "${unknown}"${didYouMeanOrList(unknown, known)}`]);
  return read(definitions, options);
}
