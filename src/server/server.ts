import type { Server as HttpServer, RequestListener, ServerResponse } from 'node:http';
import type { Server, Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { closeWithConnection } from '../runtime/patches.ts';
import { createApp } from './app.ts';
import { noteAccepted } from './intake.ts';
import { type ListenTarget, listen } from './listen.ts';
import type { ServerState } from './state/state.ts';
import { webGuard } from './web/guard.ts';
import { createHttpsServer } from './web/secure-server.ts';
import type { WebConfigSource } from './web/source.ts';

// An import would also load Node's WebSocket client, which slows the start and takes 4 MB.
const { createServer } = process.getBuiltinModule('node:http');

// Longer than any usual scrape interval, so that Prometheus never sends on a connection as it is being closed.
const KEEP_ALIVE_MS = 6 * 60_000;
const MAX_REQUEST_HEAD_BYTES = 1024 * 1024;
/** At shutdown, how long clients get to read their answers after the last one is ready. */
const MAX_DRAIN_MS = 5000;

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
  /** A response stays here until it has been sent, which takes as long as the client likes. */
  const unsent = new Set<ServerResponse>();
  let onIdle = () => {};
  const onAnswered = (response: ServerResponse) => {
    unsent.delete(response);
    if (!unsent.size) onIdle();
    else if (state.isShuttingDown) setImmediate(closeIdle);
  };
  const handler: RequestListener = (request, response) => {
    unsent.add(response);
    response.once('close', () => onAnswered(response));
    if (!response.socket) closeWithConnection(request, response);
    void answer(request, response);
  };

  /** The probes' timeouts bound this wait. */
  const allAnswered = async () => {
    while ([...unsent].some(({ writableEnded }) => !writableEnded)) await sleep(20);
  };

  const servers: Server[] = [];
  const addresses: string[] = [];
  // The next scrape then opens a new connection, which a load balancer gives to another replica.
  const closeIdle = () => {
    // Node takes a connection for idle as soon as its answer is written, and would cut off one that is still being sent.
    for (const response of unsent) if (response.writableEnded) return;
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
      server.on('connection', noteAccepted);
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
      if (unsent.size) {
        closeIdle();
        const idle = new Promise<void>((resolve) => {
          onIdle = resolve;
        });
        const overdue = allAnswered().then(() => sleep(MAX_DRAIN_MS, undefined, { ref: false }));
        await Promise.race([idle, overdue]);
        // Over HTTP/2 and TLS an answer's last bytes leave a moment after it is closed.
        await sleep(20);
      }
      close();
    },
  };
}
