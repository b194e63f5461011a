import { promisify } from 'node:util';
import { gzip, gzipSync } from 'node:zlib';
import type { Context } from 'koa';

export const JSON_TYPE = 'application/json; charset=utf-8';
export const STATUS_OF_REFUSAL = {
  bad_request: 400,
  bad_header: 500,
  not_implemented: 501,
  overloaded: 503,
  cut_off: 503,
};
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

/** Answers with gzip if the client takes it. */
export async function compressed(context: Context, text: string, type = TEXT, status = 200): Promise<void> {
  context.status = status;
  context.set({ 'Content-Type': type, 'X-Content-Type-Options': 'nosniff', Vary: 'Accept-Encoding' });
  if (!context.get('Accept-Encoding') || context.acceptsEncodings('gzip', 'identity') !== 'gzip') {
    context.body = text;
    return;
  }
  context.set('Content-Encoding', 'gzip');
  context.body =
    text.length < INLINE_GZIP_BYTES
      ? gzipSync(text, { level: 1, windowBits: 12, memLevel: 5 })
      : await gzipAsync(text, { level: 1 });
}
