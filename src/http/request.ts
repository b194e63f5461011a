// The one HTTP client: it authenticates, follows redirects, and decides which credentials go to which host.

import { ProbeFailure } from '../core/failure.ts';
import { hideUrlPassword } from '../core/redactor.ts';
import type { Redirect } from '../core/result.ts';
import type { Probe } from '../runtime/probe.ts';
import { authorizationFor, authorizationHeader } from './auth/credentials.ts';
import { type Answered, answerChallenge, type DigestAuth } from './auth/digest.ts';
import { Cookies } from './cookies.ts';
import { readHeaderValues, USER_AGENT, withoutEmptyUserAgent } from './headers.ts';
import { type Header, hasHeader } from './message.ts';
import type { TlsObserver, Transport } from './open.ts';
import {
  asciiUrl,
  firstHop,
  type Hop,
  isHostOf,
  locationOf,
  MAX_REDIRECTS,
  nextHop,
  type Origin,
  publicUrl,
} from './redirects.ts';
import { type Route, send } from './send.ts';
import type { HttpClient } from './settings.ts';
import { fromUtf8Bytes, type HttpUrl, urlText } from './url.ts';

const CREDENTIAL_HEADERS = new Set(['Authorization', 'Proxy-Authorization', 'Cookie', 'Cookie2']);

/** A module's settings. Its credentials, `http_headers` and `server_name` are those of the request's `target`. */
export type Client = Transport & Partial<HttpClient> & { readonly digest_auth?: DigestAuth };

export interface HttpRequest extends Origin {
  readonly method?: string;
  readonly body?: Buffer;
  /** By default a body is secret if it holds a secret that the probe knows. */
  readonly isBodySecret?: boolean;
  /** The probe's target, if the request may be for another host. The request's headers replace those of the same name. */
  readonly target?: Origin;
  /** For a URL taken from a response: the URL of that earlier request. The link is treated as a redirect from there. */
  readonly linkedFrom?: HttpUrl;
  /** The page whose link or form it follows. */
  readonly page?: HttpUrl;
  /** For a request that shares its cookies with others. */
  readonly cookies?: Cookies;
  /** Sent to the target's host only, and not if the module has a header of that name. */
  readonly traceparent?: string;
  readonly route?: Route;
}

export interface Observer extends TlsObserver {
  onRedirect?(redirect: Redirect): void;
}

export interface FinalResponse extends Answered {
  readonly url: HttpUrl;
  /** The URL as the server sees it. */
  readonly publicUrl: string;
  /** The method of the last request. */
  readonly method: string;
  /** Includes a final redirect that was not followed. */
  readonly redirects: number;
  /** Set if the response is a redirect that was not followed. */
  readonly location?: string;
}

/** One request, with the redirects that follow from it. */
class Call {
  /** The origin that the request's own headers and body belong to. */
  private readonly own: Origin;
  private readonly target: Origin;
  private readonly cookies: Cookies;

  constructor(
    private readonly probe: Probe,
    private readonly request: HttpRequest,
    private readonly client: Client,
    private readonly observer: Observer,
  ) {
    const { linkedFrom, target } = request;
    // A link to the target's host is not cross-host, whichever page it came from.
    const isElsewhere =
      linkedFrom && ![{ url: linkedFrom }, target].some((each) => each && isHostOf(request.url, each));
    this.own = isElsewhere ? { url: linkedFrom, headers: request.headers } : request;
    this.target = target ?? this.own;
    this.cookies = request.cookies ?? new Cookies();
  }

  async run(): Promise<FinalResponse> {
    const { probe, client, own, target } = this;
    const { url, method = 'GET', body } = this.request;
    const origins = [own, target];
    const serverName = isHostOf(url, target) ? client.tls_config.settings.server_name : '';
    const first = firstHop({ url, method, body }, origins, serverName, this.request.page);
    for (let hop = this.checked(first, 'link'), redirects = 0; ; redirects++) {
      const sent = await this.sendHop(hop);
      const { response } = sent;
      const location = locationOf(response);
      const isFollowed = location && client.follow_redirects && redirects < MAX_REDIRECTS;
      if (isFollowed || this.request.cookies) this.cookies.store(publicUrl(hop), response);
      if (!isFollowed) {
        const shown = location && hideUrlPassword(fromUtf8Bytes(location));
        return {
          ...sent,
          url: hop.url,
          publicUrl: publicUrl(hop),
          method: hop.method,
          redirects: redirects + (location ? 1 : 0),
          location: shown,
        };
      }
      await response.close();
      const from = urlText(hop.url);
      hop = this.checked(nextHop(first, hop, origins, response.status, location), 'redirect');
      const to = urlText(hop.url);
      this.observer.onRedirect?.({ status: response.status, from, to });
      probe.log.debug('Following a redirect', { to, with_credentials: hop.trustedBy.includes(target) });
    }
  }

  /** Throws if the hop would take a secret body to another host. */
  private checked(hop: Hop, way: 'link' | 'redirect'): Hop {
    const { body, trustedBy, url } = hop;
    if (!body?.length || trustedBy.includes(this.own)) return hop;
    if (!this.request.isBodySecret && !this.probe.redactor.holdsSecret(String(body))) return hop;
    throw new ProbeFailure(
      'http_status',
      `the ${way} to ${url.authority} is not followed, because the request’s body is secret and that is another host`,
      'validate',
    );
  }

  /** Sends a hop, and sends it again if the server asks for Digest authentication. */
  private async sendHop(hop: Hop): Promise<Answered> {
    const { probe, client, cookies } = this;
    probe.enter('setup', 'preparing the request');
    const headers = await this.headersFor(hop);
    const withCookies = (all: Header[]) => cookies.addTo(all, publicUrl(hop));
    const isForTarget = hop.trustedBy.includes(this.target);
    const digestAuth = isForTarget && !hasHeader(headers, 'Authorization') ? client.digest_auth : undefined;
    const sent = await send(probe, hop, withCookies(headers), client, {
      ...this.request.route,
      offersHttp2: client.enable_http2,
      keepsAlive: digestAuth !== undefined,
      observer: this.observer,
    });
    // A token that was revoked early must not fail probes until it expires.
    if (isForTarget && sent.response.status === 401) client.oauth2?.forget();
    if (!digestAuth) return sent;
    return answerChallenge(probe, hop, digestAuth, sent, (challenge, authorization) => {
      cookies.store(publicUrl(hop), challenge.response);
      return challenge.sendAgain(withCookies([...headers, authorization]));
    });
  }

  /** The headers of `origin` that a hop may carry. A hop that it does not trust gets no credentials or secrets. */
  private carried({ trustedBy }: Hop, origin: Origin, headers = origin.headers ?? []): readonly Header[] {
    if (trustedBy.includes(origin)) return headers;
    const { redactor } = this.probe;
    return headers.filter(
      ([name, value]) => !CREDENTIAL_HEADERS.has(name) && !redactor.holdsSecret(fromUtf8Bytes(value)),
    );
  }

  private async headersFor(hop: Hop): Promise<Header[]> {
    const { probe, client, own, target } = this;
    const isForTarget = hop.trustedBy.includes(target);
    const oauth2 = isForTarget ? client.oauth2 : undefined;
    const configured = [...(target.headers ?? []), ...readHeaderValues(probe, client.http_headers, isForTarget)];
    // As in blackbox_exporter, a configured header wins over all credentials but an OAuth 2 token.
    let headers = this.carried(hop, target, configured).filter(([name]) => !oauth2 || name !== 'Authorization');
    if (own !== target) {
      // A redirect that turns a POST into a GET drops the body.
      const given = this.carried(hop, own).filter(([name]) => name !== 'Content-Type' || hop.body !== undefined);
      headers = [...headers.filter(([name]) => !hasHeader(own.headers ?? [], name)), ...given];
    }
    if (!hasHeader(headers, 'User-Agent')) headers.unshift(['User-Agent', USER_AGENT]);
    if (!hasHeader(headers, 'Authorization')) headers.push(...(await this.authorization(hop, headers)));
    const { referer } = hop;
    if (referer && !hasHeader(headers, 'Referer'))
      headers.push(...this.carried(hop, own, [['Referer', asciiUrl(referer)]]));
    const { traceparent } = this.request;
    if (traceparent && isForTarget && !hasHeader(headers, 'Traceparent')) headers.push(['traceparent', traceparent]);
    return withoutEmptyUserAgent(headers);
  }

  private async authorization({ url, trustedBy }: Hop, headers: readonly Header[]): Promise<Header[]> {
    const { probe, client, target } = this;
    const isForTarget = trustedBy.includes(target);
    if (isForTarget && client.oauth2)
      return [authorizationHeader(probe, await client.oauth2.authorization(probe, headers, client.enable_http2))];
    const login =
      url.credentials ?? trustedBy.find((origin) => origin.url.credentials && isHostOf(url, origin))?.url.credentials;
    return authorizationFor(probe, login, isForTarget ? client : undefined);
  }
}

/** Makes a request and follows its redirects, each on a new connection. The body is left to read. */
export const request = (
  probe: Probe,
  what: HttpRequest,
  client: Client,
  observer: Observer = {},
): Promise<FinalResponse> => new Call(probe, what, client, observer).run();

/** The failure for a status that is not accepted. `wanted` describes the accepted ones for the message. */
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
    // A 408 means that the server timed out waiting for the request.
    { exchange: response.status === 408 ? 'unfinished' : 'finished' },
  );
}
