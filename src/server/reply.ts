import { promisify } from 'node:util';
import { gzip, gzipSync } from 'node:zlib';
import type { Context } from 'koa';

export const JSON_TYPE = 'application/json; charset=utf-8';
export const STATUS_OF_REFUSAL = { bad_request: 400, bad_header: 500, not_implemented: 501, overloaded: 503 };
const TEXT = 'text/plain; charset=utf-8';
// Below this, a trip to the thread pool costs more than the compression.
const INLINE_GZIP_BYTES = 64 * 1024;
const gzipAsync = promisify(gzip);

export function plain(context: Context, status: number, text: string): void {
  context.status = status;
  context.set('Content-Type', TEXT);
  context.set('X-Content-Type-Options', 'nosniff');
  context.body = text;
}

const takesGzip = (context: Context): boolean => {
  const accepted = context.req.headers['accept-encoding'];
  return accepted === 'gzip' || (Boolean(accepted) && context.acceptsEncodings('gzip', 'identity') === 'gzip');
};

/** Answers at once, with gzip if the client takes it. It passes Koa's response by, which shows in a light probe's cost. */
export function compressed(context: Context, text: string, type = TEXT, status = 200): Promise<void> | undefined {
  const headers = ['Content-Type', type, 'X-Content-Type-Options', 'nosniff', 'Vary', 'Accept-Encoding'];
  const send = (body: string | Buffer): undefined => {
    headers.push('Content-Length', String(Buffer.byteLength(body)));
    context.respond = false;
    context.res.writeHead(status, headers).end(body);
  };
  if (!takesGzip(context)) return send(text);
  headers.push('Content-Encoding', 'gzip');
  return text.length < INLINE_GZIP_BYTES
    ? send(gzipSync(text, { level: 1, windowBits: 12, memLevel: 5 }))
    : gzipAsync(text, { level: 1 }).then(send);
}
