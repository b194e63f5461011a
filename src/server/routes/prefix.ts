import type { Middleware } from 'koa';

/** Where the routes are served, and where a browser finds them. */
export interface RoutePrefix {
  /** '' or a path that starts, but does not end, with a slash. */
  readonly prefix: string;
  /** Where `/` redirects to when there is a prefix. */
  readonly home: string;
}

export function routePrefixFor(externalUrl = '', routePrefix = ''): RoutePrefix {
  if (/^["']|["']$/.test(externalUrl)) throw new Error('--web.external-url must not begin or end with quotes');
  const base = 'http://sonde.invalid';
  if (!URL.canParse(externalUrl, base))
    throw new Error(`--web.external-url ${JSON.stringify(externalUrl)} is not a URL`);
  const path = new URL(routePrefix ? `/${routePrefix.replace(/^\/+/, '')}` : externalUrl, base).pathname;
  const prefix = path.replace(/\/+$/, '');
  return { prefix, home: externalUrl ? externalUrl.replace(/\/+$/, '') || '/' : `${prefix}/` };
}

/** Strips the prefix. It is compared as text, where the router would read it as a pattern. */
export function stripPrefix({ prefix, home }: RoutePrefix): Middleware {
  return (context, next) => {
    const { path } = context;
    if (path.startsWith(`${prefix}/`)) {
      context.path = path.slice(prefix.length);
      return next();
    }
    if (path === '/') context.redirect(home);
    // Relative, because a proxy in front may serve it under another path.
    if (path === prefix) context.redirect(`./${prefix.split('/').at(-1)}/`);
    return undefined;
  };
}
