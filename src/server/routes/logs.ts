import type { Context } from 'koa';
import { hideUrlPassword } from '../../core/redactor.ts';
import type { ProbeResult } from '../../core/result.ts';
import { debugText } from '../../output/debug.ts';
import type { ServerState } from '../state/state.ts';
import { compressed, plain } from './reply.ts';

export async function logsRoute(context: Context, { history, probeLogger }: ServerState): Promise<void> {
  const query = new URLSearchParams(context.querystring);
  const id = /^\d+$/.test(query.get('id') ?? '') ? Number(query.get('id')) : undefined;
  const target = hideUrlPassword(query.get('target') ?? '');
  const module = query.get('module');
  const component = query.get('component');
  if ((id === undefined) === !target) return plain(context, 400, 'Give either a probe’s id or a target\n');
  if (module && !target) return plain(context, 400, 'The module parameter needs a target\n');
  const isWanted = (result: ProbeResult) =>
    result.target === target && (!module || result.module === module) && (!component || result.component === component);
  const entry = history.list().find((each) => (target ? isWanted(each.result) : each.id === id));
  if (!entry) return plain(context, 404, `Probe ${target ? 'target' : 'id'} not found\n`);
  await compressed(context, debugText(entry.result, entry.redactedModule, probeLogger.format));
}
