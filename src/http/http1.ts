import { ProbeFailure } from '../core/failure.ts';
import type { Connection } from '../net/socket/connection.ts';
import { reserveBody } from '../runtime/memory.ts';
import {
  addValue,
  announcedLength,
  isSuccess,
  MAX_HEADER_BYTES,
  MAX_HEADERS,
  MAX_INTERIM_RESPONSES,
  type Response,
  type WireRequest,
} from './message.ts';

// This reads replies by Go's rules. Stricter ones would raise false alarms, and laxer ones hide outages.

const MAX_CHUNK_LINE_BYTES = 4096;

interface Head {
  version: string;
  status: number;
  headers: Map<string, string[]>;
}

function malformed(connection: Connection, what: string, seen?: string | Buffer): ProbeFailure {
  const quoted = seen === undefined ? '' : `: ${connection.probe.redactor.quote(seen)}`;
  return new ProbeFailure('protocol_error', `${connection.peer} sent ${what}${quoted}`);
}

function trimmed(text: string): string {
  let [start, end] = [0, text.length];
  while (text[start] === ' ' || text[start] === '\t') start++;
  while (end > start && (text[end - 1] === ' ' || text[end - 1] === '\t')) end--;
  return text.slice(start, end);
}

/** Gives `onLine` each line, one character a byte, until it returns true. */
async function readLines(connection: Connection, what: string, onLine: (line: string) => boolean): Promise<void> {
  let partial = '';
  let total = 0;
  for (let chunk = await connection.read(); chunk; chunk = await connection.read()) {
    let start = 0;
    for (let end = chunk.indexOf(0x0a); end >= 0; end = chunk.indexOf(0x0a, start)) {
      const line = partial + chunk.toString('latin1', start, end);
      [partial, start] = ['', end + 1];
      if (onLine(line.endsWith('\r') ? line.slice(0, -1) : line)) return connection.unread(chunk.subarray(start));
    }
    partial += chunk.toString('latin1', start);
    total += chunk.length;
    await reserveBody(connection.probe.scope, chunk.length);
    if (total > MAX_HEADER_BYTES) throw malformed(connection, 'over 10 MiB of headers');
  }
  throw connection.closedBefore(what);
}

async function readHead(connection: Connection): Promise<Head> {
  const headers = new Map<string, string[]>();
  let statusLine: RegExpExecArray | null = null;
  let last: string[] | undefined;
  let count = 0;
  await readLines(connection, 'the end of its headers', (line) => {
    if (!statusLine) {
      statusLine = /^(HTTP\/\d\.\d) +(\d{3})(?: |$)/.exec(line);
      if (!statusLine) throw malformed(connection, 'something other than an HTTP status line', line);
      return false;
    }
    if (!line) return true;
    if (++count > MAX_HEADERS) throw malformed(connection, `over ${MAX_HEADERS} header lines`);
    if (line[0] === ' ' || line[0] === '\t') {
      if (!last) throw malformed(connection, 'a first header that starts with a space', line);
      last.push(trimmed(`${last.pop()} ${trimmed(line)}`));
      return false;
    }
    const colon = line.indexOf(':');
    if (colon < 0) throw malformed(connection, 'a header line without a colon', line);
    const name = line.slice(0, colon).toLowerCase();
    addValue(headers, name, trimmed(line.slice(colon + 1)));
    last = headers.get(name);
    return false;
  });
  const [, version, status] = statusLine as unknown as [string, string, string];
  return { version, status: Number(status), headers };
}

function isChunked(connection: Connection, { version, headers }: Head): boolean {
  const encodings = headers.get('transfer-encoding');
  headers.delete('transfer-encoding');
  if (!encodings || version < 'HTTP/1.1') return false;
  if (encodings.join().toLowerCase() !== 'chunked')
    throw malformed(connection, 'an unsupported Transfer-Encoding', encodings.join(', '));
  return true;
}

function declaredLength(connection: Connection, { headers }: Head, matters: boolean): number {
  const [first = '', ...others] = headers.get('content-length') ?? [];
  if (others.some((other) => other !== first))
    throw malformed(connection, 'differing Content-Length headers', [first, ...others].join(', '));
  if (!first || !matters) return -1;
  if (!/^\d{1,18}$/.test(first)) throw malformed(connection, 'a Content-Length that is no number', first);
  return Number(first);
}

function fixedBody(connection: Connection, length: number): Response['read'] {
  let left = length;
  return async () => {
    if (!left) return null;
    const part = await connection.readPart(left, `the end of the body, after ${length - left} of ${length} bytes`);
    left -= part.length;
    return part;
  };
}

function chunkedBody(connection: Connection): Response['read'] {
  const what = 'the last chunk of the body';
  let left = 0;
  let state: 'first' | 'later' | 'done' = 'first';
  return async () => {
    if (state === 'done') return null;
    if (!left) {
      if (state === 'later') {
        const end = await connection.readExactly(2, what);
        if (end[0] !== 0x0d || end[1] !== 0x0a) throw malformed(connection, 'a chunk that is longer than it says', end);
      }
      const line = (await connection.readThrough(0x0a, MAX_CHUNK_LINE_BYTES)).toString('latin1');
      if (!line.endsWith('\n')) throw connection.closedBefore(what);
      const size = /^([0-9a-f]{1,16})(?:;|\s*$)/i.exec(line)?.[1];
      if (!size) throw malformed(connection, 'a chunk size that is no number', line);
      left = Number.parseInt(size, 16);
      state = left ? 'later' : 'done';
      if (!left) return readLines(connection, 'the end of the body', (trailer) => !trailer).then(() => null);
    }
    const part = await connection.readPart(left, what);
    left -= part.length;
    return part;
  };
}

function isPersistent({ version, headers }: Head): boolean {
  const options = headers.get('connection')?.join() ?? '';
  return version < 'HTTP/1.1' ? /\bkeep-alive\b/i.test(options) : !/\bclose\b/i.test(options);
}

/** The head of a request, with one character a byte. */
function requestHead(request: WireRequest): string {
  const length = announcedLength(request);
  let head = `${request.method} ${request.path} HTTP/1.1\r\nHost: ${request.authority}\r\n`;
  if (length !== undefined) head += `Content-Length: ${length}\r\n`;
  for (const [name, value] of request.headers) head += `${name}: ${value}\r\n`;
  const ownsConnection = request.headers.some(
    ([name, value]) => name === 'Connection' && /\b(close|upgrade)\b/i.test(value),
  );
  return `${head}${ownsConnection || request.keepsAlive || request.method === 'CONNECT' ? '' : 'Connection: close\r\n'}\r\n`;
}

/** Sends one request over HTTP/1.1, and resolves once the headers of the final response are in. */
export async function exchangeHttp1(connection: Connection, request: WireRequest): Promise<Response> {
  const sent = Buffer.from(requestHead(request), 'latin1');
  connection.write(request.body?.length ? Buffer.concat([sent, request.body]) : sent);
  const first = await connection.read();
  const firstByteAt = performance.now();
  if (!first) throw connection.closedBefore('it answered');
  if (!'HTTP/'.startsWith(first.toString('latin1', 0, 5))) {
    throw malformed(
      connection,
      first[0] === 0x15 && first[1] === 3 ? 'a TLS alert, so it may need https://' : 'something other than HTTP',
      first,
    );
  }
  connection.unread(first);

  let head = await readHead(connection);
  for (
    let interim = 1;
    !request.isUpgrade && head.status >= 100 && head.status < 200 && head.status !== 101;
    interim++
  ) {
    if (interim > MAX_INTERIM_RESPONSES) throw malformed(connection, `over ${MAX_INTERIM_RESPONSES} interim responses`);
    head = await readHead(connection);
  }
  const isHead = request.method === 'HEAD';
  // RFC 9110, 9.3.6: what follows is the tunnel's, whatever the headers say.
  const isTunnel = request.method === 'CONNECT' && isSuccess(head.status);
  if (isTunnel) for (const name of ['transfer-encoding', 'content-length']) head.headers.delete(name);
  const hasNoBody = isTunnel || head.status === 101 || head.status === 204 || head.status === 304;
  const chunked = isChunked(connection, head);
  const declared = declaredLength(connection, head, !chunked && (isHead || !hasNoBody));
  const contentLength = hasNoBody && !isHead ? 0 : declared;
  const read =
    isHead || hasNoBody
      ? async () => null
      : chunked
        ? chunkedBody(connection)
        : declared >= 0
          ? fixedBody(connection, declared)
          : () => connection.read();
  const { version, status, headers } = head;
  const keepsConnection = request.keepsAlive && (isHead || hasNoBody || chunked || declared >= 0) && isPersistent(head);
  return { version, status, headers, contentLength, firstByteAt, keepsConnection, read, close: () => connection.end() };
}
