import Router from '@koa/router';
import Koa, { type Context, type Middleware } from 'koa';
import { Refusal } from '../core/failure.ts';
import { yamlText } from '../output/debug.ts';
import { pageRoute } from './page/route.ts';
import { clusterDiscoveryRoute } from './routes/cluster-discovery.ts';
import { logsRoute } from './routes/logs.ts';
import { stripPrefix } from './routes/prefix.ts';
import { probeRoute } from './routes/probe.ts';
import { compressed, plain, STATUS_OF_REFUSAL } from './routes/reply.ts';
import { discoveryRoute, healthRoute, suitesRoute } from './routes/suites.ts';
import type { ServerState } from './state/state.ts';

function answeringRefusals({ metrics, refusals }: ServerState): Middleware {
  return (context, next) =>
    next().catch((error) => {
      if (!(error instanceof Refusal)) throw error;
      metrics.refusals.inc({ kind: error.kind });
      refusals.add(error);
      // It frees a descriptor, and lets the next scrape find another replica.
      if (STATUS_OF_REFUSAL[error.kind] === 503 && context.req.httpVersionMajor === 1)
        context.set('Connection', 'close');
      plain(context, STATUS_OF_REFUSAL[error.kind], `${error.message}\n`);
    });
}

// blackbox_exporter's routes answer any method.
function routes(state: ServerState): Router {
  const { store, metrics } = state;
  const router = new Router();
  router.all('/probe', (context) => probeRoute(context, state));
  router.all(/^\/(health|suites)\/./, (context) => healthRoute(context, state));
  router.all('/suites', (context) => suitesRoute(context, state));
  router.all('/sd', (context) => discoveryRoute(context, state));
  router.all('/sd/kubernetes', (context) => clusterDiscoveryRoute(context, state));
  router.all('/metrics', async (context) =>
    compressed(context, await metrics.registry.metrics(), metrics.registry.contentType),
  );
  router.all('/-/healthy', (context) => plain(context, 200, 'Healthy'));
  router.all('/-/ready', (context) =>
    state.isShuttingDown ? plain(context, 503, 'Shutting down') : plain(context, 200, 'Ready'),
  );
  router.all('/-/reload', (context) => {
    if (context.method !== 'POST') {
      context.set('Allow', 'POST');
      return plain(context, 405, 'This endpoint requires a POST request.\n');
    }
    const errors = store.load();
    return errors.length
      ? plain(context, 500, `failed to reload config:\n${errors.join('\n')}\n`)
      : plain(context, 200, '');
  });
  router.all('/config', (context) => compressed(context, yamlText(store.current.redacted())));
  router.all('/logs', (context) => logsRoute(context, state));
  return router;
}

/** blackbox_exporter serves its page at any other path too, and liveness checks on `/health` rely on that. */
function otherPath(context: Context, state: ServerState): Promise<void> | undefined {
  const tidy = context.path.replace(/\/{2,}/g, '/');
  if (tidy === context.path || tidy.includes('\\')) return pageRoute(context, state);
  context.status = 301;
  context.redirect(state.routePrefix.prefix + tidy + context.search);
  return undefined;
}

/** `guard` runs before every route. */
export function createApp(state: ServerState, guard?: Middleware): Koa {
  const app = new Koa();
  app.on('error', (error: Error & { headerSent?: boolean }) => {
    // A client that hung up is not worth a line.
    state.logger.log(error.headerSent ? 'debug' : 'error', 'Error answering a request', { err: error.stack });
  });
  if (guard) app.use(guard);
  if (state.routePrefix.prefix) app.use(stripPrefix(state.routePrefix));
  app.use(answeringRefusals(state));
  app.use(routes(state).routes());
  app.use((context) => otherPath(context, state));
  return app;
}
