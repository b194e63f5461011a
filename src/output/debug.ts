import { stringify } from 'yaml';
import type { ProbeResult } from '../core/result.ts';
import { exposition } from './exposition.ts';
import { escapeControls, formatLine, type LogFormat } from './logger.ts';
import { traceText } from './summary.ts';

export const yamlText = (value: unknown): string =>
  stringify(value, { lineWidth: 0, aliasDuplicateObjects: false, customTags: ['binary'] });

/** The page of `debug=true` and of /logs. `redactedModule` is free of secrets. */
export function debugText(result: ProbeResult, redactedModule: unknown, format: LogFormat): string {
  const { module, target, address, nameserver, failure, log, samples, trace } = result;
  const verdict = failure
    ? `Probe failed (${failure.reason}, in phase ${failure.phase}): ${escapeControls(failure.message)}`
    : 'Probe succeeded';
  return [
    `${verdict}\n${trace ? `${traceText(result)}\n` : ''}`,
    `Logs for the probe:\n${log.map((line) => formatLine(line, format, { module, target, address, nameserver })).join('')}`,
    `Metrics that would have been returned:\n${exposition(samples).split('\n').map(escapeControls).join('\n')}`,
    `Module configuration:\n${yamlText(redactedModule)}`,
  ].join('\n\n');
}
