import type { Connection } from '../../net/socket/connection.ts';
import type { WireRequest } from '../message.ts';
import { readResponse, requestHeaders, type StreamResponse } from '../streams.ts';
import { Http2Stream } from './stream.ts';

// This reads replies by Go's rules. node:http2 refuses a Keep-Alive header, drops a value that ends in a space, and
// takes a reset stream for a complete one.

/** Gives a function that sends a request over HTTP/2, and resolves once the headers of the final response are in. */
export function http2Exchanges(connection: Connection): (request: WireRequest) => Promise<StreamResponse> {
  const stream = new Http2Stream(connection);
  return (request) => {
    stream.open(requestHeaders(request), request.body);
    return readResponse(stream, request, 'HTTP/2.0');
  };
}
