import { Redactor, SECRET } from '../core/redactor.ts';

export type Path = readonly (string | number)[];

export interface Problem {
  severity: 'error' | 'warning';
  path: Path;
  message: string;
  /** Set if the value is written correctly, but is not there. */
  lacks?: 'environment' | 'file';
}

/** What a tag such as `!env` has given. */
export interface Substituted {
  readonly text: string;
  /** The same with its secrets hidden. */
  readonly shown: string;
  readonly secrets: readonly string[];
  readonly isFromFile?: boolean;
}

export const pathKey = (path: Path): string => path.join('\0');

/** Whether `path` is `parent` or inside it. */
export const isUnder = (path: Path, parent: Path): boolean => parent.every((key, index) => key === path[index]);

/** Collects the errors and warnings of one config. */
export class Problems {
  readonly all: Problem[] = [];
  /** The tagged values that hold a secret, by path. */
  readonly secretValues = new Map<string, Substituted>();
  /** The first error at or under each path. */
  private readonly broken = new Map<string, Problem>();

  /** `placeOf` says where a key was written, to start a message with. */
  constructor(readonly placeOf: (path: Path) => string = (path) => path.join('.')) {}

  add(problem: Problem): void {
    this.all.push(problem);
    if (problem.severity !== 'error') return;
    for (let depth = 0; depth <= problem.path.length; depth++) {
      const key = pathKey(problem.path.slice(0, depth));
      if (!this.broken.has(key)) this.broken.set(key, problem);
    }
  }

  errorUnder(path: Path): Problem | undefined {
    return this.broken.size ? this.broken.get(pathKey(path)) : undefined;
  }

  /** For a second pass over the same values, whose warnings are not wanted. */
  withoutFindings(): Problems {
    return Object.assign(new Problems(this.placeOf), { secretValues: this.secretValues });
  }

  /** Knows the secrets of all tagged values. */
  redactor(): Redactor {
    return new Redactor([...new Set([...this.secretValues.values()].flatMap(({ secrets }) => secrets))]);
  }

  /** A message may quote all or part of its value, so one about a secret loses every quote. */
  messageOf({ path, message }: Problem): string {
    const own = this.secretValues.get(pathKey(path))?.secrets ?? [];
    const unquoted = own.length ? message.replace(/"(?:[^"\\]|\\.)*"|`[^`]*`/g, SECRET) : message;
    return own.reduce((text, secret) => text.replaceAll(secret, SECRET), unquoted);
  }
}

/** The path of a key in a config. A field reports its errors and warnings through it. */
export class ConfigPath {
  constructor(
    private readonly problems: Problems,
    readonly path: Path = [],
  ) {}

  child(key: string | number): ConfigPath {
    return new ConfigPath(this.problems, [...this.path, key]);
  }

  get hasErrors(): boolean {
    return this.problems.errorUnder(this.path) !== undefined;
  }

  /** The first error at or under this key, with its place. */
  get firstError(): Pick<Problem, 'message' | 'lacks'> | undefined {
    const { problems } = this;
    const error = problems.errorUnder(this.path);
    return error && { message: `${problems.placeOf(error.path)}: ${problems.messageOf(error)}`, lacks: error.lacks };
  }

  /** Set if this key has a tag that gave a secret. */
  get secretValue(): Substituted | undefined {
    const { secretValues } = this.problems;
    return secretValues.size ? secretValues.get(pathKey(this.path)) : undefined;
  }

  error(message: string): void {
    this.problems.add({ severity: 'error', path: this.path, message });
  }

  warn(message: string): void {
    this.problems.add({ severity: 'warning', path: this.path, message });
  }
}
