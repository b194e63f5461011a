import type { Middleware } from 'koa';
import { plain } from '../routes/reply.ts';
import { PasswordVerifier, TooManyLogins } from './passwords.ts';
import type { WebSettings } from './settings.ts';
import type { WebConfigSource } from './source.ts';

class TokenBucket {
  private tokens = Number.POSITIVE_INFINITY;
  private filledAt = performance.now();

  take({ interval, burst }: WebSettings['rate_limit']): boolean {
    if (interval <= 0) return true;
    const now = performance.now();
    this.tokens = Math.min(burst, this.tokens + (now - this.filledAt) / interval);
    this.filledAt = now;
    if (this.tokens < 1) return false;
    this.tokens--;
    return true;
  }
}

function parseBasicAuth(header: string): [user: string, password: string] | undefined {
  const decoded = Buffer.from(/^Basic (\S+)$/i.exec(header)?.[1] ?? '', 'base64').toString();
  const colon = decoded.indexOf(':');
  return colon < 0 ? undefined : [decoded.slice(0, colon), decoded.slice(colon + 1)];
}

/** Applies the web config's rate limit, headers and logins to every request. */
export function webGuard(source: WebConfigSource): Middleware {
  const bucket = new TokenBucket();
  const passwords = new PasswordVerifier();
  return async (context, next) => {
    const { rate_limit, http_server_config, basic_auth_users: users } = source.current();
    if (!bucket.take(rate_limit)) return plain(context, 429, 'Too Many Requests\n');
    context.set(http_server_config.headers);
    if (!users.size) return next();
    const credentials = parseBasicAuth(context.get('Authorization'));
    let isLoggedIn: boolean;
    try {
      isLoggedIn = credentials !== undefined && (await passwords.verify(users, ...credentials));
    } catch (error) {
      if (!(error instanceof TooManyLogins)) throw error;
      return plain(context, 429, 'Too many logins are being checked\n');
    }
    if (isLoggedIn) return next();
    context.set('WWW-Authenticate', 'Basic');
    return plain(context, 401, 'Unauthorized\n');
  };
}
