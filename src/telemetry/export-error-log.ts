import type { Logger } from '../output/logger.ts';
import { messageOf } from '../result/failure.ts';
import type { Redactor } from '../result/redactor.ts';

const LOG_INTERVAL_MS = 60_000;

/** A refused export has only its HTTP status as `code`, and a failure to connect to several addresses no message. */
function describe(cause: unknown): string {
  const { code = '' } = (cause ?? {}) as { code?: string | number };
  const message = messageOf(cause);
  return message.includes(String(code)) ? message : `${code} ${message}`.trim();
}

/** Logs what goes wrong with exporting: without secrets, and once a minute however often it happens. */
export class ExportErrorLog {
  private nextLogAt = 0;
  private suppressed = 0;

  constructor(
    private readonly logger: Logger,
    private readonly redactor: Redactor,
  ) {}

  /** There are few of these, and each is worth its line. */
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
