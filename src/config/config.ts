import { type TargetPolicy, targetPolicy } from '../net/policy.ts';
import type { Group } from '../runner/component.ts';
import type { Module } from '../runner/module.ts';
import { SelfCheck } from '../runner/self-check.ts';
import type { Path } from '../schema/config-path.ts';
import { block, Field, mapOf } from '../schema/field.ts';
import { ConfigError, type Loaded, readDocument } from './document.ts';
import { type ConfigSource, packagedModules } from './files.ts';
import { moduleField } from './modules.ts';
import { redact } from './secrets.ts';
import { buildSelfCheck, selfCheckField } from './self-check.ts';
import { buildSuite, type Report, suitesField } from './suites.ts';

export interface Config {
  readonly modules: ReadonlyMap<string, Module>;
  readonly suites: ReadonlyMap<string, Group>;
  readonly selfCheck: SelfCheck;
  /** The one for all modules. */
  readonly targetPolicy?: TargetPolicy;
  /** All files as one, without secrets. */
  readonly redacted: unknown;
}

/** A field's value together with how it was written. */
const withRedacted = <T>(field: Field<T>) =>
  new Field(field.schema, (raw, at) => ({ value: field.read(raw, at), redacted: redact(raw, field.schema, at, []) }));

export const configFile = block('Sonde’s config file.', {
  modules: mapOf('The modules, by the name that `/probe?module=` gives.', moduleField),
  suites: withRedacted(suitesField).optional(),
  self_check: withRedacted(selfCheckField).optional(),
  target_policy: withRedacted(targetPolicy).optional(),
});

/** Reads the files of one config. Throws a ConfigError with the errors of them all. */
export function readConfig(sources: readonly ConfigSource[]): { config: Config; warnings: string[] } {
  const errors: string[] = [];
  const files = sources.flatMap(({ file, bytes }) => {
    try {
      // Among several, a file of comments is a placeholder; one without any text is still being written.
      return [readDocument(file, bytes, configFile, { mayBeEmpty: sources.length > 1 && bytes.includes('#') })];
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      errors.push(...error.errors);
      return [];
    }
  });
  if (
    files.some(({ value }) => value.suites?.value.size || value.self_check?.value.length) &&
    !files.some(({ value }) => value.modules.size)
  ) {
    const { file, bytes } = packagedModules();
    files.push(readDocument(file, bytes, configFile));
  }

  const definedIn = new Map<string, Loaded<unknown>>();
  const claim = (file: Loaded<unknown>, path: Path) => {
    const name = path.join('.');
    const first = definedIn.get(name);
    if (first) errors.push(`${file.placeOf(path)}: ${name}: this is already defined at ${first.placeOf(path)}`);
    else definedIn.set(name, file);
  };
  for (const file of files) {
    for (const name of file.value.modules.keys()) claim(file, ['modules', name]);
    for (const name of file.value.suites?.value.keys() ?? []) claim(file, ['suites', name]);
    if (file.value.self_check) claim(file, ['self_check']);
    if (file.value.target_policy) claim(file, ['target_policy']);
  }
  if (errors.length) throw new ConfigError(errors);

  const policy = files.find(({ value }) => value.target_policy)?.value.target_policy;
  const drafts = files.flatMap(({ value }) => [...value.modules]);
  const modules = new Map(drafts.flatMap(([name, draft]) => (draft ? [[name, draft(policy?.value)] as const] : [])));
  const warnings = files.flatMap((file) => file.warnings);
  const suites = new Map<string, Group>();
  let selfCheck = new SelfCheck();
  for (const file of files) {
    const report: Report = (severity, path, message) =>
      (severity === 'error' ? errors : warnings).push(`${file.placeOf(path)}: ${path.join('.')}: ${message}`);
    for (const [name, draft] of file.value.suites?.value ?? [])
      suites.set(name, buildSuite(name, draft, modules, report));
    if (file.value.self_check) selfCheck = buildSelfCheck(file.value.self_check.value, modules, report);
  }
  if (errors.length) throw new ConfigError(errors);

  const redacted = {
    modules: Object.fromEntries([...modules].map(([name, module]) => [name, module.redacted])),
    suites: suites.size ? Object.assign({}, ...files.map(({ value }) => value.suites?.redacted)) : undefined,
    self_check: files.find(({ value }) => value.self_check)?.value.self_check?.redacted,
    target_policy: policy?.redacted,
  };
  return { config: { modules, suites, selfCheck, targetPolicy: policy?.value, redacted }, warnings };
}
