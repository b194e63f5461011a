import type { SecureContextOptions } from 'node:tls';
import { Substitutions } from '../../config/tags.ts';
import { messageOf } from '../../core/failure.ts';
import type { Logger } from '../../output/logger.ts';
import { fileStamp } from '../../schema/files.ts';
import { loadWebConfig, type WebConfig } from './settings.ts';

/** The current web config, reloaded when its file changes. After a bad edit it logs once and keeps the old one. */
export class WebConfigSource {
  private config: WebConfig;
  private stamp: string;
  private substitutions = new Substitutions();
  private options: SecureContextOptions | undefined;
  private lastError = '';

  constructor(
    private readonly file: string,
    private readonly logger: Logger,
  ) {
    this.stamp = fileStamp(file);
    this.config = loadWebConfig(file, this.substitutions);
    this.options = this.config.tlsOptions?.();
    if (!this.options && !this.config.basic_auth_users.size)
      logger.log('warn', 'The web config sets neither TLS nor users, so the port is open to all who can reach it', {
        file,
      });
  }

  current(): WebConfig {
    const stamp = fileStamp(this.file);
    if (stamp === this.stamp && !this.substitutions.isOutdated) return this.config;
    this.stamp = stamp;
    this.substitutions = new Substitutions();
    this.tryUpdate(() => {
      const config = loadWebConfig(this.file, this.substitutions, { isReload: true });
      if (Boolean(config.tlsOptions) !== Boolean(this.options))
        throw new Error('turning TLS on or off needs a restart');
      this.config = config;
      this.lastError = '';
      this.logger.log('info', 'Reloaded the web config', { file: this.file });
    });
    return this.config;
  }

  tlsOptions(): SecureContextOptions | undefined {
    this.tryUpdate(() => {
      this.options = this.current().tlsOptions?.();
    });
    return this.options;
  }

  private tryUpdate(update: () => void): void {
    try {
      update();
    } catch (error) {
      if (messageOf(error) !== this.lastError)
        this.logger.log('error', 'Error reloading the web config; the old one stays in force', {
          err: messageOf(error),
        });
      this.lastError = messageOf(error);
    }
  }
}
