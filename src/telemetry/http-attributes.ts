// The attributes that OpenTelemetry's semantic conventions require of an HTTP client's span.

import { ProbeFailure, Refusal } from '../core/failure.ts';
import type { Fields } from '../core/log.ts';
import { urlText } from '../http/url.ts';
import type { ProbeRequest } from '../runner/run.ts';
import { attributesOf } from './secrets.ts';

const KNOWN_METHODS = ['CONNECT', 'DELETE', 'GET', 'HEAD', 'OPTIONS', 'PATCH', 'POST', 'PUT', 'QUERY', 'TRACE'];

export const methodAttributes = (method: string): Fields =>
  KNOWN_METHODS.includes(method)
    ? { 'http.request.method': method }
    : { 'http.request.method': '_OTHER', 'http.request.method_original': method };

function requestOf({ module, target, query }: ProbeRequest) {
  const { prober, settingsFor } = module;
  if (!prober.httpRequestOf) return undefined;
  try {
    const settings = settingsFor && query ? settingsFor(new URLSearchParams(query)) : module.settings;
    return prober.httpRequestOf(prober.parseTarget(target, settings), settings);
  } catch (error) {
    // The probe itself reports a bad target or parameter.
    if (error instanceof ProbeFailure || error instanceof Refusal) return undefined;
    throw error;
  }
}

export function httpAttributesOf(probe: ProbeRequest): Fields {
  const request = requestOf(probe);
  if (!request) return {};
  const { method, url } = request;
  const { redactor } = probe.module;
  return attributesOf({
    ...methodAttributes(method),
    'server.address': redactor.redact(url.host),
    'server.port': url.port,
    'url.full': redactor.redact(urlText(url)),
  });
}
