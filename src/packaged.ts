// Finds Sonde's own files. The npm package has them in its folder. The executable holds them as assets, under paths
// that start with its own, and scripts/executable/loader.cjs lets `import`, `require` and `fork` find them there.
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { Worker, type WorkerOptions } from 'node:worker_threads';

const sea = process.getBuiltinModule('node:sea');

export const packagedPath = (name: string): string => fileURLToPath(new URL(`../${name}`, import.meta.url));

export const readPackaged = (name: string): Buffer =>
  sea.isSea() ? Buffer.from(sea.getAsset(name)) : readFileSync(packagedPath(name));

/** The names of the files in a folder and below it. */
export function listPackaged(folder: string): string[] {
  // The executable is built on a Node.js that has this function, which the types of the oldest one lack.
  const { getAssetKeys } = sea as typeof sea & { getAssetKeys(): string[] };
  if (sea.isSea())
    return getAssetKeys()
      .filter((name) => name.startsWith(`${folder}/`))
      .sort();
  return readdirSync(packagedPath(folder), { recursive: true, encoding: 'utf8' })
    .map((name) => `${folder}/${name}`)
    .filter((name) => statSync(packagedPath(name)).isFile())
    .sort();
}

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
