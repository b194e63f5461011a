import { createHash } from 'node:crypto';
import { messageOf } from '../core/failure.ts';
import type { Logger } from '../output/logger.ts';
import { type Config, type ConfigOptions, readConfig } from './config.ts';
import { followFiles } from './current.ts';
import { ConfigError } from './document.ts';
import { type ConfigSource, readSources } from './files.ts';

const digestOf = (sources: readonly ConfigSource[]): string =>
  sources
    .reduce((hash, { file, bytes }) => hash.update(`${file}\0${bytes.length}\0`).update(bytes), createHash('sha256'))
    .digest('hex');

/** The config in force. A reload that fails leaves it as it was. */
export class ConfigStore {
  lastLoadSucceeded = false;
  /** In Unix seconds. */
  lastSuccessAt = 0;
  /** The files that `current` was read from. */
  sources: readonly ConfigSource[] = [];
  private latest = followFiles(readConfig([]));
  private loadedDigest = '';
  private readonly listeners: (() => void)[] = [];

  /** `paths` are files or folders. */
  constructor(
    private readonly paths: readonly string[],
    private readonly logger: Logger,
    readonly options: ConfigOptions = {},
  ) {}

  get current(): Config {
    return this.latest();
  }

  onChange(listener: () => void): void {
    this.listeners.push(listener);
  }

  /** Loads the files if they have changed, and logs the outcome. Gives the errors, if there are any. */
  load(): readonly string[] {
    try {
      const sources = readSources(this.paths, { isReload: Boolean(this.loadedDigest) });
      const digest = digestOf(sources);
      if (digest === this.loadedDigest) this.logger.log('debug', 'The config has not changed');
      else this.replace(sources);
      this.loadedDigest = digest;
      this.lastLoadSucceeded = true;
      this.lastSuccessAt = Date.now() / 1000;
      return [];
    } catch (error) {
      const errors = error instanceof ConfigError ? error.errors : [`${this.paths.join(', ')}: ${messageOf(error)}`];
      this.lastLoadSucceeded = false;
      const message = this.loadedDigest ? 'Error reloading config; the old one stays in force' : 'Error loading config';
      for (const err of errors) this.logger.log('error', message, { err });
      return errors;
    }
  }

  private replace(sources: readonly ConfigSource[]): void {
    const reading = readConfig(sources, this.options);
    const { config, warnings } = reading;
    for (const warning of warnings) this.logger.log('warn', 'Config warning', { warning });
    const fields = { file: this.paths.join(','), modules: config.modules.size };
    this.logger.log('info', this.loadedDigest ? 'Reloaded config file' : 'Loaded config file', fields);
    this.latest = followFiles(reading, this.logger);
    this.sources = sources;
    for (const listener of this.listeners) listener();
  }
}
