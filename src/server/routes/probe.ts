import type { Context } from 'koa';
import { comparisonSamples } from '../../checks/agreement.ts';
import { alertsIn } from '../../config/alerts.ts';
import { Refusal } from '../../core/failure.ts';
import { clip } from '../../core/redactor.ts';
import { serverName } from '../../core/result.ts';
import { debugText } from '../../output/debug.ts';
import { EXPOSITION_TYPE, exposition } from '../../output/exposition.ts';
import { jointExposition, resultsJson } from '../../output/results.ts';
import { findProbe } from '../../runner/component.ts';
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

/** What a query asks for. */
interface Asked extends Pick<ProbeRequest, 'module' | 'hostname' | 'query' | 'component' | 'alerts'> {
  readonly targets: readonly string[];
}

/** A component runs as the config defines it, whatever else the query says. */
function askedComponent(path: string, { store }: ServerState): Asked {
  const { module, target, hostname } = findProbe(store.current, path, badRequest);
  return { module, targets: [target], hostname, component: path };
}

function askedTargets(query: URLSearchParams, state: ServerState): Asked {
  const module = moduleFor(query, state);
  const targets = query.getAll('target').filter(Boolean);
  if (!targets.length) throw badRequest('Target parameter is missing');
  if (targets.length > MAX_TARGETS)
    throw badRequest(`${targets.length} targets are too many: the limit is ${MAX_TARGETS}`);
  const parameters =
    module.settingsFor &&
    String(new URLSearchParams([...query].filter(([name]) => module.allowedParams.includes(name))));
  return { module, targets, hostname: query.get('hostname') ?? '', query: parameters, alerts: alertsIn(query) };
}

/** Probes every target of a query side by side. */
export async function probeQuery(
  context: Context,
  state: ServerState,
  query: URLSearchParams,
  facts?: ProbeRequest['facts'],
) {
  const component = query.get('component');
  const { targets, ...asked } = component ? askedComponent(component, state) : askedTargets(query, state);
  const { module } = asked;
  const timeoutMs = timeoutMsFor(module.timeoutMs, scrapeSeconds(context), state.timeoutOffsetSeconds);
  const requests = [...new Set(targets)].map((target) => ({ ...asked, target, timeoutMs, facts }));
  state.concurrency.requireRoomFor(requests.length);
  const { results, comparisons } = await new RequestRuns(context, state).probeAll(requests);
  return { module, results, comparisons, hasSeveralTargets: targets.length > 1 };
}

export async function probeRoute(context: Context, state: ServerState): Promise<void> {
  const query = new URLSearchParams(context.querystring);
  const isJson = query.get('format') === 'json';
  const { module, results, comparisons, hasSeveralTargets } = await probeQuery(
    context,
    state,
    query,
    isJson ? 'seen' : undefined,
  );
  if (isJson) return compressed(context, resultsJson(results, comparisons), JSON_TYPE);
  if (query.get('debug') === 'true')
    return compressed(
      context,
      [
        ...results.map((result) => debugText(result, module.redacted, state.probeLogger.format)),
        ...(comparisons.length
          ? [`Metrics of all probes together:\n${exposition(comparisonSamples(comparisons))}`]
          : []),
      ].join('\n\n'),
    );
  const [first] = results;
  const isSingle = first && !serverName(first) && !hasSeveralTargets && !comparisons.length;
  return compressed(
    context,
    isSingle ? exposition(first.samples) : await jointExposition(results, comparisons, hasSeveralTargets),
    EXPOSITION_TYPE,
  );
}
