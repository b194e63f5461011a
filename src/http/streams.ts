// What HTTP/2 and HTTP/3 share: a request and its response are blocks of headers and data on a stream.
import { ProbeFailure } from '../core/failure.ts';
import type { Connection } from '../net/socket/connection.ts';
import { HeaderCodingError } from './header-coding.ts';
import {
  addValue,
  announcedLength,
  type Header,
  isToken,
  MAX_HEADERS,
  MAX_INTERIM_RESPONSES,
  type Response,
  type WireRequest,
} from './message.ts';

export const MAX_HEADER_BLOCK_BYTES = 1024 * 1024;
const HOP_BY_HOP = new Set(['connection', 'keep-alive', 'proxy-connection', 'transfer-encoding', 'upgrade']);

export type Event =
  { headers: Header[]; data?: undefined; isLast: boolean } | { data: Buffer; headers?: undefined; isLast: boolean };

export interface ResponseStream {
  readonly connection: Connection;
  /** The next headers or data of the response. `awaited` completes "closed the connection before …". */
  next(awaited: string): Promise<Event>;
  malformed(what: string): ProbeFailure;
}

/** The server ended the stream before the response was complete. */
export class StreamFailure extends ProbeFailure {
  constructor(
    message: string,
    /** Whether the server said that it did not process the request, which is then safe to send again (RFC 9113, 8.7). */
    readonly isUnprocessed: boolean,
    /** The error that the stream was reset with, by name. */
    readonly resetError?: string,
  ) {
    super('connection_closed', message);
  }
}

export interface StreamResponse extends Response {
  /** Filled once the body is read. If the response is a single block of headers, these are the headers. */
  readonly trailers: ReadonlyMap<string, readonly string[]>;
}

export function requestHeaders(request: WireRequest): Header[] {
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

/** Takes headers from a decoder, up to the limits. */
export function takeHeaders(stream: ResponseStream, decoded: Iterable<Header>): Header[] {
  const headers: Header[] = [];
  let size = 0;
  try {
    for (const header of decoded) {
      size += header[0].length + header[1].length;
      if (headers.push(header) > MAX_HEADERS || size > 2 * MAX_HEADER_BLOCK_BYTES)
        throw stream.malformed('too many headers, or too large ones');
    }
  } catch (error) {
    throw error instanceof HeaderCodingError
      ? stream.malformed(`its headers cannot be decoded (${error.message})`)
      : error;
  }
  return headers;
}

function collect(
  stream: ResponseStream,
  headers: readonly Header[],
  into: Map<string, string[]>,
): Map<string, string[]> {
  for (const [name, value] of headers) {
    if (name !== ':status' && (!isToken(name) || /[A-Z]/.test(name)))
      throw stream.malformed(`the header name ${JSON.stringify(name.slice(0, 80))}`);
    if (/[\0-\x08\n-\x1f\x7f]/.test(value))
      throw stream.malformed(`the header ${name} has a line break or control character`);
    addValue(into, name, value);
  }
  return into;
}

async function readHead(stream: ResponseStream) {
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

/** Resolves once the headers of the final response are in. */
export async function readResponse(
  stream: ResponseStream,
  request: WireRequest,
  version: string,
): Promise<StreamResponse> {
  const { connection } = stream;
  const { headers, status, isLast } = await readHead(stream);
  const isHead = request.method === 'HEAD';
  const declared = headers.get('content-length')?.join();
  const contentLength =
    declared === undefined && isLast && !isHead ? 0 : /^\d{1,18}$/.test(declared ?? '') ? Number(declared) : -1;
  const trailers = isLast ? headers : new Map<string, string[]>();
  // A stream must have been read to its end before the next can be.
  const keepsConnection = version === 'HTTP/2.0' && (isLast || !isHead);
  let isDone = isLast;
  let received = 0;

  async function read(): Promise<Buffer | null> {
    // In these responses, Content-Length describes a body that is not sent.
    if (isHead || status === 304 || (status === 204 && version === 'HTTP/3.0')) return null;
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
  return { version, status, headers, trailers, contentLength, keepsConnection, read, close: () => connection.end() };
}
