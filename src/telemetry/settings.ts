// Reads the variables that the SDK ignores or reads unsafely. For example, it replaces a bad endpoint with localhost.

import { clip } from '../core/redactor.ts';
import type { Logger } from '../output/logger.ts';

const PROTOCOLS = ['http/protobuf', 'http/json', 'grpc'] as const;
const MAX_INTEGER = 2 ** 31 - 1;

export interface Destination {
  readonly url: URL;
  readonly protocol: Exclude<(typeof PROTOCOLS)[number], 'grpc'>;
  readonly timeoutMs: number;
  readonly batching: {
    readonly scheduledDelayMillis: number;
    readonly exportTimeoutMillis: number;
    readonly maxQueueSize: number;
    readonly maxExportBatchSize: number;
  };
}

export interface Settings {
  readonly traces?: Destination;
  readonly logs?: Destination;
  readonly propagates: boolean;
  readonly logRecordLimits: { readonly attributeCountLimit?: number; readonly attributeValueLengthLimit?: number };
}

/** Follows the specification: an empty variable is unset, and an invalid value is ignored with a warning. */
class Variables {
  private readonly warnedOf = new Set<string>();

  constructor(
    private readonly environment: NodeJS.ProcessEnv,
    readonly logger: Logger,
  ) {}

  text(name: string): string | undefined {
    return this.environment[name]?.trim() || undefined;
  }

  choice<Choice extends string>(name: string, known: readonly Choice[]): Choice | undefined {
    const given = this.text(name);
    return given ? this.oneOf(name, given, known) : undefined;
  }

  choices<Choice extends string>(name: string, known: readonly Choice[]): Choice[] | undefined {
    return this.text(name)
      ?.split(',')
      .flatMap((given) => this.oneOf(name, given.trim(), known) ?? []);
  }

  integer(name: string, minimum: number): number | undefined {
    const given = this.text(name);
    if (!given) return undefined;
    if (/^\d+$/.test(given) && Number(given) >= minimum && Number(given) <= MAX_INTEGER) return Number(given);
    return this.ignore(name, given, `a whole number from ${minimum} to ${MAX_INTEGER}`);
  }

  private oneOf<Choice extends string>(name: string, given: string, known: readonly Choice[]): Choice | undefined {
    return known.find((each) => each === given.toLowerCase()) ?? this.ignore(name, given, known.join(' or '));
  }

  private ignore(variable: string, given: string, wanted: string): undefined {
    if (!this.warnedOf.has(variable))
      this.logger.log('warn', 'Ignoring an OpenTelemetry setting', { variable, given: clip(given, 100), wanted });
    this.warnedOf.add(variable);
  }
}

function batchingOf(variables: Variables, prefix: string, delayMs: number): Destination['batching'] {
  const maxQueueSize = variables.integer(`${prefix}_MAX_QUEUE_SIZE`, 1) ?? 2048;
  return {
    scheduledDelayMillis: variables.integer(`${prefix}_SCHEDULE_DELAY`, 0) ?? delayMs,
    // 0 stands for no timeout.
    exportTimeoutMillis: (variables.integer(`${prefix}_EXPORT_TIMEOUT`, 0) ?? 30_000) || MAX_INTEGER,
    maxQueueSize,
    maxExportBatchSize: Math.min(variables.integer(`${prefix}_MAX_EXPORT_BATCH_SIZE`, 1) ?? 512, maxQueueSize),
  };
}

function destinationOf(variables: Variables, signal: 'traces' | 'logs'): Destination | undefined {
  const signalPrefix = `OTEL_EXPORTER_OTLP_${signal.toUpperCase()}`;
  const isPerSignal = variables.text(`${signalPrefix}_ENDPOINT`) !== undefined;
  const variable = isPerSignal ? `${signalPrefix}_ENDPOINT` : 'OTEL_EXPORTER_OTLP_ENDPOINT';
  const endpoint = variables.text(variable);
  if (!endpoint) return undefined;
  const exporters = variables.choices(`OTEL_${signal.toUpperCase()}_EXPORTER`, ['otlp', 'none']);
  if (exporters?.includes('none')) return undefined;

  // A bad value does not stop Sonde, because a platform may set these variables for every program that it runs.
  const logError = (err: string) => void variables.logger.log('error', `Cannot export ${signal}`, { err });
  const url = URL.canParse(endpoint) ? new URL(endpoint) : undefined;
  const protocol =
    variables.choice(`${signalPrefix}_PROTOCOL`, PROTOCOLS) ??
    variables.choice('OTEL_EXPORTER_OTLP_PROTOCOL', PROTOCOLS) ??
    'http/protobuf';
  if (protocol === 'grpc')
    return logError(
      'Sonde does not speak OTLP over grpc: set the protocol to http/protobuf, and the endpoint to the collector’s HTTP port (usually 4318)',
    );
  // The value is not shown, as it may hold a password.
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:')
    return logError(`${variable} must be a URL that starts with http:// or https://`);
  if (!isPerSignal) url.pathname = `${url.pathname.replace(/\/$/, '')}/v1/${signal}`;
  const batching =
    signal === 'traces' ? batchingOf(variables, 'OTEL_BSP', 5000) : batchingOf(variables, 'OTEL_BLRP', 1000);
  const timeoutMs =
    variables.integer(`${signalPrefix}_TIMEOUT`, 0) ?? variables.integer('OTEL_EXPORTER_OTLP_TIMEOUT', 0) ?? 10_000;
  return { url, protocol, timeoutMs: timeoutMs || MAX_INTEGER, batching };
}

/** Returns undefined if neither traces nor logs are to be exported. */
export function readSettings(environment: NodeJS.ProcessEnv, logger: Logger): Settings | undefined {
  const variables = new Variables(environment, logger);
  if (variables.choice('OTEL_SDK_DISABLED', ['true', 'false']) === 'true') return undefined;
  const [traces, logs] = [destinationOf(variables, 'traces'), destinationOf(variables, 'logs')];
  if (!traces && !logs) return undefined;
  const limit = (name: string) =>
    variables.integer(`OTEL_LOGRECORD_${name}`, 0) ?? variables.integer(`OTEL_${name}`, 0);
  const propagators = variables.choices('OTEL_PROPAGATORS', ['tracecontext', 'baggage', 'none']);
  return {
    traces,
    logs,
    propagates: !propagators?.length || propagators.includes('tracecontext'),
    logRecordLimits: {
      attributeCountLimit: limit('ATTRIBUTE_COUNT_LIMIT'),
      attributeValueLengthLimit: limit('ATTRIBUTE_VALUE_LENGTH_LIMIT'),
    },
  };
}
