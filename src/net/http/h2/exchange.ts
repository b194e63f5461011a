import type { Connection } from '../../connection.ts';
import type { WireRequest } from '../message.ts';
import { readResponse, requestHeaders, type StreamResponse } from '../streams.ts';
import { Http2Stream } from './stream.ts';

// This reads replies by Go's rules. node:http2 refuses a Keep-Alive header, drops a value that ends in a space, and
// takes a reset stream for a complete one.

/** Sends one request over HTTP/2, and resolves once the headers of the final response are in. */
export function exchangeHttp2(connection: Connection, request: WireRequest): Promise<StreamResponse> {
  return readResponse(new Http2Stream(connection, requestHeaders(request), request.body), request, 'HTTP/2.0');
}
