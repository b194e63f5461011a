import type { CookieJar } from 'tough-cookie';
import { lazy } from '../runtime/lazy.ts';
import type { Header, Response } from './message.ts';

const toughCookie = lazy<typeof import('tough-cookie')>('tough-cookie');

const MAX_COOKIES_PER_RESPONSE = 200;
const MAX_COOKIE_BYTES = 16 * 1024;
/** The limit on all cookies that one probe receives, including those that replace others. */
const MAX_TOTAL_BYTES = 4 * 1024 * 1024;

const nameOf = (pair: string): string => pair.replace(/=.*/s, '').trim();

function decodedPath(path: string): string {
  try {
    return decodeURI(path);
  } catch {
    return path;
  }
}

/** The cookies that one probe collects over its redirects and steps. */
export class Cookies {
  private jar: CookieJar | undefined;
  private totalBytes = 0;

  store(url: string, { headers }: Pick<Response, 'headers'>): void {
    const serverAheadMs = Date.parse(headers.get('date')?.[0] ?? '') - Date.now() || 0;
    for (const text of (headers.get('set-cookie') ?? []).slice(0, MAX_COOKIES_PER_RESPONSE)) {
      const cookie = text.length <= MAX_COOKIE_BYTES && URL.canParse(url) && toughCookie().Cookie.parse(text);
      if (!cookie) continue;
      this.totalBytes += text.length;
      if (this.totalBytes > MAX_TOTAL_BYTES) return;
      // As in a browser, Expires is measured by the server's own clock.
      if (cookie.expires instanceof Date) cookie.expires = new Date(cookie.expires.getTime() - serverAheadMs);
      // Like Go's jar, this one does not hold a server to the rules for __Secure- and __Host- names.
      this.jar ??= new (toughCookie().CookieJar)(null, {
        prefixSecurity: 'unsafe-disabled',
        allowSecureOnLocal: true,
      });
      // The jar decodes a request's path, so it must get the cookie's path decoded too.
      cookie.path &&= decodedPath(cookie.path);
      if (this.jar.setCookieSync(cookie, url, { ignoreError: true }) || cookie.cdomain() !== new URL(url).hostname)
        continue;
      // The jar treats a short name such as `wiki` as a public suffix, so the cookie is made host-only (RFC 6265, 5.3).
      cookie.domain = null;
      this.jar.setCookieSync(cookie, url, { ignoreError: true });
    }
  }

  /** `headers` with the cookies for `url`, which replace configured ones of the same name. */
  addTo(headers: Header[], url: string): Header[] {
    const stored =
      this.jar && URL.canParse(url) ? this.jar.getCookiesSync(url).map((cookie) => cookie.cookieString()) : [];
    if (!stored.length) return headers;
    const replaced = new Set(stored.map(nameOf));
    const configured = headers.filter(([name]) => name === 'Cookie').flatMap(([, value]) => value.split(/;\s*/));
    const pairs = [...configured.filter((pair) => !replaced.has(nameOf(pair))), ...stored];
    return [...headers.filter(([name]) => name !== 'Cookie'), ['Cookie', pairs.join('; ')]];
  }
}
