import type { Context } from 'koa';
import { Refusal } from '../../core/failure.ts';
import { clip } from '../../core/redactor.ts';
import { debugText } from '../../output/debug.ts';
import { EXPOSITION_TYPE, exposition } from '../../output/exposition.ts';
import { jointExposition, resultsJson } from '../../output/results.ts';
import type { Module } from '../../runner/module.ts';
import { DEFAULT_MODULE, timeoutMsFor } from '../../runner/module.ts';
import type { ProbeRequest } from '../../runner/run.ts';
import { didYouMean } from '../../schema/suggest.ts';
import type { ServerState } from '../state/state.ts';
import { compressed, JSON_TYPE } from './reply.ts';
import { RequestRuns, scrapeSeconds } from './runs.ts';

const MAX_TARGETS = 1000;

const badRequest = (message: string) => new Refusal('bad_request', message);

function moduleFor(query: URLSearchParams, { store, metrics }: ServerState): Module {
  const name = query.get('module') || DEFAULT_MODULE;
  const { modules } = store.current;
  const module = modules.get(name);
  if (module) return module;
  metrics.unknownModules.inc();
  throw badRequest(`Unknown module ${JSON.stringify(clip(name, 200))}${didYouMean(name, modules.keys())}`);
}

/** Probes every target of a query side by side. */
export async function probeQuery(
  context: Context,
  state: ServerState,
  query: URLSearchParams,
  facts?: ProbeRequest['facts'],
) {
  const module = moduleFor(query, state);
  const timeoutMs = timeoutMsFor(module.timeoutMs, scrapeSeconds(context), state.timeoutOffsetSeconds);
  const targets = query.getAll('target').filter(Boolean);
  if (!targets.length) throw badRequest('Target parameter is missing');
  if (targets.length > MAX_TARGETS)
    throw badRequest(`${targets.length} targets are too many: the limit is ${MAX_TARGETS}`);
  const hostname = query.get('hostname') ?? '';
  const parameters =
    module.settingsFor &&
    String(new URLSearchParams([...query].filter(([name]) => module.allowedParams.includes(name))));
  const requests = [...new Set(targets)].map((target) => ({
    module,
    target,
    hostname,
    query: parameters,
    timeoutMs,
    facts,
  }));
  state.concurrency.requireRoomFor(requests.length);
  const runs = new RequestRuns(context, state);
  const results = (await Promise.all(requests.map((request) => runs.probe(request)))).flat();
  return { module, results, hasSeveralTargets: targets.length > 1 };
}

export async function probeRoute(context: Context, state: ServerState): Promise<void> {
  const query = new URLSearchParams(context.querystring);
  const isJson = query.get('format') === 'json';
  const { module, results, hasSeveralTargets } = await probeQuery(context, state, query, isJson ? 'seen' : undefined);
  if (isJson) return compressed(context, resultsJson(results), JSON_TYPE);
  if (query.get('debug') === 'true')
    return compressed(
      context,
      results.map((result) => debugText(result, module.redacted, state.probeLogger.format)).join('\n\n'),
    );
  const [first] = results;
  const isSingle = first && !first.address && !hasSeveralTargets;
  return compressed(
    context,
    isSingle ? exposition(first.samples) : await jointExposition(results, hasSeveralTargets),
    EXPOSITION_TYPE,
  );
}
