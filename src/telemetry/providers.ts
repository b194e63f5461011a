// Sets the SDK up. It reads the headers, TLS files, compression, sampler and span limits by itself.

import { randomUUID } from 'node:crypto';
import { subscribe } from 'node:diagnostics_channel';
import type { ClientRequest } from 'node:http';
import { hostname } from 'node:os';
import { DiagLogLevel, diag } from '@opentelemetry/api';
import { setGlobalErrorHandler } from '@opentelemetry/core';
import { OTLPLogExporter as JsonLogExporter } from '@opentelemetry/exporter-logs-otlp-http';
import { OTLPLogExporter as ProtobufLogExporter } from '@opentelemetry/exporter-logs-otlp-proto';
import { OTLPTraceExporter as JsonTraceExporter } from '@opentelemetry/exporter-trace-otlp-http';
import { OTLPTraceExporter as ProtobufTraceExporter } from '@opentelemetry/exporter-trace-otlp-proto';
import {
  defaultResource,
  detectResources,
  envDetector,
  type Resource,
  resourceFromAttributes,
} from '@opentelemetry/resources';
import { BatchLogRecordProcessor, LoggerProvider } from '@opentelemetry/sdk-logs';
import { BasicTracerProvider, BatchSpanProcessor } from '@opentelemetry/sdk-trace-base';
import { VERSION } from '../version.ts';
import type { ExportErrorLog } from './export-error-log.ts';
import type { Destination, Settings } from './settings.ts';

export interface Providers {
  readonly traces?: BasicTracerProvider;
  readonly logs?: LoggerProvider;
}

/** The specification reads these in any case, and the SDK only in lower case. */
const SDK_ENUMS = [
  'OTEL_TRACES_SAMPLER',
  ...['', 'TRACES_', 'LOGS_'].map((signal) => `OTEL_EXPORTER_OTLP_${signal}COMPRESSION`),
];

function ownResource(): Resource {
  const defaults = {
    'service.name': 'sonde',
    'service.version': VERSION,
    'service.instance.id': randomUUID(),
    'host.name': hostname(),
  };
  return defaultResource()
    .merge(resourceFromAttributes(defaults))
    .merge(detectResources({ detectors: [envDetector] }));
}

function exporterOptions(to: Destination, signal: string) {
  const userAgent = `Sonde/${VERSION} (${signal})`;
  enforceDeadline(to.timeoutMs, userAgent);
  return { url: to.url.href, timeoutMillis: to.timeoutMs, userAgent };
}

function tracerProvider(to: Destination, resource: Resource): BasicTracerProvider {
  const exporter = new (to.protocol === 'http/json' ? JsonTraceExporter : ProtobufTraceExporter)(
    exporterOptions(to, 'traces'),
  );
  return new BasicTracerProvider({ resource, spanProcessors: [new BatchSpanProcessor(exporter, { ...to.batching })] });
}

function loggerProvider(to: Destination, resource: Resource, { logRecordLimits }: Settings): LoggerProvider {
  const exporter = new (to.protocol === 'http/json' ? JsonLogExporter : ProtobufLogExporter)(
    exporterOptions(to, 'logs'),
  );
  const processors = [new BatchLogRecordProcessor({ exporter, ...to.batching })];
  return new LoggerProvider({ resource, logRecordLimits, processors });
}

export function startProviders(settings: Settings, errors: ExportErrorLog): Providers {
  for (const name of SDK_ENUMS) if (process.env[name]) process.env[name] = process.env[name].toLowerCase();
  let isSettingUp = true;
  const warn = (...parts: unknown[]) => {
    const text = parts.filter((part) => typeof part === 'string').join(' ');
    if (isSettingUp) errors.warnOfSetting(text);
    else errors.warnOfLoss(text);
  };
  const ignore = () => {};
  diag.setLogger({ error: warn, warn, info: ignore, debug: ignore, verbose: ignore }, DiagLogLevel.WARN);
  setGlobalErrorHandler((error) => errors.warnOfLoss(error));

  const resource = ownResource();
  const traces = settings.traces && tracerProvider(settings.traces, resource);
  const logs = settings.logs && loggerProvider(settings.logs, resource, settings);
  isSettingUp = false;
  return { traces, logs };
}

/** The SDK only has an idle timeout, so a collector that answers byte by byte could hold an export's memory forever. */
export function enforceDeadline(timeoutMs: number, userAgent: string): void {
  subscribe('http.client.request.start', (message) => {
    const { request } = message as { request: ClientRequest };
    if (!String(request.getHeader('user-agent')).startsWith(userAgent)) return;
    const expire = () => request.destroy(new Error(`no full answer within ${timeoutMs / 1000}s`));
    const timer = setTimeout(expire, timeoutMs).unref();
    request.once('close', () => clearTimeout(timer));
  });
}
