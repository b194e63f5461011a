// Fetches and reads the JSON of RDAP servers and of the bootstrap file.

import { ProbeFailure } from '../../core/failure.ts';
import type { Transport } from '../../http/open.ts';
import { callService, type ServiceAnswer, type ServiceObserver } from '../../http/service.ts';
import { type HttpUrl, parseUrl, urlText } from '../../http/url.ts';
import type { JsonObject } from '../../match/json.ts';
import type { Probe } from '../../runtime/probe.ts';
import { parseRetryAfter, RateLimited, throwIfPaused, withinRateLimit } from './rate-limit.ts';

const MAX_ANSWER_BYTES = 1024 * 1024;

const objectOf = (value: unknown): JsonObject => (typeof value === 'object' && value ? (value as JsonObject) : {});
export const textOf = (value: unknown): string => (typeof value === 'string' ? value : '');
export const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);
export const textsOf = (value: unknown): string[] => listOf(value).map(textOf);
export const objectsOf = (value: unknown): JsonObject[] => listOf(value).map(objectOf);

const ACCEPT = ['Accept', 'application/rdap+json, application/json'] as const;

const OBEY_RATE_LIMITS: ServiceObserver = {
  onRedirect: ({ to }) => throwIfPaused(parseUrl(to).authority),
  onResponse({ url: { authority: server }, response: { status, headers } }) {
    const pauseMs = parseRetryAfter(headers.get('retry-after')?.[0]);
    if (status === 429 || (status === 503 && pauseMs !== undefined)) {
      const why = status === 429 ? ': its rate limit is reached' : ' and Retry-After';
      throw new RateLimited(server, 'http_status', `${server} answered with status ${status}${why}`, pauseMs);
    }
  },
};

export function getJson(probe: Probe, url: HttpUrl, transport: Transport): Promise<ServiceAnswer> {
  const call = { url, headers: [ACCEPT], maxBytes: MAX_ANSWER_BYTES };
  return withinRateLimit(probe, url.authority, () => callService(probe, call, transport, OBEY_RATE_LIMITS));
}

/** The failure for an answer that is not the `wanted` document. */
export function unexpectedAnswer({ redactor }: Probe, url: HttpUrl, { status, body }: ServiceAnswer, wanted: string) {
  const [reason, what] =
    status === 200 ? (['protocol_error', `no ${wanted}`] as const) : (['http_status', `status ${status}`] as const);
  const start = body.length ? `: ${redactor.quote(body)}` : '';
  return new ProbeFailure(reason, `${urlText(url)} answered with ${what}${start}`, 'validate');
}
