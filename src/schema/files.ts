import { closeSync, constants, openSync, readSync, realpathSync, statSync } from 'node:fs';
import { devNull } from 'node:os';
import { getSystemErrorMap } from 'node:util';
import { messageOf, ProbeFailure, refusalIn } from '../core/failure.ts';

const MAX_FILE_BYTES = 64 * 1024 * 1024;
const TOO_LARGE = 'it is larger than 64 MiB';
const MIN_READ_BYTES = 4096;

export function describeSystemError(error: unknown): string {
  return getSystemErrorMap().get((error as NodeJS.ErrnoException).errno ?? 0)?.[1] ?? messageOf(error);
}

/**
 * Reads a regular file. A pipe or a device could hold up the whole process for ever, so it is refused; with `mayWait`,
 * a pipe is read to its end.
 */
export function readFileSafely(path: string, { mayWait = false } = {}): Buffer {
  const stats = statSync(path);
  const waits = mayWait && stats.isFIFO();
  if (stats.isCharacterDevice() && realpathSync(path) === devNull) return Buffer.alloc(0);
  if (!stats.isFile() && !waits)
    throw new Error(`it is a ${stats.isDirectory() ? 'directory' : 'pipe, socket or device'}, not a regular file`);
  if (stats.size > MAX_FILE_BYTES) throw new Error(TOO_LARGE);
  // The file may have been replaced since, and some under /proc block or have no end although they look regular.
  const descriptor = openSync(path, constants.O_RDONLY | (waits ? 0 : constants.O_NONBLOCK));
  try {
    let buffer = Buffer.allocUnsafe(Math.max(stats.size + 1, MIN_READ_BYTES));
    for (let length = 0; length <= MAX_FILE_BYTES; ) {
      if (length === buffer.length) buffer = Buffer.concat([buffer], 2 * length);
      const count = readSync(descriptor, buffer, length, buffer.length - length, null);
      if (!count) return buffer.subarray(0, length);
      length += count;
    }
    throw new Error(TOO_LARGE);
  } finally {
    closeSync(descriptor);
  }
}

/** Reads a file that the config names under `key`. */
export function readNamedFile(key: string, path: string): Buffer {
  try {
    return readFileSafely(path);
  } catch (error) {
    throw (
      refusalIn(error) ??
      new ProbeFailure('config_error', `cannot read ${key} ${path}: ${describeSystemError(error)}`, 'setup')
    );
  }
}

/** Returns a string that changes whenever the file does, including when a symlink gets a new target. */
export function fileStamp(path: string): string {
  try {
    const { ino, size, mtimeMs, ctimeMs } = statSync(path);
    return `${ino}/${size}/${mtimeMs}/${ctimeMs}`;
  } catch {
    return 'unreadable';
  }
}

/** Caches the result of `make`, and calls it again when one of the files has changed. */
export function cachedUntilChanged<T>(paths: readonly string[], make: (stamp: string) => T): () => T {
  const watched = paths.filter(Boolean);
  let last: { stamp: string; value: T } | undefined;
  return () => {
    const stamp = watched.map(fileStamp).join();
    if (last?.stamp !== stamp) last = { stamp, value: make(stamp) };
    return last.value;
  };
}

type Forms<Key extends string> = Partial<Record<Key | `${Key}_file` | `${Key}_ref`, string>>;

/** The value of a setting that may be given inline, as `key_file` or as `key_ref`. */
export function inlineOrFile<Key extends string>(settings: Forms<NoInfer<Key>>, key: Key): string {
  if (settings[`${key}_ref`]) {
    throw new ProbeFailure('config_error', `${key}_ref needs a secret manager; use ${key}_file`, 'setup');
  }
  const path = settings[`${key}_file`];
  return path ? decodeText(readNamedFile(`${key}_file`, path)).trim() : (settings[key] ?? '');
}

/** Decodes text by its byte-order mark, which Windows tools often add, or as UTF-8 if there is none. */
export function decodeText(bytes: Buffer): string {
  const mark = bytes.toString('hex', 0, 2);
  return new TextDecoder(mark === 'fffe' ? 'utf-16le' : mark === 'feff' ? 'utf-16be' : 'utf-8').decode(bytes);
}
