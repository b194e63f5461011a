import { constants } from 'node:fs';
import { open, readdir, realpath, stat } from 'node:fs/promises';
import { basename, dirname, join, parse, resolve, sep } from 'node:path';
import { ProbeFailure, refusalIn } from '../../core/failure.ts';
import { Regexp } from '../../match/regexp.ts';
import type { Probe } from '../../runtime/probe.ts';
import { describeSystemError } from '../../schema/files.ts';

export const MAX_SOURCE_BYTES = 16 * 1024 * 1024;
const MAX_FILES = 10_000;
const MAX_ENTRIES_SEEN = 200_000;

const isGlob = (text: string): boolean => /[*?[{]/.test(text);

/** A pattern for one part of a path: `*`, `?`, `[a-z]` and `{a,b}`. It comes from the target, so it runs as RE2. */
function segmentPattern(segment: string): Regexp {
  const literal = (text: string) =>
    text.replace(/[^\w\x80-\uffff]/g, (sign) =>
      sign === '*' ? '.*' : sign === '?' ? '.' : `\\x{${sign.charCodeAt(0).toString(16)}}`,
    );
  const source = segment.replace(/\[([!^]?)([\w.-]+)\]|\{([^{}]*)\}|./gs, (all, negated, set, choices) =>
    set
      ? `[${negated && '^'}${set}]`
      : choices === undefined
        ? literal(all)
        : `(?:${choices.split(',').map(literal).join('|')})`,
  );
  try {
    return new Regexp(`(?s)^${source}$`);
  } catch {
    throw new ProbeFailure('invalid_target', `${JSON.stringify(segment)} is not a valid glob`, 'setup');
  }
}

function explainFile(error: unknown, path: string): unknown {
  const { code } = error as NodeJS.ErrnoException;
  if (!code) return error;
  return (
    refusalIn(error) ??
    new ProbeFailure(
      code === 'EACCES' || code === 'EPERM' ? 'config_error' : 'invalid_target',
      `cannot read ${path}: ${describeSystemError(error)}`,
    )
  );
}

/** Resolves symlinks as far as the path exists, so that a path outside the roots fails the same way even if missing. */
async function realLocation(path: string): Promise<string> {
  return realpath(path).catch(async () =>
    dirname(path) === path ? path : join(await realLocation(dirname(path)), basename(path)),
  );
}

/** The part of the file system that a module may read. */
export class RootedFiles {
  private entriesSeen = 0;
  /** The folders that a glob could not look into. */
  readonly problems = new Map<string, ProbeFailure>();

  private constructor(
    private readonly probe: Probe,
    private readonly roots: readonly string[],
  ) {}

  static async within(probe: Probe, roots: readonly string[]): Promise<RootedFiles> {
    if (!roots.length)
      throw new ProbeFailure('target_denied', 'this module has no `roots`, so it reads only URLs', 'setup');
    return new RootedFiles(probe, await Promise.all(roots.map((root) => realLocation(resolve(root)))));
  }

  private async inside(path: string, shownAs = path): Promise<string> {
    const real = await this.probe.scope.race(realLocation(path));
    if (this.roots.some((root) => real === root || real.startsWith(root.endsWith(sep) ? root : root + sep)))
      return real;
    throw new ProbeFailure(
      'target_denied',
      `${shownAs} is outside the module’s roots, or links to a place outside`,
      'setup',
    );
  }

  /** `shownAs` stands for the path in messages. */
  async read(path: string, shownAs = path): Promise<{ bytes: Buffer; isWorldReadable: boolean }> {
    const real = await this.inside(path, shownAs);
    try {
      // `real` is still a symlink if the link is dangling. `stat` reports that as a missing file.
      await stat(real);
      // Opening a named pipe would otherwise wait for ever.
      const file = await open(real, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
      try {
        const stats = await file.stat();
        if (!stats.isFile())
          throw new ProbeFailure(
            'invalid_target',
            `${shownAs} is not a file${stats.isDirectory() ? ': for its files, add /*' : ''}`,
          );
        if (stats.size > MAX_SOURCE_BYTES) throw new ProbeFailure('body_too_large', `${shownAs} is larger than 16 MiB`);
        return { bytes: await file.readFile(), isWorldReadable: (stats.mode & 0o004) !== 0 };
      } finally {
        await file.close();
      }
    } catch (error) {
      throw explainFile(error, shownAs);
    }
  }

  /** The files that an absolute path or glob names. `**` follows no links, and `*` skips hidden names. */
  async expand(pattern: string): Promise<string[]> {
    if (!isGlob(pattern) || (await this.isFile(pattern))) return [pattern];
    const { root } = parse(pattern);
    const segments = pattern.slice(root.length).split(sep);
    const fixed = segments.findIndex(isGlob);
    const base = join(root, ...segments.slice(0, fixed));
    await this.inside(base);
    const found = new Set<string>();
    await this.walk(base, segments.slice(fixed), found);
    return [...found].sort();
  }

  private isFile(path: string): Promise<boolean> {
    return this.inside(path)
      .then(stat)
      .then(
        (stats) => stats.isFile(),
        () => false,
      );
  }

  private async list(folder: string) {
    try {
      const entries = await readdir(await this.inside(folder), { withFileTypes: true });
      this.entriesSeen += entries.length;
      return entries;
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      const failure = explainFile(error, folder);
      if (this.probe.scope.closedBy || !(failure instanceof ProbeFailure)) throw failure;
      if (code !== 'ENOENT' && code !== 'ENOTDIR') this.problems.set(folder, failure);
      return [];
    }
  }

  private async walk(folder: string, [segment = '*', ...rest]: string[], found: Set<string>): Promise<void> {
    const entries = await this.list(folder);
    if (found.size > MAX_FILES || this.entriesSeen > MAX_ENTRIES_SEEN) {
      throw new ProbeFailure(
        'invalid_target',
        `the glob matches over ${MAX_FILES} files, or searches over ${MAX_ENTRIES_SEEN}`,
      );
    }
    if (segment === '**') await this.walk(folder, rest, found);
    const pattern = segmentPattern(segment);
    for (const entry of entries) {
      if ((entry.name.startsWith('.') && !segment.startsWith('.')) || !pattern.test(entry.name)) continue;
      const path = join(folder, entry.name);
      const isFolder =
        entry.isDirectory() || (entry.isSymbolicLink() && (await stat(path).catch(() => undefined))?.isDirectory());
      if (segment === '**') {
        if (entry.isDirectory()) await this.walk(path, [segment, ...rest], found);
      } else if (rest.length && isFolder) await this.walk(path, rest, found);
      else if (!rest.length && !isFolder) found.add(path);
    }
  }
}
