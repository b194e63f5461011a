import type { Redactor } from '../core/redactor.ts';
import { ConfigPath, type Path, type Problem, Problems, pathKey } from '../schema/config-path.ts';
import type { Field, Schema } from '../schema/field.ts';
import { describeSystemError, readFileSafely } from '../schema/files.ts';
import { Coercer } from './coerce.ts';
import { hideNegations } from './negation.ts';
import { substitute } from './substitute.ts';
import { parseYaml } from './syntax.ts';
import { Substitutions } from './tags.ts';
import { configText, SyntaxProblem } from './text.ts';
import { validate } from './validate.ts';

/** Has every error of a config, each as `file:line: key.path: what is wrong`. */
export class ConfigError extends Error {
  constructor(readonly errors: readonly string[]) {
    super(errors.join('\n'));
  }
}

/** Only at the start may it wait for a pipe, as in `--config.file=<(envsubst <modules.yaml)`. */
export function readConfigFile(file: string, { mayWait = false } = {}): Buffer {
  try {
    return readFileSafely(file, { mayWait });
  } catch (error) {
    throw new ConfigError([`${file}: cannot be read: ${describeSystemError(error)}`]);
  }
}

export function pathText(path: Path): string {
  const parts = path.map((key) =>
    typeof key === 'number' ? `[${key}]` : /^[\p{L}\p{N}_-]+$/u.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`,
  );
  return parts.join('').replace(/^\./, '') || 'the file';
}

/** A YAML file as plain data, in which tagged values are not yet read. */
export class ParsedFile {
  constructor(
    readonly name: string,
    readonly data: unknown,
    /** What has been found wrong so far. */
    readonly problems: readonly Problem[],
    readonly warnings: readonly string[],
    private readonly offsets: ReadonlyMap<string, number>,
    private readonly lineAt: (offset: number) => number,
  ) {}

  /** Of the key at `path`, or of the nearest one above it that was written. */
  lineOf(path: Path): number {
    const offset = this.offsets.get(pathKey(path));
    return offset !== undefined ? this.lineAt(offset) || 1 : path.length ? this.lineOf(path.slice(0, -1)) : 1;
  }

  /** As in `modules.yaml:7: modules.api.timeout`. */
  placeOf(path: Path): string {
    return `${this.name}:${this.lineOf(path)}: ${pathText(path)}`;
  }
}

function expressionsIn(text: string, schema: Schema): string[] {
  const { document } = parseYaml(text);
  const coercer = document && new Coercer(document, new Problems());
  coercer?.read(document?.contents, schema);
  return coercer?.expressions ?? [];
}

function parse(file: string, bytes: Buffer, schema: Schema, mayBeEmpty: boolean): ParsedFile {
  const text = hideNegations(configText(bytes), (trial) => expressionsIn(trial, schema));
  const { document, errors, ignoredFromLine, lineAt } = parseYaml(text);
  if (errors.length) throw new ConfigError(errors.map(({ line, message }) => `${file}:${line}: ${message}`));
  // A file that is being written is empty for a moment, and must not replace a good config.
  if (!document?.contents && !mayBeEmpty) throw new SyntaxProblem('the file is empty');
  const problems = new Problems();
  const coercer = document && new Coercer(document, problems);
  const data = coercer?.read(document?.contents, schema) ?? {};
  const warnings = ignoredFromLine
    ? [`${file}:${ignoredFromLine}: all after this --- is a second YAML document, which is ignored`]
    : [];
  return new ParsedFile(file, data, problems.all, warnings, coercer?.offsets ?? new Map(), lineAt);
}

/** Throws a ConfigError if the bytes are not YAML. */
export function parseFile(file: string, bytes: Buffer, schema: Schema, { mayBeEmpty = false } = {}): ParsedFile {
  try {
    return parse(file, bytes, schema, mayBeEmpty);
  } catch (error) {
    if (!(error instanceof SyntaxProblem)) throw error;
    throw new ConfigError([`${file}${error.line ? `:${error.line}` : ''}: ${error.message}`]);
  }
}

/** Reads the tagged values in `data`, validates it, and gives what `field` makes of it. */
export function readData<T>(data: unknown, field: Field<T>, substitutions: Substitutions, problems: Problems) {
  const plain = validate(substitute(data, substitutions, problems), field.schema, problems);
  return { plain, value: field.read(plain, new ConfigPath(problems)) };
}

interface Loaded<T> {
  readonly value: T;
  /** Hides what its tags have given. */
  readonly redactor: Redactor;
}

/** Reads a file that stands by itself, as `field` describes it. Throws a ConfigError. */
export function readDocument<T>(
  name: string,
  bytes: Buffer,
  field: Field<T>,
  { mayBeEmpty = false, substitutions = new Substitutions() } = {},
): Loaded<T> {
  const file = parseFile(name, bytes, field.schema, { mayBeEmpty });
  const problems = new Problems();
  for (const problem of file.problems) problems.add(problem);
  const { value } = readData(file.data, field, substitutions, problems);
  const redactor = problems.redactor();
  const errors = problems.all
    .filter(({ severity }) => severity === 'error')
    .sort((a, b) => file.lineOf(a.path) - file.lineOf(b.path))
    .map((error) => `${file.placeOf(error.path)}: ${redactor.redact(problems.messageOf(error))}`);
  if (errors.length) throw new ConfigError(errors);
  return { value, redactor };
}
