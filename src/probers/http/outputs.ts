import { fact, factGroup, main, named } from '../../core/facts.ts';
import { gauge } from '../../core/metric.ts';
import type { FinalResponse } from '../../http/request.ts';
import { fromUtf8Bytes, urlText } from '../../http/url.ts';

export const REQUEST_FACTS = named(
  'request',
  factGroup({
    method: fact('string', 'The method of the first request'),
    url: fact('string', 'Its URL, without credentials'),
    headers: fact('headers', 'The module’s `headers`'),
  }),
);

export const RESPONSE_FACTS = named(
  'response',
  factGroup({
    status: main(fact('int', 'The status of the last response')),
    version: main(fact('string', 'As in `HTTP/1.1`')),
    url: fact('string', 'Where it came from, after redirects'),
    redirects: fact('int', 'The number of redirects'),
    headers: fact('headers', 'By name in any case. Repeated ones are joined by commas'),
    size: main(fact('int', 'The bytes of body, after decompression')),
    body: fact('text', 'The body as text'),
    json: fact('json', 'The body as JSON'),
    sha256: fact('string', 'With `body_hash`: the SHA-256 of the body, in hex'),
  }),
);

export const CAPTURED_FACTS = named('captured', fact('dyn', 'With `steps`: the captured values, by name'));

export function responseFacts({ response, url, redirects }: FinalResponse) {
  const headers = [...response.headers].map(([name, values]) => [name, fromUtf8Bytes(values.join(', '))]);
  return {
    status: response.status,
    version: response.version,
    url: urlText(url),
    redirects,
    headers: Object.fromEntries(headers),
  };
}

export const duration = gauge('probe_http_duration_seconds', 'Time by phase, summed over all redirects', ['phase']);
export const statusCode = gauge('probe_http_status_code', 'The status of the last response');
export const httpVersion = gauge('probe_http_version', 'The HTTP version of the last response');
export const contentLength = gauge('probe_http_content_length', 'The announced length of the body, or -1');
export const bodyLength = gauge(
  'probe_http_uncompressed_body_length',
  'The bytes of body that were read, after decompression',
);
export const redirects = gauge('probe_http_redirects', 'The number of redirects');
export const usedTls = gauge('probe_http_ssl', '1 if the last response came over TLS');
export const lastModified = gauge(
  'probe_http_last_modified_timestamp_seconds',
  'The Last-Modified header, in Unix time',
);
export const failedDueToCel = gauge('probe_failed_due_to_cel', '1 if a CEL body rule failed the probe');
export const earliestExpiry = gauge(
  'probe_http_earliest_cert_expiry_timestamp_seconds',
  'When the first certificate of any hop expires, in Unix time',
);
export const bodyHash = gauge(
  'probe_http_body_hash',
  'With body_hash: the first 48 bits of the body’s SHA-256; it changes when the body does',
);
export const stepSuccess = gauge('probe_http_step_success', 'With steps: 1 if the step passed', ['step']);
export const stepStatusCode = gauge(
  'probe_http_step_status_code',
  'With steps: the status of the step’s last response, or 0',
  ['step'],
);
export const stepDuration = gauge('probe_http_step_duration_seconds', 'With steps: how long the step took', ['step']);
