import type { CookieJar } from 'tough-cookie';
import { lazy } from '../../lazy.ts';
import type { Header } from './message.ts';

const toughCookie = lazy<typeof import('tough-cookie')>('tough-cookie');

const MAX_COOKIES_PER_RESPONSE = 200;
const MAX_COOKIE_BYTES = 16 * 1024;

const nameOf = (pair: string): string => pair.replace(/=.*/s, '').trim();

/** The cookies that one probe collects over its redirects. */
export class Cookies {
  private jar: CookieJar | undefined;

  store(url: string, setCookies: readonly string[] = []): void {
    for (const cookie of setCookies.slice(0, MAX_COOKIES_PER_RESPONSE)) {
      // Like Go's jar, this one does not hold a server to the rules for __Secure- and __Host- names.
      this.jar ??= new (toughCookie().CookieJar)(null, {
        prefixSecurity: 'unsafe-disabled',
        allowSecureOnLocal: false,
      });
      if (cookie.length <= MAX_COOKIE_BYTES && URL.canParse(url))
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
