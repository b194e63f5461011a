import { ProbeFailure } from '../core/failure.ts';
import type { Probe } from '../runtime/probe.ts';
import { copyOut, readAll } from './body.ts';
import type { Response } from './message.ts';
import type { Transport } from './open.ts';
import { MAX_REDIRECTS } from './redirects.ts';
import { type FinalResponse, type HttpRequest, type Observer, request } from './request.ts';
import { urlText } from './url.ts';

export interface ServiceRequest extends Pick<HttpRequest, 'url' | 'method' | 'headers' | 'body' | 'isBodySecret'> {
  readonly maxBytes: number;
  readonly offersHttp2?: boolean;
  /** With false, a redirect is the answer. */
  readonly followRedirects?: boolean;
  /** What messages say in place of the URL, if that holds a credential. */
  readonly shownAs?: string;
}

export interface ServiceObserver extends Observer {
  /** Runs before the body is read. */
  onResponse?(final: FinalResponse): void;
}

export interface ServiceAnswer {
  readonly status: number;
  readonly headers: Response['headers'];
  readonly contentType: string;
  readonly body: Buffer;
}

/** Calls a service that a probe relies on, such as a token endpoint or a CA's CRL server, and reads its answer. */
export async function callService(
  probe: Probe,
  call: ServiceRequest,
  transport: Transport,
  observer: ServiceObserver = {},
): Promise<ServiceAnswer> {
  const { maxBytes, offersHttp2, followRedirects = true, shownAs } = call;
  const name = shownAs ?? urlText(call.url);
  const client = { ...transport, enable_http2: offersHttp2, follow_redirects: followRedirects };
  const final = await request(probe, { ...call, route: { shownAs } }, client, observer);
  if (final.redirects > MAX_REDIRECTS)
    throw new ProbeFailure('too_many_redirects', `${name} redirects more than ${MAX_REDIRECTS} times`);
  observer.onResponse?.(final);
  probe.enter('transfer', `downloading ${shownAs ?? urlText(final.url)}`);
  const body = await copyOut(probe.scope, await readAll(probe, final, maxBytes, `the limit for ${name}`));
  const { status, headers } = final.response;
  return { status, headers, contentType: headers.get('content-type')?.[0] ?? '', body };
}
