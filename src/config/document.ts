import { Redactor, SECRET } from '../core/redactor.ts';
import { ConfigPath, type Path, type Problem, Problems, pathKey } from '../schema/config-path.ts';
import type { Field } from '../schema/field.ts';
import { describeSystemError, readFileSafely } from '../schema/files.ts';
import { Coercer } from './coerce.ts';
import { hideNegations } from './negation.ts';
import { parseYaml } from './syntax.ts';
import { configText, SyntaxProblem } from './text.ts';
import { validate } from './validate.ts';

/** Has every error of a config, each as `file:line: key.path: what is wrong`. */
export class ConfigError extends Error {
  constructor(readonly errors: readonly string[]) {
    super(errors.join('\n'));
  }
}

export interface Loaded<T> {
  readonly value: T;
  readonly warnings: readonly string[];
  /** Hides what the file took from the environment. */
  readonly redactor: Redactor;
  /** `file:line` of a key. */
  placeOf(path: Path): string;
}

/** Only at the start may it wait for a pipe, as in `--config.file=<(envsubst <modules.yaml)`. */
export function readConfigFile(file: string, { mayWait = false } = {}): Buffer {
  try {
    return readFileSafely(file, { mayWait });
  } catch (error) {
    throw new ConfigError([`${file}: cannot be read: ${describeSystemError(error)}`]);
  }
}

function pathText(path: Path): string {
  const parts = path.map((key) =>
    typeof key === 'number' ? `[${key}]` : /^[\p{L}\p{N}_-]+$/u.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`,
  );
  return parts.join('').replace(/^\./, '');
}

/** A message may quote all or part of its value, so about one from the environment it loses every quote. */
export function withoutEnvironment(
  { path, message }: Problem,
  { fromEnvironment }: Problems,
  redactor = new Redactor(),
): string {
  const own = fromEnvironment.get(pathKey(path)) ?? [];
  const unquoted = own.length ? message.replace(/"(?:[^"\\]|\\.)*"|`[^`]*`/g, SECRET) : message;
  const hidden = own.reduce((text, secret) => text.replaceAll(secret, SECRET), unquoted);
  return redactor.redact(hidden);
}

function expressionsIn(text: string, { schema }: Field<unknown>): string[] {
  const { document } = parseYaml(text);
  const coercer = document && new Coercer(document, new Problems());
  coercer?.read(document?.contents, schema);
  return coercer?.expressions ?? [];
}

function read<T>(file: string, bytes: Buffer, field: Field<T>, mayBeEmpty: boolean): Loaded<T> {
  const text = hideNegations(configText(bytes), (trial) => expressionsIn(trial, field));
  const { document, errors, ignoredFromLine, lineAt } = parseYaml(text);
  if (errors.length) throw new ConfigError(errors.map(({ line, message }) => `${file}:${line}: ${message}`));
  // A file that is being written is empty for a moment, and must not replace a good config.
  if (!document?.contents && !mayBeEmpty) throw new SyntaxProblem('the file is empty');

  const problems = new Problems();
  const coercer = document && new Coercer(document, problems);
  const data = validate(coercer?.read(document?.contents, field.schema) ?? {}, field.schema, problems);
  const value = field.read(data, new ConfigPath(problems));

  const redactor = new Redactor([...problems.fromEnvironment.values()].flat());
  const lineOf = (path: Path) => lineAt(coercer?.offsetOf(path) ?? 0) || 1;
  const located = problems.all
    .map((problem) => ({
      ...problem,
      message: withoutEnvironment(problem, problems, redactor),
      line: lineOf(problem.path),
    }))
    .sort((a, b) => a.line - b.line);
  const texts = (wanted: string) =>
    located
      .filter(({ severity }) => severity === wanted)
      .map(({ line, path, message }) => `${file}:${line}: ${pathText(path) || 'the file'}: ${message}`);
  if (problems.hasErrorsUnder([])) throw new ConfigError(texts('error'));
  const ignored = ignoredFromLine
    ? [`${file}:${ignoredFromLine}: all after this --- is a second YAML document, which is ignored`]
    : [];
  return { value, warnings: [...texts('warning'), ...ignored], redactor, placeOf: (path) => `${file}:${lineOf(path)}` };
}

/** Reads the bytes of a YAML file as `field` describes it. Throws a ConfigError. */
export function readDocument<T>(file: string, bytes: Buffer, field: Field<T>, { mayBeEmpty = false } = {}): Loaded<T> {
  try {
    return read(file, bytes, field, mayBeEmpty);
  } catch (error) {
    if (!(error instanceof SyntaxProblem)) throw error;
    throw new ConfigError([`${file}${error.line ? `:${error.line}` : ''}: ${error.message}`]);
  }
}
