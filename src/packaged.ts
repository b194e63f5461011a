// Finds Sonde's own files. The npm package has them in its folder. The executable holds them as assets, under paths
// that start with its own, and scripts/executable/loader.cjs lets `import`, `require` and `fork` find them there.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { Worker, type WorkerOptions } from 'node:worker_threads';

const sea = process.getBuiltinModule('node:sea');

export const packagedPath = (name: string): string => fileURLToPath(new URL(`../${name}`, import.meta.url));

export const readPackaged = (name: string): Buffer =>
  sea.isSea() ? Buffer.from(sea.getAsset(name)) : readFileSync(packagedPath(name));

/** Starts a thread on one of the entry points in scripts/bundle.js. */
export function startPackagedThread(name: string, options: WorkerOptions = {}): Worker {
  if (!sea.isSea()) return new Worker(packagedPath(name), { ...options, execArgv: [] });
  return new Worker(sea.getAsset('loader.cjs', 'utf8'), {
    ...options,
    execArgv: [],
    eval: true,
    argv: [packagedPath(name)],
    // All threads share the file of koffi's native library, so it must stay open when the one that opened it ends.
    trackUnmanagedFds: false,
  });
}
