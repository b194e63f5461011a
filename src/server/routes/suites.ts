import querystring from 'node:querystring';
import type { Context } from 'koa';
import type { Labels } from '../../core/metric.ts';
import { clip } from '../../core/redactor.ts';
import type { Health } from '../../core/result.ts';
import { findComponent, type Leaf, leavesOf } from '../../runner/component.ts';
import { scrapeSecondsFor } from '../../runner/module.ts';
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

/** Prometheus drops a target whose timeout is longer than its interval. Without an interval, the scrape job sets both. */
function scrapeTimes({ interval, module }: Leaf, offsetSeconds: number): Labels | undefined {
  if (!interval) return undefined;
  const seconds = scrapeSecondsFor(module.timeoutMs, offsetSeconds);
  return {
    __scrape_interval__: interval.text,
    __scrape_timeout__: seconds * 1000 < interval.ms ? `${seconds}s` : interval.text,
  };
}

function targetGroup(leaf: Leaf, offsetSeconds: number) {
  const { path, target, module, hostname, labels, isSecret } = leaf;
  const [suite, ...names] = path.split('/');
  // Sonde takes the real values from the component.
  const shown = (text: string) => (isSecret ? module.redactor.redactTarget(text) : text);
  return {
    targets: [shown(target)],
    labels: {
      ...labels,
      ...scrapeTimes(leaf, offsetSeconds),
      __param_module: module.name,
      __param_hostname: shown(hostname) || undefined,
      __param_component: path,
      suite,
      component: names.join('/'),
    },
  };
}

/** For Prometheus' http_sd_configs. */
export async function discoveryRoute(context: Context, { store, timeoutOffsetSeconds }: ServerState): Promise<void> {
  const { suites } = store.current;
  const asked = new URLSearchParams(context.querystring).getAll('suite').filter(Boolean);
  const unknown = asked.find((name) => !suites.has(name));
  if (unknown) return notFound(context, unknown);
  const chosen = [...suites.values()].filter(({ name }) => !asked.length || asked.includes(name));
  const groups = chosen.flatMap(leavesOf).map((leaf) => targetGroup(leaf, timeoutOffsetSeconds));
  await compressed(context, `${JSON.stringify(groups)}\n`, JSON_TYPE);
}
