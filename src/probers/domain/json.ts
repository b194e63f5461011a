// Fetches and reads the JSON of RDAP servers and of the bootstrap file.

import { ProbeFailure } from '../../core/failure.ts';
import type { Transport } from '../../http/open.ts';
import { callService, type ServiceAnswer } from '../../http/service.ts';
import { type HttpUrl, urlText } from '../../http/url.ts';
import type { JsonObject } from '../../match/json.ts';
import type { Probe } from '../../runtime/probe.ts';
import { parseRetryAfter, RateLimited, withinRateLimit } from './rate-limit.ts';

const MAX_ANSWER_BYTES = 1024 * 1024;

const objectOf = (value: unknown): JsonObject => (typeof value === 'object' && value ? (value as JsonObject) : {});
export const textOf = (value: unknown): string => (typeof value === 'string' ? value : '');
export const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);
export const textsOf = (value: unknown): string[] => listOf(value).map(textOf);
export const objectsOf = (value: unknown): JsonObject[] => listOf(value).map(objectOf);

export function getJson(probe: Probe, url: HttpUrl, transport: Transport): Promise<ServiceAnswer> {
  return withinRateLimit(probe, url.authority, async () => {
    const headers = [['Accept', 'application/rdap+json, application/json'] as const];
    const answer = await callService(probe, { url, headers, maxBytes: MAX_ANSWER_BYTES }, transport);
    const pauseMs = parseRetryAfter(answer.headers.get('retry-after')?.[0]);
    if (answer.status === 429)
      throw new RateLimited(
        'http_status',
        `${url.authority} answered with status 429: its rate limit is reached`,
        pauseMs,
      );
    if (answer.status === 503 && pauseMs !== undefined)
      throw new RateLimited('http_status', `${url.authority} answered with status 503 and Retry-After`, pauseMs);
    return answer;
  });
}

/** The failure for an answer that is not the `wanted` document. */
export function unexpectedAnswer({ redactor }: Probe, url: HttpUrl, { status, body }: ServiceAnswer, wanted: string) {
  const [reason, what] =
    status === 200 ? (['protocol_error', `no ${wanted}`] as const) : (['http_status', `status ${status}`] as const);
  const start = body.length ? `: ${redactor.quote(body)}` : '';
  return new ProbeFailure(reason, `${urlText(url)} answered with ${what}${start}`, 'validate');
}
