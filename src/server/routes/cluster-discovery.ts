import type { Context } from 'koa';
import { Refusal } from '../../core/failure.ts';
import { clip } from '../../core/redactor.ts';
import { Discovery } from '../../runner/discovery.ts';
import type { ServerState } from '../state/state.ts';
import { compressed, JSON_TYPE, plain } from './reply.ts';

/** For Prometheus' http_sd_configs. After any status but 200, Prometheus keeps the targets that it has. */
export async function clusterDiscoveryRoute(context: Context, state: ServerState): Promise<void> {
  const { store, concurrency, logger } = state;
  const name = new URLSearchParams(context.querystring).get('module') || 'kubernetes';
  const module = store.current.modules.get(name);
  if (!module?.prober.discover)
    throw new Refusal('bad_request', `There is no kubernetes module ${JSON.stringify(clip(name, 200))}`);
  if (state.isShuttingDown) throw new Refusal('overloaded', 'Shutting down');
  concurrency.requireRoomFor(1);

  const discovery = new Discovery(module);
  context.res.on('close', () => discovery.cancel('the scraper hung up'));
  concurrency.inFlight++;
  const { groups, failure, log } = await discovery.result.finally(() => concurrency.inFlight--);
  logger.write(log, { module: name });
  if (failure) return plain(context, 502, `The HTTPRoutes cannot be listed: ${failure.message}\n`);
  await compressed(context, `${JSON.stringify(groups)}\n`, JSON_TYPE);
}
