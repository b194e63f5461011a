export type Path = readonly (string | number)[];

export interface Problem {
  severity: 'error' | 'warning';
  path: Path;
  message: string;
}

export const pathKey = (path: Path): string => path.join('\0');

/** Whether `path` is `parent` or inside it. */
export const isUnder = (path: Path, parent: Path): boolean => parent.every((key, index) => key === path[index]);

/** Collects the errors and warnings of one config. */
export class Problems {
  readonly all: Problem[] = [];
  /** The secrets that `!env` and `!expand` gave, by path: the whole value, then each variable's. */
  readonly fromEnvironment = new Map<string, readonly string[]>();
  private readonly broken = new Set<string>();

  add(problem: Problem): void {
    this.all.push(problem);
    if (problem.severity !== 'error') return;
    for (let depth = 0; depth <= problem.path.length; depth++) this.broken.add(pathKey(problem.path.slice(0, depth)));
  }

  hasErrorsUnder(path: Path): boolean {
    return this.broken.size > 0 && this.broken.has(pathKey(path));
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
    return this.problems.hasErrorsUnder(this.path);
  }

  get isFromEnvironment(): boolean {
    const { fromEnvironment } = this.problems;
    return fromEnvironment.size > 0 && fromEnvironment.has(pathKey(this.path));
  }

  /** The secrets that the environment gave for this key. */
  get environmentSecrets(): readonly string[] {
    return this.problems.fromEnvironment.get(pathKey(this.path)) ?? [];
  }

  error(message: string): void {
    this.problems.add({ severity: 'error', path: this.path, message });
  }

  warn(message: string): void {
    this.problems.add({ severity: 'warning', path: this.path, message });
  }
}
