import { ProbeFailure } from '../core/failure.ts';
import type { Probe } from '../runtime/probe.ts';
import { block, type Infer, list } from '../schema/field.ts';
import { inlineOrFile } from '../schema/files.ts';
import { file, secret, text } from '../schema/scalars.ts';
import { BASE_VERSION, VERSION } from '../version.ts';
import { canonicalName, type Header, isToken } from './message.ts';
import { utf8Bytes } from './url.ts';

/** Starts as blackbox_exporter's does, because firewalls and log filters match on that. */
export const USER_AGENT = `Blackbox-Exporter/${BASE_VERSION} Sonde/${VERSION}`;

/** Throws `config_error` on what would break out of its header line. The value may be a secret, so it is not shown. */
export function checkedHeader(name: string, value: string): Header {
  if (!isToken(name))
    throw new ProbeFailure('config_error', `${JSON.stringify(name)} is not a valid header name`, 'setup');
  if (/[\0-\x08\n-\x1f\x7f]/.test(value)) {
    throw new ProbeFailure(
      'config_error',
      `the value of the header ${name} has a line break or control character`,
      'setup',
    );
  }
  return [canonicalName(name), utf8Bytes(value.trim())];
}

export const headerValues = block('', {
  values: list('Values to send.', text()),
  secrets: list('Values to send, and never to show.', secret()),
  files: list('Files that hold a value each. They are read for every probe.', file()),
});
export type HeaderValues = ReadonlyMap<string, Infer<typeof headerValues>>;

export function readHeaderValues(probe: Probe, headers: HeaderValues | undefined, withSecrets: boolean): Header[] {
  const lines: Header[] = [];
  for (const [name, { values, secrets, files }] of headers ?? []) {
    const fromFiles = withSecrets ? files.map((path) => inlineOrFile({ header_file: path }, 'header')) : [];
    for (const value of fromFiles) probe.redactor.add(value);
    for (const value of [...values, ...(withSecrets ? secrets : []), ...fromFiles])
      lines.push(checkedHeader(name, value));
  }
  return lines;
}

/** An empty User-Agent is how one asks for none. */
export const withoutEmptyUserAgent = (headers: readonly Header[]): Header[] =>
  headers.filter(([name, value]) => value || name !== 'User-Agent');

/** The client writes these headers itself, so a module's value for one is not sent as it is. */
export const isWrittenByClient = (name: string): boolean =>
  /^(host|content-length|transfer-encoding|trailer)$/i.test(name);

export function headerValue(given: ReadonlyMap<string, string> | undefined, wanted: string): string | undefined {
  for (const [name, value] of given ?? []) if (name.toLowerCase() === wanted) return value;
  return undefined;
}
