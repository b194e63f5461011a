// This is the only file in this folder that is loaded when no OTLP endpoint is set.

import type { Level } from '../core/log.ts';
import type { Logger } from '../output/logger.ts';
import type { Telemetry } from './telemetry.ts';

export type { Telemetry };

const ENDPOINT_VARIABLES = ['', 'TRACES_', 'LOGS_'].map((signal) => `OTEL_EXPORTER_OTLP_${signal}ENDPOINT`);

/** Starts exporting `logger`'s lines, and probes' lines from `probeLevel` up. Undefined if export is off. */
export async function startTelemetry(logger: Logger, probeLevel: Level): Promise<Telemetry | undefined> {
  if (!ENDPOINT_VARIABLES.some((name) => process.env[name]?.trim())) return undefined;
  const settings = (await import('./settings.ts')).readSettings(process.env, logger);
  if (!settings) return undefined;
  return new (await import('./telemetry.ts')).Telemetry(settings, logger, probeLevel);
}
