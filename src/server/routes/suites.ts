import querystring from 'node:querystring';
import type { Context } from 'koa';
import { clip } from '../../core/redactor.ts';
import type { Health } from '../../core/result.ts';
import { findComponent, type Group, leavesOf } from '../../runner/component.ts';
import type { ServerState } from '../state/state.ts';
import { compressed, JSON_TYPE, plain } from './reply.ts';
import { runSuites } from './runs.ts';

const notFound = (context: Context, name: string) =>
  plain(context, 404, `There is no suite or component ${JSON.stringify(clip(name, 200))}\n`);

function answer<Body extends { success: boolean }>(context: Context, body: Body): Promise<void> {
  context.set('Cache-Control', 'no-store');
  return compressed(context, `${JSON.stringify(body)}\n`, JSON_TYPE, body.success ? 200 : 503);
}

export async function healthRoute(context: Context, state: ServerState): Promise<void> {
  const path = context.path
    .split('/')
    .slice(2)
    .filter(Boolean)
    .map((part) => querystring.unescape(part));
  const component = findComponent(state.store.current.suites, path);
  if (!component) return notFound(context, path.join('/'));
  const [health] = (await runSuites(context, state, [component])) as [Health];
  await answer(context, health);
}

export async function suitesRoute(context: Context, state: ServerState): Promise<void> {
  const all = [...state.store.current.suites.values()];
  // With no suites, a 200 would let a deploy pass unchecked.
  if (!all.length) return plain(context, 404, 'The config has no suites\n');
  const suites = await runSuites(context, state, all);
  await answer(context, { success: suites.every(({ success }) => success), suites });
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
