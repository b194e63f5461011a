import type { Connection } from '../../connection.ts';
import {
  addValue,
  announcedLength,
  type Header,
  isToken,
  MAX_INTERIM_RESPONSES,
  type Response,
  type WireRequest,
} from '../message.ts';
import { Http2Stream } from './stream.ts';

// This reads replies by Go's rules. node:http2 refuses a Keep-Alive header, drops a value that ends in a space, and
// takes a reset stream for a complete one.

const HOP_BY_HOP = new Set(['connection', 'keep-alive', 'proxy-connection', 'transfer-encoding', 'upgrade']);

export interface Http2Response extends Response {
  /** Filled once the body is read. If the response is a single block of headers, these are the headers. */
  readonly trailers: ReadonlyMap<string, readonly string[]>;
}

function requestHeaders(request: WireRequest): Header[] {
  const headers: Header[] = [
    [':authority', request.authority],
    [':method', request.method],
    [':path', request.path],
    [':scheme', request.scheme],
  ];
  for (const [name, value] of request.headers)
    if (!HOP_BY_HOP.has(name.toLowerCase())) headers.push([name.toLowerCase(), value]);
  const length = announcedLength(request);
  if (length !== undefined) headers.push(['content-length', String(length)]);
  return headers;
}

function collect(stream: Http2Stream, headers: readonly Header[], into: Map<string, string[]>): Map<string, string[]> {
  for (const [name, value] of headers) {
    if (name !== ':status' && (!isToken(name) || /[A-Z]/.test(name)))
      throw stream.malformed(`the header name ${JSON.stringify(name.slice(0, 80))}`);
    if (/[\0-\x08\n-\x1f\x7f]/.test(value))
      throw stream.malformed(`the header ${name} has a line break or control character`);
    addValue(into, name, value);
  }
  return into;
}

async function readHead(stream: Http2Stream) {
  for (let interim = 0; interim <= MAX_INTERIM_RESPONSES; interim++) {
    const event = await stream.next('it answered');
    if (!event.headers) throw stream.malformed('data before the headers');
    const headers = collect(stream, event.headers, new Map());
    const status = headers.get(':status')?.join() ?? '';
    if (!/^\d{3}$/.test(status)) throw stream.malformed('no valid :status');
    headers.delete(':status');
    if (status[0] !== '1') return { headers, status: Number(status), isLast: event.isLast };
  }
  throw stream.malformed(`over ${MAX_INTERIM_RESPONSES} interim responses`);
}

/** Sends one request over HTTP/2, and resolves once the headers of the final response are in. */
export async function exchangeHttp2(connection: Connection, request: WireRequest): Promise<Http2Response> {
  const stream = new Http2Stream(connection, requestHeaders(request), request.body);
  const { headers, status, isLast } = await readHead(stream);
  const isHead = request.method === 'HEAD';
  const declared = headers.get('content-length')?.join();
  const contentLength =
    declared === undefined && isLast && !isHead ? 0 : /^\d{1,18}$/.test(declared ?? '') ? Number(declared) : -1;
  const trailers = isLast ? headers : new Map<string, string[]>();
  let isDone = isLast;
  let received = 0;

  async function read(): Promise<Buffer | null> {
    if (isHead) return null;
    while (!isDone) {
      const event = await stream.next('the end of the body');
      isDone = event.isLast;
      if (event.headers && !isDone) throw stream.malformed('headers within the body');
      if (event.headers) collect(stream, event.headers, trailers);
      const wanted = event.data?.subarray(0, contentLength < 0 ? undefined : contentLength - received);
      received += event.data?.length ?? 0;
      isDone ||= contentLength >= 0 && received > contentLength;
      if (wanted?.length) return wanted;
    }
    if (contentLength >= 0 && received > contentLength)
      throw stream.malformed(`more body than the ${contentLength} bytes of its Content-Length`);
    if (received < contentLength)
      throw connection.closedBefore(`the end of the body, after ${received} of ${contentLength} bytes`);
    return null;
  }
  return { version: 'HTTP/2.0', status, headers, trailers, contentLength, read, close: () => connection.end() };
}
