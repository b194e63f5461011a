// The only file here that is loaded while no variable names an endpoint.

import type { Logger } from '../output/logger.ts';
import type { Level } from '../result/log.ts';
import type { Telemetry } from './telemetry.ts';

export type { Telemetry };

const ENDPOINT_VARIABLES = ['', 'TRACES_', 'LOGS_'].map((signal) => `OTEL_EXPORTER_OTLP_${signal}ENDPOINT`);

/** Undefined if nothing is to be exported. `logger`'s lines are exported from now on, and probes' from `probeLevel` up. */
export async function startTelemetry(logger: Logger, probeLevel: Level): Promise<Telemetry | undefined> {
  if (!ENDPOINT_VARIABLES.some((name) => process.env[name]?.trim())) return undefined;
  const settings = (await import('./settings.ts')).readSettings(process.env, logger);
  if (!settings) return undefined;
  return new (await import('./telemetry.ts')).Telemetry(settings, logger, probeLevel);
}
