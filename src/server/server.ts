import { createServer, type Server as HttpServer, type RequestListener } from 'node:http';
import type { Server, Socket } from 'node:net';
import { createApp } from './app.ts';
import { type ListenTarget, listen } from './listen.ts';
import type { ServerState } from './state.ts';
import { webGuard } from './web/guard.ts';
import { createHttpsServer } from './web/secure-server.ts';
import type { WebConfigSource } from './web/source.ts';

// Longer than any usual scrape interval, so that Prometheus never sends on a connection as it is being closed.
const KEEP_ALIVE_MS = 6 * 60_000;
const MAX_REQUEST_HEAD_BYTES = 1024 * 1024;

export interface RunningServer {
  readonly addresses: readonly string[];
  /** Answers the requests under way, turns new probes away meanwhile, and closes. */
  stop(): Promise<void>;
}

export async function startServer(
  state: ServerState,
  targets: readonly ListenTarget[],
  web?: WebConfigSource,
): Promise<RunningServer> {
  const answer = createApp(state, web && webGuard(web)).callback();
  const sockets = new Set<Socket>();
  let underWay = 0;
  let onIdle = () => {};
  const onAnswered = () => {
    if (--underWay === 0) onIdle();
    else if (state.isShuttingDown) setImmediate(closeIdle);
  };
  const handler: RequestListener = (request, response) => {
    underWay++;
    response.on('close', onAnswered);
    void answer(request, response);
  };

  const servers: Server[] = [];
  const addresses: string[] = [];
  // The next scrape then opens a new connection, which a load balancer gives to another replica.
  const closeIdle = () => {
    for (const server of servers) (server as Partial<HttpServer>).closeIdleConnections?.();
  };
  const close = () => {
    for (const server of servers) server.close();
    for (const socket of sockets) socket.destroy();
  };
  try {
    for (const target of targets) {
      const isSecure = web?.tlsOptions() !== undefined;
      const server: Server = web && isSecure ? createHttpsServer(web, handler) : createServer(handler);
      servers.push(Object.assign(server, { keepAliveTimeout: KEEP_ALIVE_MS, maxHeaderSize: MAX_REQUEST_HEAD_BYTES }));
      server.on('connection', (socket) => sockets.add(socket.once('close', () => sockets.delete(socket))));
      addresses.push(await listen(server, target));
      server.on('error', (error) => state.logger.log('error', 'Error accepting a connection', { err: error.message }));
      state.logger.log('info', 'Listening on', { address: addresses.at(-1), tls: isSecure });
    }
  } catch (error) {
    close();
    throw error;
  }

  return {
    addresses,
    async stop() {
      state.isShuttingDown = true;
      if (underWay) {
        closeIdle();
        await new Promise<void>((resolve) => {
          onIdle = resolve;
        });
        // Over HTTP/2 and TLS an answer's last bytes leave a moment after it is closed.
        await new Promise((resolve) => setTimeout(resolve, 20));
      }
      close();
    },
  };
}
