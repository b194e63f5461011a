import { existsSync, readdirSync, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { packagedPath, readPackaged } from '../packaged.ts';
import { describeSystemError } from '../schema/files.ts';
import { ConfigError, readConfigFile } from './document.ts';

const MAX_FILES = 10_000;
const PACKAGED_MODULES = packagedPath('modules.yaml');

export interface ConfigSource {
  readonly file: string;
  readonly bytes: Buffer;
}

export const packagedModules = (): ConfigSource => ({ file: PACKAGED_MODULES, bytes: readPackaged('modules.yaml') });

export function defaultConfigFile(): string {
  const local = ['modules.yaml', 'blackbox.yml'].find((name) => existsSync(name));
  return local ?? (process.env.SONDE_DEFAULT_CONFIG || PACKAGED_MODULES);
}

const isFolder = (path: string): boolean => existsSync(path) && statSync(path).isDirectory();

/** Hidden names are skipped: they are editors' files, and the inner copies of a Kubernetes ConfigMap. */
function filesIn(folder: string): string[] {
  try {
    const names = readdirSync(folder).filter((name) => /^[^.].*\.ya?ml$/i.test(name));
    if (!names.length || names.length > MAX_FILES)
      throw new Error(`it must have from 1 to ${MAX_FILES} .yml or .yaml files`);
    return names.sort().map((name) => join(folder, name));
  } catch (error) {
    throw new ConfigError([`${folder}: cannot be read: ${describeSystemError(error)}`]);
  }
}

/** The files that paths name, directly or by their folder, each once. Throws a ConfigError. */
export function readSources(paths: readonly string[], { isReload = false } = {}): ConfigSource[] {
  const files = paths.flatMap((path) => (isFolder(path) ? filesIn(path) : [path]));
  const distinct = new Map(files.map((file) => [existsSync(file) ? realpathSync(file) : file, file]));
  return [...distinct.values()].map((file) =>
    file === PACKAGED_MODULES
      ? packagedModules()
      : { file, bytes: readConfigFile(file, { mayWait: !isReload && paths.includes(file) }) },
  );
}
