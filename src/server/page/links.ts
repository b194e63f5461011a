import type { Context } from 'koa';
import type { RoutePrefix } from '../routes/prefix.ts';

type Query = Record<string, string | number | undefined>;

const PLACEHOLDER_ORIGIN = 'http://sonde.invalid';

/** Slashes and colons are allowed in a query, and keep a target readable. */
export const queryText = (query: URLSearchParams): string => String(query).replace(/%2F|%3A/g, decodeURIComponent);

export const pathText = (names: readonly string[]): string =>
  names.map((name) => encodeURIComponent(name.toWellFormed())).join('/');

function withQuery(path: string, query: Query): string {
  const given = Object.entries(query).filter(([, value]) => value !== undefined && value !== '');
  const text = queryText(new URLSearchParams(given.map(([name, value]): [string, string] => [name, String(value)])));
  return text ? `${path}?${text}` : path;
}

/** Builds the links for one response. */
export class Links {
  /** The path that the routes are under, as the browser sees it. It ends with a slash. */
  private readonly root: string;
  /** The path that forms submit to. At `/` it is empty, because a bare query works however a proxy rewrote the path. */
  readonly action: string;
  /** The absolute URL of the routes, for text that is used outside the browser. Its path ends with a slash. */
  readonly base: URL;

  constructor({ path, protocol, host }: Context, { prefix, home }: RoutePrefix) {
    const external = new URL(home, PLACEHOLDER_ORIGIN);
    const externalPath = `${external.pathname.replace(/\/+$/, '')}/`;
    // A proxy that strips its prefix may serve the page without a final slash, which would break relative links.
    const isRewritten = externalPath !== `${prefix}/`;
    this.root = isRewritten ? externalPath : '../'.repeat(Math.max(0, path.split('/').length - 2)) || './';
    this.action = path === '/' ? '' : this.root;
    const requested = URL.canParse(`${protocol}://${host}`) ? `${protocol}://${host}` : 'http://localhost:9115';
    const isExternal = /^https?:\/\//i.test(home);
    this.base = new URL(isExternal ? external.origin : new URL(requested).origin);
    this.base.pathname = externalPath;
  }

  page(query: Query = {}): string {
    return withQuery(this.action, query) || '?';
  }

  route(path: string, query: Query = {}): string {
    return withQuery(this.root + path, query);
  }
}
