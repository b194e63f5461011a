import querystring from 'node:querystring';
import type { Context } from 'koa';
import { clip } from '../result/redactor.ts';
import { findComponent, type Group, leavesOf } from '../runner/component.ts';
import { timeoutMsFor } from '../runner/module.ts';
import { runSuite } from '../runner/suite.ts';
import { compressed, JSON_TYPE, plain } from './reply.ts';
import { RequestRuns, scrapeSeconds } from './runs.ts';
import type { ServerState } from './state.ts';

const notFound = (context: Context, name: string) =>
  plain(context, 404, `There is no suite or component ${JSON.stringify(clip(name, 200))}\n`);

export async function healthRoute(context: Context, state: ServerState): Promise<void> {
  const path = context.path
    .split('/')
    .slice(2)
    .filter(Boolean)
    .map((part) => querystring.unescape(part));
  const component = findComponent(state.store.current.suites, path);
  if (!component) return notFound(context, path.join('/'));
  const runs = new RequestRuns(context, state);
  const health = await (state.telemetry?.runSuite ?? runSuite)(
    component,
    timeoutMsFor(0, scrapeSeconds(context), state.timeoutOffsetSeconds),
    (request) => runs.probe(request),
  );

  context.set('Cache-Control', 'no-store');
  await compressed(context, `${JSON.stringify(health)}\n`, JSON_TYPE, health.success ? 200 : 503);
}

function targetGroups(suite: Group) {
  return leavesOf(suite)
    .filter(({ leaf }) => !leaf.isSecret)
    .map(({ leaf: { target, module, hostname, labels }, path }) => ({
      targets: [target],
      labels: {
        ...labels,
        __param_module: module.name,
        __param_hostname: hostname || undefined,
        suite: suite.name,
        component: path.join('/'),
      },
    }));
}

/** For Prometheus' http_sd_configs. */
export async function discoveryRoute(context: Context, { store }: ServerState): Promise<void> {
  const { suites } = store.current;
  const asked = new URLSearchParams(context.querystring).getAll('suite').filter(Boolean);
  const unknown = asked.find((name) => !suites.has(name));
  if (unknown) return notFound(context, unknown);
  const chosen = [...suites.values()].filter(({ name }) => !asked.length || asked.includes(name));
  await compressed(context, `${JSON.stringify(chosen.flatMap(targetGroups))}\n`, JSON_TYPE);
}
