import { closeSync, openSync } from 'node:fs';
import { createRequire } from 'node:module';
import { devNull } from 'node:os';
import { refusalIn } from '../core/failure.ts';

const require = createRequire(import.meta.url);

function load(name: string): unknown {
  try {
    // Check for a free file descriptor first. Without one, Node.js would treat the library as missing and cache that.
    closeSync(openSync(devNull, 'r'));
    return require(name);
  } catch (error) {
    throw refusalIn(error) ?? error;
  }
}

/**
 * A library that is loaded on first use, so that configs without a need for it do not pay for it.
 * Write `name` as a literal: the executable's build reads it from the call.
 */
export function lazy<Library>(name: string): () => Library {
  let library: Library | undefined;
  return () => {
    library ??= load(name) as Library;
    return library;
  };
}
