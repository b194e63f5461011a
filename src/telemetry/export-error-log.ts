import { messageOf } from '../core/failure.ts';
import type { Redactor } from '../core/redactor.ts';
import type { Logger } from '../output/logger.ts';

const LOG_INTERVAL_MS = 60_000;

/** A rejected export has its HTTP status only in `code`. A failed connection to several addresses has no message. */
function describe(cause: unknown): string {
  const { code = '' } = (cause ?? {}) as { code?: string | number };
  const message = messageOf(cause);
  return message.includes(String(code)) ? message : `${code} ${message}`.trim();
}

/** Logs export errors with secrets redacted, and at most once a minute. */
export class ExportErrorLog {
  private nextLogAt = 0;
  private suppressed = 0;

  constructor(
    private readonly logger: Logger,
    private readonly redactor: Redactor,
  ) {}

  /** Warnings about settings are few, so they are not rate-limited. */
  warnOfSetting(cause: unknown): void {
    this.logger.log('warn', 'Ignoring an OpenTelemetry setting', { err: this.redactor.excerpt(describe(cause)) });
  }

  warnOfLoss(cause: unknown): void {
    if (performance.now() < this.nextLogAt) return void this.suppressed++;
    const fields = { err: this.redactor.excerpt(describe(cause)), left_out: this.suppressed || undefined };
    this.nextLogAt = performance.now() + LOG_INTERVAL_MS;
    this.suppressed = 0;
    this.logger.log('warn', 'Telemetry was lost', fields);
  }
}
