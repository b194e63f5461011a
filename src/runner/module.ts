import type { Checks } from '../checks/settings.ts';
import type { Redactor } from '../core/redactor.ts';
import type { Prober } from '../probers/prober.ts';
import type { Network } from '../runtime/probe.ts';
import type { Problem } from '../schema/config-path.ts';
import type { Alerts } from './alerts.ts';

export const DEFAULT_MODULE = 'http_2xx';

/** A module of the config, ready to run. */
export interface Module {
  readonly name: string;
  readonly prober: Prober;
  /** What `prober.settings` read. */
  readonly settings: unknown;
  /** 0 if it sets none. */
  readonly timeoutMs: number;
  readonly network: Network;
  readonly checks?: Checks;
  readonly alerts?: Alerts;
  readonly allAddresses: boolean;
  readonly allNameServers: boolean;
  readonly retries: number;
  readonly expectFailure: boolean;
  readonly allowedParams: readonly string[];
  /** With `allow_params`: the settings with a query's parameters applied. Throws a Refusal if one is not valid. */
  readonly settingsFor?: (query: URLSearchParams) => unknown;
  /** The module as it was written, as plain data. It holds secrets. */
  readonly written: unknown;
  /** The same without its secrets. */
  readonly redacted: unknown;
  readonly redactor: Redactor;
  /** Set if a value that it needs is missing or not valid. Its probes then fail. */
  readonly problem?: Pick<Problem, 'message' | 'lacks'>;
}

const DEFAULT_SECONDS = 120;
export const MAX_TIMEOUT_MS = 3_600_000;

/** The module's timeout, cut to what the scraper will wait less `offsetSeconds`. A 0 is "not set". */
export function timeoutMsFor(moduleMs: number, scrapeSeconds: number, offsetSeconds: number): number {
  const scrapeMs = (scrapeSeconds > 0 ? scrapeSeconds : DEFAULT_SECONDS) * 1000;
  const offsetMs = offsetSeconds * 1000;
  // An offset that leaves no time must not fail every probe. The answer must still come before the scraper gives up.
  const availableMs = scrapeMs > offsetMs ? scrapeMs - offsetMs : 0.9 * scrapeMs;
  return Math.min(moduleMs > 0 ? moduleMs : availableMs, availableMs, MAX_TIMEOUT_MS);
}

export const DEFAULT_SCRAPE_SECONDS = 10;

/** A scrape timeout that leaves a module all of its own timeout, and is at least Prometheus' default. */
export const scrapeSecondsFor = (moduleMs: number, offsetSeconds: number): number =>
  Math.max(DEFAULT_SCRAPE_SECONDS, Math.ceil(moduleMs / 1000 + offsetSeconds));
