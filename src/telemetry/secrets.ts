import querystring from 'node:querystring';
import type { Fields } from '../core/log.ts';
import { clip, hideSensitiveParameters } from '../core/redactor.ts';
import { isToken } from '../http/message.ts';
import type { Settings } from './settings.ts';

const MAX_TEXT_LENGTH = 2000;

/** Known secrets are already redacted. More people can read a back end, so a URL's `?token=` is hidden too. */
export const redactForExport = (text: string): string => hideSensitiveParameters(clip(text, MAX_TEXT_LENGTH));

export function attributesOf(fields: Fields): Fields {
  const attributes: Fields = {};
  for (const [name, value] of Object.entries(fields))
    if (value !== undefined) attributes[name] = typeof value === 'string' ? redactForExport(value) : value;
  return attributes;
}

/** The credentials that Sonde sends to the collector. The collector or the SDK may repeat them in an error. */
export function collectorSecrets(environment: NodeJS.ProcessEnv, { traces, logs }: Settings): string[] {
  const pairs = ['', 'TRACES_', 'LOGS_'].flatMap(
    (signal) => environment[`OTEL_EXPORTER_OTLP_${signal}HEADERS`]?.split(',') ?? [],
  );
  const fromHeaders = pairs.flatMap((pair) => {
    const [name = '', ...value] = pair.split('=');
    // After a mistake such as `Authorization: Basic abc=`, the secret is in the header's name.
    return isToken(name.trim()) ? [value.join('=')] : [name, value.join('=')];
  });
  const fromUrls = [traces, logs].flatMap((destination) => destination?.url.password ?? []);
  return [...fromHeaders, ...fromUrls]
    .flatMap((written) => {
      const decoded = querystring.unescape(written).trim();
      return [written.trim(), decoded, decoded.slice(decoded.lastIndexOf(' ') + 1)];
    })
    .sort((a, b) => b.length - a.length);
}
