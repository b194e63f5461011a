// The opening handshake, judged by the rules of gorilla/websocket, which blackbox_exporter uses. Browsers and the ws
// library are stricter about subprotocols and extensions, and would raise false alarms.
import { hash, randomBytes } from 'node:crypto';
import { ProbeFailure } from '../../core/failure.ts';
import { canonicalName, type Header, isToken, type Response } from '../../http/message.ts';
import type { Origin } from '../../http/redirects.ts';
import { type Client, request } from '../../http/request.ts';
import type { Connection } from '../../net/socket/connection.ts';
import type { Probe } from '../../runtime/probe.ts';
import { TargetObserver } from '../shared/http.ts';

/** RFC 6455, section 1.3. */
const ACCEPT_GUID = '258EAFA5-E914-47DA-95CA-C5AB0DC85B11';
// Lists in headers are read no further, so that a huge one costs no time.
const MAX_LIST_LENGTH = 16 * 1024;

/** A module cannot set these, because they would break the handshake. */
const RESERVED_HEADERS = new Set([
  'Host',
  'Upgrade',
  'Connection',
  'Content-Length',
  'Transfer-Encoding',
  'Sec-Websocket-Key',
  'Sec-Websocket-Version',
  'Sec-Websocket-Extensions',
]);

const splitAt = (separator: string, text: string): string[] => text.split(separator).map((part) => part.trim());

/** The items of a header's comma-separated lines. Each line counts up to its first item that is not well formed. */
function listIn({ headers }: Response, name: string, isWellFormed: (item: string) => boolean): string[] {
  const lines = (headers.get(name) ?? []).join('\n').slice(0, MAX_LIST_LENGTH).split('\n');
  return lines.flatMap((line) => {
    const items = splitAt(',', line);
    const end = items.findIndex((item) => !isWellFormed(item));
    return end < 0 ? items : items.slice(0, end);
  });
}

const hasToken = (response: Response, name: string, token: string): boolean =>
  listIn(response, name, isToken).some((item) => item.toLowerCase() === token);

/** An extension's name, followed by the names of its parameters. */
const namesIn = (extension: string): string[] => splitAt(';', extension).map((part) => splitAt('=', part)[0] as string);

/** The names in the permessage-deflate extension, if the server has chosen it. Other extensions are ignored. */
const deflateExtension = (response: Response): string[] | undefined =>
  listIn(response, 'sec-websocket-extensions', (extension) => namesIn(extension).every(isToken))
    .map(namesIn)
    .find(([name]) => name === 'permessage-deflate');

function problemWith(response: Response, key: string): string | undefined {
  if (!hasToken(response, 'upgrade', 'websocket')) return 'without "Upgrade: websocket"';
  if (!hasToken(response, 'connection', 'upgrade')) return 'without "Connection: Upgrade"';
  if (response.version !== 'HTTP/1.0' && hasToken(response, 'connection', 'close')) return 'with "Connection: close"';
  if (response.headers.get('sec-websocket-accept')?.[0] !== hash('sha1', key + ACCEPT_GUID, 'base64'))
    return 'without the right Sec-WebSocket-Accept';
  if (response.headers.get('content-length')?.some((length) => !/^\d{1,18}$/.test(length)))
    return 'with a Content-Length that is no number';
  const deflate = deflateExtension(response);
  if (deflate && !(deflate.includes('server_no_context_takeover') && deflate.includes('client_no_context_takeover')))
    return 'with permessage-deflate and context takeover, which was not offered';
  return undefined;
}

/** Opens a WebSocket. `onStatus` is told the answer's status, whatever it is. */
export async function upgrade(
  probe: Probe,
  target: Origin,
  client: Client,
  onStatus: (status: number) => void,
): Promise<{ connection: Connection; isCompressed: boolean }> {
  const key = randomBytes(16).toString('base64');
  const configured = (target.headers ?? [])
    .filter(([name]) => !RESERVED_HEADERS.has(name))
    // Some servers know only the RFC's spelling.
    .map(([name, value]): Header => [name === 'Sec-Websocket-Protocol' ? 'Sec-WebSocket-Protocol' : name, value]);
  const headers: Header[] = [
    ['Connection', 'Upgrade'],
    ['Sec-WebSocket-Key', key],
    ['Sec-WebSocket-Version', '13'],
    ['Upgrade', 'websocket'],
  ];
  const http_headers = new Map(
    [...(client.http_headers ?? [])].filter(([name]) => !RESERVED_HEADERS.has(canonicalName(name))),
  );
  const sent = await request(
    probe,
    { ...target, headers: [...configured, ...headers], route: { isUpgrade: true } },
    { ...client, http_headers, follow_redirects: false },
    new TargetObserver(probe),
  );
  const { response } = sent;
  const connection = sent.connection as Connection;
  onStatus(response.status);
  const answered = `${connection.peer} answered the WebSocket upgrade`;
  if (response.status !== 101)
    throw new ProbeFailure('http_status', `${answered} with status ${response.status}; wanted 101`, 'request');
  const problem = problemWith(response, key);
  if (problem) throw new ProbeFailure('protocol_error', `${answered} ${problem}`, 'request');
  return { connection, isCompressed: deflateExtension(response) !== undefined };
}
