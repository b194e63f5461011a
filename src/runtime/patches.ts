// Every place where Sonde replaces a part of one of Node.js's own objects. Check each when a new Node.js comes out.
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import { type PeerCertificate, TLSSocket } from 'node:tls';

/**
 * A server may answer and close before it has read all of a request. Node.js destroys a socket when a write fails,
 * and the answer with it. With this, only `onError` hears of the failure, and the socket can still be read.
 */
export function keepReadingAfterFailedWrite(socket: Duplex, onError: (error: Error) => void): void {
  const { _write }: Duplex = Object.getPrototypeOf(socket);
  socket._writev = undefined;
  socket._write = (chunk, encoding, done) =>
    _write.call(socket, chunk, encoding, (error) => {
      if (error) onError(error);
      done();
    });
}

/** Node.js decodes the whole chain for `checkServerIdentity`, at more than the cost of the handshake. */
export function skipDecodingOfChain(socket: TLSSocket): void {
  socket.getPeerCertificate = (() => ({}) as PeerCertificate) as TLSSocket['getPeerCertificate'];
}

/**
 * By the time of its `error` and `close` events, a TLS socket has forgotten the server's chain. `look` runs just before
 * that. The function returned undoes this.
 */
export function beforeDestroy(socket: TLSSocket, look: (error: Error | null) => void): () => void {
  socket._destroy = (error, done) => {
    look(error);
    TLSSocket.prototype._destroy.call(socket, error, done);
  };
  return () => {
    socket._destroy = TLSSocket.prototype._destroy;
  };
}

/** A pipelined response waits for its turn on the connection. If that closes first, Node.js does not tell the response. */
export function closeWithConnection({ socket }: IncomingMessage, response: ServerResponse): void {
  const close = () => response.emit('close');
  socket.setMaxListeners(0).once('close', close);
  response.once('socket', () => socket.off('close', close));
}
