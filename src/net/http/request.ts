import { isIP } from 'node:net';
import type { Probe } from '../../context/probe.ts';
import { ProbeFailure } from '../../result/failure.ts';
import { hideUrlPassword } from '../../result/redactor.ts';
import { bracketed, parseHost, splitHostPort } from '../address.ts';
import type { FamilyChoice } from '../settings.ts';
import { serverNameOf, type TlsSession } from '../tls/session.ts';
import { Cookies } from './cookies.ts';
import { authorizationFor, authorizationHeader } from './credentials.ts';
import { type Answered, answerChallenge, type DigestAuth } from './digest.ts';
import { readHeaderValues, USER_AGENT, withoutEmptyUserAgent } from './headers.ts';
import { type Header, hasHeader } from './message.ts';
import { type Hop, locationOf, MAX_REDIRECTS, nextHop, publicUrl, secretBodyFailure } from './redirects.ts';
import { type SendOptions, send } from './send.ts';
import type { HttpClient } from './settings.ts';
import { fromUtf8Bytes, type HttpUrl, urlText } from './url.ts';

const CREDENTIAL_HEADERS = new Set(['Authorization', 'Proxy-Authorization', 'Cookie', 'Cookie2']);

/** What a step of a journey adds to a request. */
export interface StepRequest {
  readonly cookies: Cookies;
  /** They replace the module's headers of the same name. */
  readonly headers: readonly Header[];
  /** The module's credentials and its `server_name` are for the target's host only. */
  readonly isOnTargetHost: boolean;
}

export interface HttpRequest {
  readonly url: HttpUrl;
  readonly ip?: string;
  readonly method?: string;
  /** The Host header, if it is not to be the URL's. */
  readonly host?: string;
  readonly headers?: readonly Header[];
  readonly body?: Buffer;
  /** Sent to the target's host only, and not if the module has a header of that name. */
  readonly traceparent?: string;
  readonly family: FamilyChoice;
  readonly sourceIp?: string;
  readonly proxyProtocol?: SendOptions['proxyProtocol'];
  readonly http3?: SendOptions['http3'];
  readonly digestAuth?: DigestAuth;
  readonly step?: StepRequest;
  /** Told of each redirect, and of each hop's TLS session. */
  readonly onHop?: (redirects: number, tls?: TlsSession) => void;
}

export interface FinalResponse extends Answered {
  readonly url: HttpUrl;
  /** Counts a last one that was not followed. */
  readonly redirects: number;
  /** Set if the response is a redirect that was not followed. */
  readonly location?: string;
}

/** As in Go, it need not be a name that could be resolved: `*.example.com` will do. */
function hostHeader(written: string): string {
  if (!isIP(written) && /^[\w!$%&'()*+,.:;=~-]+$/.test(written)) return written;
  const [host, port] = splitHostPort(written);
  if (/\D/.test(port))
    throw new ProbeFailure('invalid_target', `the Host ${JSON.stringify(written)} has no valid port`, 'setup');
  return bracketed(parseHost(host, written)) + (port ? `:${port}` : '');
}

export function firstHop(
  { url, ip, host, method = 'GET', body, step }: Omit<HttpRequest, 'family'>,
  client: HttpClient,
): Hop {
  const configured = step?.isOnTargetHost !== false && client.tls_config.settings.server_name;
  const serverName = configured || (host ? serverNameOf(host) : url.host);
  return {
    url,
    ip,
    method,
    body,
    authority: host ? hostHeader(host) : url.authority,
    serverName,
    mayHaveCredentials: true,
  };
}

export async function headersFor(
  probe: Probe,
  hop: Hop,
  configured: readonly Header[],
  client: HttpClient,
): Promise<Header[]> {
  const { url, mayHaveCredentials, referer } = hop;
  const { redactor } = probe;
  const isCredential = ([name, value]: Header) =>
    CREDENTIAL_HEADERS.has(name) || redactor.isSecret(fromUtf8Bytes(value));
  const oauth2 = mayHaveCredentials ? client.oauth2 : undefined;
  const headers = [...configured, ...readHeaderValues(probe, client.http_headers, mayHaveCredentials)]
    .filter((header) => mayHaveCredentials || !isCredential(header))
    // As in blackbox_exporter, a configured header wins over all credentials but an OAuth 2 token.
    .filter(([name]) => !oauth2 || name !== 'Authorization');
  if (!hasHeader(headers, 'User-Agent')) headers.unshift(['User-Agent', USER_AGENT]);
  if (oauth2) headers.push(authorizationHeader(probe, await oauth2.authorization(probe, headers, client.enable_http2)));
  if (!hasHeader(headers, 'Authorization'))
    headers.push(...authorizationFor(probe, url, mayHaveCredentials ? client : undefined));
  if (referer && !hasHeader(headers, 'Referer') && (mayHaveCredentials || !redactor.holdsSecret(referer)))
    headers.push(['Referer', encodeURI(referer).replaceAll('%25', '%')]);
  return withoutEmptyUserAgent(headers);
}

/** `headers`, with a step's own in place of those of the same name. Its secrets stay on the host that it names. */
function withStepHeaders({ redactor }: Probe, hop: Hop, headers: Header[], step: StepRequest): Header[] {
  const mayBeSent = ([name, value]: Header) => {
    // A redirect that turns a POST into a GET drops the body.
    if (name === 'Content-Type') return hop.body !== undefined;
    return hop.mayHaveCredentials || !(CREDENTIAL_HEADERS.has(name) || redactor.holdsSecret(fromUtf8Bytes(value)));
  };
  const kept = headers.filter(([name]) => !hasHeader(step.headers, name));
  return withoutEmptyUserAgent([...kept, ...step.headers.filter(mayBeSent)]);
}

/** Sends one request of a chain of redirects, and sends it again if the server asks for Digest authentication. */
async function sendHop(
  probe: Probe,
  hop: Hop,
  request: HttpRequest,
  client: HttpClient,
  cookies: Cookies,
  onTls: SendOptions['onTls'],
): Promise<Answered> {
  const { family, sourceIp, proxyProtocol, http3, traceparent, digestAuth, step } = request;
  const mayHaveCredentials = hop.mayHaveCredentials && step?.isOnTargetHost !== false;
  probe.enter('setup', 'preparing the request');
  let headers = await headersFor(probe, { ...hop, mayHaveCredentials }, request.headers ?? [], client);
  if (step) headers = withStepHeaders(probe, hop, headers, step);
  if (traceparent && mayHaveCredentials && !hasHeader(headers, 'Traceparent'))
    headers.push(['traceparent', traceparent]);
  const options = { family, sourceIp, proxyProtocol, http3, offersHttp2: client.enable_http2, onTls };
  const sendWith = (all: Header[]) => send(probe, hop, cookies.addTo(all, publicUrl(hop)), client, options);

  const sent = await sendWith(headers);
  if (!digestAuth || !mayHaveCredentials || hasHeader(headers, 'Authorization')) return sent;
  return answerChallenge(probe, hop, digestAuth, sent, (challenge, authorization) => {
    cookies.store(publicUrl(hop), challenge.headers.get('set-cookie'));
    return sendWith([...headers, authorization]);
  });
}

/** A module's body is secret as a whole or not at all. A step's is put together from parts. */
function hasSecretBody({ redactor }: Probe, { body }: Hop, { step }: HttpRequest): boolean {
  return body !== undefined && (step ? redactor.holdsSecret(String(body)) : redactor.isSecret(String(body)));
}

/** Requests a probe's target and follows its redirects, each on a new connection. The body is left to read. */
export async function requestWithRedirects(
  probe: Probe,
  request: HttpRequest,
  client: HttpClient,
): Promise<FinalResponse> {
  const { onHop, step } = request;
  const cookies = step?.cookies ?? new Cookies();
  const first = firstHop(request, client);
  for (let hop = first, redirects = 0; ; redirects++) {
    const sent = await sendHop(probe, hop, request, client, cookies, (session) => onHop?.(redirects, session));
    const { response } = sent;
    const location = locationOf(response);
    if (!location || !client.follow_redirects || redirects >= MAX_REDIRECTS) {
      const shown = location && hideUrlPassword(fromUtf8Bytes(location));
      step?.cookies.store(publicUrl(hop), response.headers.get('set-cookie'));
      return { ...sent, url: hop.url, redirects: redirects + (location ? 1 : 0), location: shown };
    }
    await response.close();
    onHop?.(redirects + 1);
    cookies.store(publicUrl(hop), response.headers.get('set-cookie'));
    const from = urlText(hop.url);
    hop = nextHop(first, hop, response.status, location);
    if (!hop.mayHaveCredentials && hasSecretBody(probe, hop, request)) throw secretBodyFailure(hop);
    probe.redirects.push({ status: response.status, from, to: urlText(hop.url) });
    probe.log.debug('Following a redirect', { to: urlText(hop.url), with_credentials: hop.mayHaveCredentials });
  }
}

/** The failure for a status that is not accepted. `wanted` is for the sentence. */
export function statusFailure(
  probe: Probe,
  { url, response, redirects, location, isFromProxy, authProblem }: FinalResponse,
  wanted: string,
): ProbeFailure {
  if (redirects > MAX_REDIRECTS) {
    return new ProbeFailure(
      'too_many_redirects',
      `gave up after ${MAX_REDIRECTS} redirects, at ${urlText(url)}`,
      'validate',
    );
  }
  if (isFromProxy && response.status === 407)
    return new ProbeFailure('proxy_error', 'the proxy wants other credentials (status 407)', 'validate');
  if (authProblem) return new ProbeFailure('auth_failed', `${urlText(url)} ${authProblem}`, 'validate');
  const redirect = location ? ` (a redirect to ${probe.redactor.quote(location)}, and follow_redirects is off)` : '';
  return new ProbeFailure(
    'http_status',
    `${urlText(url)} answered with status ${response.status}${redirect}; wanted ${wanted}`,
    'validate',
    // With a 408, the server has tired of waiting for the request.
    { exchange: response.status === 408 ? 'unfinished' : 'finished' },
  );
}
