/** A name and a value, with one character a byte. */
export type Header = readonly [name: string, value: string];

export interface WireRequest {
  readonly method: string;
  readonly scheme: string;
  /** The Host header. */
  readonly authority: string;
  /** The request line's target. */
  readonly path: string;
  readonly headers: readonly Header[];
  readonly body?: Buffer;
  /** HTTP/1 only: treat a 1xx response as the final one. */
  readonly isUpgrade?: boolean;
  /** Over HTTP/1: asks the server to keep the connection for another request. */
  readonly keepsAlive?: boolean;
}

export interface Response {
  /** As in `HTTP/1.1`. */
  readonly version: string;
  readonly status: number;
  /** By lower-case name. */
  readonly headers: ReadonlyMap<string, readonly string[]>;
  /** -1 if it is not announced. */
  readonly contentLength: number;
  /** When its first byte came. Only over HTTP/1. */
  readonly firstByteAt?: number;
  /** Whether the connection can carry another request, once the body is read. */
  readonly keepsConnection?: boolean;
  /** The next part of the body, or null at its end. */
  read(): Promise<Buffer | null>;
  close(): Promise<void>;
}

/** All headers together. Go allows the same. */
export const MAX_HEADER_BYTES = 10 * 1024 * 1024;
export const MAX_HEADERS = 10_000;
export const MAX_INTERIM_RESPONSES = 100;

export const isSuccess = (status: number): boolean => status >= 200 && status <= 299;

export const isToken = (text: string): boolean => /^[\w!#$%&'*+.^`|~-]+$/.test(text);

export const canonicalName = (name: string): string =>
  name.toLowerCase().replace(/(?:^|-)[a-z]/g, (start) => start.toUpperCase());

export const hasHeader = (headers: readonly Header[], canonical: string): boolean =>
  headers.some(([name]) => name === canonical);

export const basicAuth = (credentials: string): string => `Basic ${Buffer.from(credentials).toString('base64')}`;

/** Go announces an empty body for these methods, and many servers insist on that. */
export function announcedLength({ method, body }: WireRequest): number | undefined {
  return body?.length || (method === 'POST' || method === 'PUT' || method === 'PATCH' ? 0 : undefined);
}

export function addValue(headers: Map<string, string[]>, name: string, value: string): void {
  const values = headers.get(name);
  if (values) values.push(value);
  else headers.set(name, [value]);
}
