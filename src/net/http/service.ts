import type { Probe } from '../../context/probe.ts';
import { ProbeFailure } from '../../result/failure.ts';
import { BodyReader, copyOut } from './body.ts';
import { USER_AGENT, withoutEmptyUserAgent } from './headers.ts';
import { type Header, hasHeader, type Response } from './message.ts';
import type { Transport } from './open.ts';
import { type Hop, locationOf, MAX_REDIRECTS, nextHop, secretBodyFailure } from './redirects.ts';
import { send } from './send.ts';
import { type HttpUrl, urlText } from './url.ts';

export interface ServiceRequest {
  readonly url: HttpUrl;
  readonly method?: 'GET' | 'POST';
  readonly headers?: readonly Header[];
  readonly body?: Buffer;
  /** Keeps the body from following a redirect to another host. */
  readonly isBodySecret?: boolean;
  readonly maxBytes: number;
  readonly offersHttp2?: boolean;
  /** With false, a redirect is the answer. */
  readonly followRedirects?: boolean;
  /** What messages say in place of the URL, if that holds a credential. */
  readonly shownAs?: string;
}

export interface ServiceAnswer {
  readonly status: number;
  readonly headers: Response['headers'];
  readonly contentType: string;
  readonly body: Buffer;
}

/** Calls a service that a probe relies on, such as a token endpoint or a CA's CRL server, and follows its redirects. */
export async function callService(probe: Probe, request: ServiceRequest, transport: Transport): Promise<ServiceAnswer> {
  const {
    url,
    method = 'GET',
    headers: given = [],
    body,
    followRedirects = true,
    offersHttp2 = false,
    shownAs,
  } = request;
  const name = shownAs ?? urlText(url);
  const headers = withoutEmptyUserAgent(
    hasHeader(given, 'User-Agent') ? given : [['User-Agent', USER_AGENT], ...given],
  );
  const serverName = transport.tls_config.settings.server_name || url.host;
  const first: Hop = { url, method, body, authority: url.authority, serverName, mayHaveCredentials: true };
  for (let hop = first, redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const allowed = hop.mayHaveCredentials
      ? headers
      : headers.filter(([header, value]) => header !== 'Authorization' && !probe.redactor.isSecret(value));
    const { response } = await send(probe, hop, allowed, transport, { offersHttp2, shownAs });
    const location = followRedirects && locationOf(response);
    if (!location) {
      probe.enter('transfer', `downloading ${shownAs ?? urlText(hop.url)}`);
      const content = await new BodyReader(probe.scope, true, request.maxBytes, `the limit for ${name}`).read(
        response.read,
      );
      await response.close();
      const contentType = response.headers.get('content-type')?.[0] ?? '';
      return {
        status: response.status,
        headers: response.headers,
        contentType,
        body: await copyOut(probe.scope, content),
      };
    }
    await response.close();
    hop = nextHop(first, hop, response.status, location);
    if (hop.body && request.isBodySecret && !hop.mayHaveCredentials) throw secretBodyFailure(hop);
  }
  throw new ProbeFailure('too_many_redirects', `${name} redirects more than ${MAX_REDIRECTS} times`);
}
