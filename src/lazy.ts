import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);

/**
 * A library that is loaded on first use, so that configs without a need for it do not pay for it.
 * Write `name` as a literal: the executable's build reads it from the call.
 */
export function lazy<Library>(name: string): () => Library {
  let library: Library | undefined;
  return () => {
    library ??= require(name) as Library;
    return library;
  };
}
