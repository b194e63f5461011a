import type { Socket } from 'node:net';
import type { Client } from 'undici';
import type { Probe } from '../../context/probe.ts';
import { lazy } from '../../lazy.ts';
import { messageOf, ProbeFailure, Refusal } from '../../result/failure.ts';
import { socketFailure } from '../errors.ts';
import { proxyAuthorization } from '../proxy/connect.ts';
import { BodyReader, copyOut } from './body.ts';
import { USER_AGENT } from './headers.ts';
import { openFor, type Transport } from './open.ts';
import { type Hop, MAX_REDIRECTS, nextHop } from './redirects.ts';
import { type HttpUrl, urlText } from './url.ts';

export const undici = lazy<typeof import('undici')>('undici');

export interface ServiceRequest {
  readonly url: HttpUrl;
  readonly method?: 'GET' | 'POST';
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: Buffer;
  readonly maxBytes: number;
  /** With false, a redirect is the answer. */
  readonly followRedirects?: boolean;
  /** What messages call it in place of its URL, which may hold a credential. */
  readonly shownAs?: string;
}

export interface ServiceAnswer {
  readonly status: number;
  readonly contentType: string;
  readonly body: Buffer;
}

const nameOf = (url: HttpUrl, { shownAs }: ServiceRequest): string => shownAs ?? urlText(url);

function explainUndici(error: unknown, url: HttpUrl, request: ServiceRequest): unknown {
  const explained = socketFailure(error, url.authority);
  if (explained !== error || !(error instanceof Error) || error instanceof Refusal) return explained;
  const closed = (error as NodeJS.ErrnoException).code === 'UND_ERR_SOCKET';
  return new ProbeFailure(
    closed ? 'connection_closed' : 'protocol_error',
    `the request to ${nameOf(url, request)} failed: ${messageOf(error)}`,
  );
}

async function send(probe: Probe, hop: Hop, request: ServiceRequest, transport: Transport) {
  const { url } = hop;
  const { connection, forwardProxy } = await openFor(probe, url, transport, { serverName: hop.serverName });
  const socket = connection.release() as Socket;
  const client: Client = new (undici().Client)('http://sonde.invalid', {
    // undici hangs if its connector calls back at once.
    connect: (_options, done) => queueMicrotask(() => done(null, socket)),
    headersTimeout: 0,
    bodyTimeout: 0,
    maxHeaderSize: 1024 * 1024,
  });
  probe.scope.onClose(() => client.destroy(() => {}));
  const { authorization, ...headers } = request.headers ?? {};
  probe.enter('request', `waiting for ${nameOf(url, request)}`);
  return client.request({
    method: hop.method,
    path: forwardProxy ? `http://${forwardProxy.authority ?? url.authority}${url.path}` : url.path,
    headers: {
      host: url.authority,
      'user-agent': USER_AGENT,
      ...headers,
      ...(hop.mayHaveCredentials && { authorization }),
      ...Object.fromEntries(forwardProxy ? proxyAuthorization(probe, forwardProxy.proxy) : []),
    },
    body: hop.body,
    reset: true,
  });
}

/** Calls a service that a probe relies on, such as a token endpoint or a CA's CRL server, and follows its redirects. */
export async function callService(probe: Probe, request: ServiceRequest, transport: Transport): Promise<ServiceAnswer> {
  const { url, method = 'GET', body, followRedirects = true } = request;
  const serverName = transport.tls_config.settings.server_name || url.host;
  const first: Hop = { url, method, body, authority: url.authority, serverName, mayHaveCredentials: true };
  let hop = first;
  try {
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const {
        statusCode: status,
        headers,
        body: stream,
      } = await probe.scope.race(send(probe, hop, request, transport));
      stream.on('error', () => {});
      if (followRedirects && status >= 300 && status < 400 && typeof headers.location === 'string') {
        stream.destroy();
        hop = nextHop(first, hop, status, headers.location);
        continue;
      }
      probe.enter('transfer', `downloading ${nameOf(hop.url, request)}`);
      const parts = stream[Symbol.asyncIterator]();
      const reader = new BodyReader(probe.scope, true, request.maxBytes, `the limit for ${nameOf(url, request)}`);
      const content = await reader.read(async () => (await probe.scope.race(parts.next())).value ?? null);
      return { status, contentType: String(headers['content-type'] ?? ''), body: await copyOut(probe.scope, content) };
    }
  } catch (error) {
    throw explainUndici(error, hop.url, request);
  }
  throw new ProbeFailure('too_many_redirects', `${nameOf(url, request)} redirects more than ${MAX_REDIRECTS} times`);
}
