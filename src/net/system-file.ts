import { readFileSync } from 'node:fs';
import { refusalIn } from '../core/failure.ts';
import { cachedUntilChanged } from '../schema/files.ts';

const RECHECK_AFTER_MS = 1000;

/** Where the system keeps its `hosts` or `services` file. */
export const etcPath = (name: string): string =>
  process.platform === 'win32' ? `${process.env.SystemRoot}\\System32\\drivers\\etc\\${name}` : `/etc/${name}`;

/** The words of each line, without comments. */
export const wordsByLine = (text: string): string[][] =>
  text.split('\n').map((line) =>
    line
      .replace(/[#;].*/, '')
      .trim()
      .split(/\s+/),
  );

/** Reads a file on first use, and again when it has changed. A missing file counts as an empty one. */
export function systemFile<T>(path: string, parse: (text: string) => T): () => T {
  const read = cachedUntilChanged([path], (stamp) => parse(stamp === 'unreadable' ? '' : readFileSync(path, 'utf8')));
  let last: { at: number; value: T } | undefined;
  return () => {
    const now = performance.now();
    if (last && now - last.at < RECHECK_AFTER_MS) return last.value;
    try {
      last = { at: now, value: read() };
    } catch (error) {
      if (!last && refusalIn(error)) throw error;
      // If the file cannot be read, keep its last contents.
      return last?.value ?? parse('');
    }
    return last.value;
  };
}
