import type { QuicConnection } from '../../net/quic/connection.ts';
import type { Connection } from '../../net/socket/connection.ts';
import type { WireRequest } from '../message.ts';
import { readResponse, requestHeaders, StreamFailure, type StreamResponse } from '../streams.ts';
import { Frame, frame, readFrameStart, readVarint, skip, varint } from './frames.ts';
import { encodeHeaders } from './qpack.ts';
import { Http3Stream } from './stream.ts';

const CONTROL_STREAM = 0;
const MAX_CONTROL_FRAMES = 10_000;
// Empty SETTINGS allow the server no dynamic table. Without a MAX_PUSH_ID it may not push.
const OPENING = Buffer.concat([varint(CONTROL_STREAM), frame(Frame.settings, Buffer.alloc(0))]);

/** Whether this is the server's control stream, and has a GOAWAY that leaves out the first request. */
async function turnsRequestAway(stream: Connection): Promise<boolean> {
  const awaited = 'the end of a control frame';
  if ((await readVarint(stream, awaited)) !== CONTROL_STREAM) return false;
  for (let count = 0; count < MAX_CONTROL_FRAMES; count++) {
    const start = await readFrameStart(stream, awaited);
    if (!start) break;
    if (start.type !== Frame.goAway) await skip(stream, start.length, awaited);
    else if ((await readVarint(stream, awaited)) === 0) return true;
  }
  return false;
}

/** Sends one request over HTTP/3, and resolves once the headers of the final response are in. */
export function exchangeHttp3(quic: QuicConnection, request: WireRequest): Promise<StreamResponse> {
  quic.acceptStreams(async (stream) => {
    // If the connection fails, the request's own stream says so.
    if (await turnsRequestAway(stream).catch(() => false))
      quic.fail(new StreamFailure(`${quic.peer} closed the connection before it answered (GOAWAY)`, true));
  });
  quic.openOneWay(OPENING);
  const frames = [frame(Frame.headers, encodeHeaders(requestHeaders(request)))];
  if (request.body?.length) frames.push(frame(Frame.data, request.body));
  return readResponse(new Http3Stream(quic.request(Buffer.concat(frames))), request, 'HTTP/3.0');
}
