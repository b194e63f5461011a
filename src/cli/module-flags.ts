// The flags of `sonde probe` that change the module: --set, --check, -H, -k and --ca-file.

import { resolve } from 'node:path';
import type { ModuleBuilder } from '../config/module-builder.ts';
import { keySchema } from '../schema/field.ts';
import { readNamedFile } from '../schema/files.ts';
import type { ProbeFlags } from './flags.ts';

/** As in curl, `@file` has a header in each line. */
const headerLines = (given: string): string[] =>
  given.startsWith('@')
    ? String(readNamedFile('-H', given.slice(1)))
        .split(/\r?\n/)
        .filter(Boolean)
    : [given];

/** The values by name. As in curl, `Name;` has an empty value and `Name:` has none, which takes the header out. */
function parseHeaders(lines: readonly string[]): Map<string, string[]> {
  const headers = new Map<string, string[]>();
  for (const line of lines) {
    const [, name, value] = /^([^\s:;]+)(?::(.*)|;\s*)$/s.exec(line) ?? [];
    // The line may be a token that has lost its name, so it is not repeated.
    if (!name) throw new Error(`-H: write a header as 'Name: value'`);
    const known = sameName(headers.keys(), name) ?? name;
    const values = value === undefined ? [''] : [value.trim()].filter(Boolean);
    headers.set(known, [...(headers.get(known) ?? []), ...values]);
  }
  return headers;
}

const sameName = (names: Iterable<string>, name: string): string | undefined =>
  [...names].find((each) => each.toLowerCase() === name.toLowerCase());

function setHeaders(builder: ModuleBuilder, given: readonly string[]): void {
  const setting = builder.inBlock('headers') ?? builder.inBlock('metadata');
  if (!setting) throw new Error(`-H: the ${builder.prober} prober has no headers to set`);
  for (const [name, values] of parseHeaders(given.flatMap(headerLines))) {
    const path = [...setting.path, sameName(Object.keys(builder.valueAt(setting.path) ?? {}), name) ?? name];
    // Sonde sends a User-Agent of its own unless the module has an empty one.
    const isKept = values.length > 0 || /^user-agent$/i.test(name);
    const joined = values.join(/^cookie$/i.test(name) ? '; ' : ', ');
    builder.set(
      `-H ${name}`,
      path,
      !isKept ? undefined : keySchema(setting.schema, name).type === 'array' ? values : joined,
    );
  }
}

/** As in curl, these flags do nothing where there is no TLS. */
function setTrust(builder: ModuleBuilder, { insecure, 'ca-file': caFile }: ProbeFlags): void {
  const path = (builder.inBlock('tls_config') ?? builder.inBlock('http_config.tls_config'))?.path;
  if (!path) return;
  if (insecure) builder.set('-k', [...path, 'insecure_skip_verify'], true);
  if (!caFile) return;
  if (!readNamedFile('--ca-file', caFile).includes('CERTIFICATE-----'))
    throw new Error(`--ca-file: ${caFile} holds no PEM certificate`);
  builder.set('--ca-file', [...path, 'ca'], undefined);
  // The server that runs a printed module starts in another folder.
  builder.set('--ca-file', [...path, 'ca_file'], resolve(caFile));
}

export function applyFlags(builder: ModuleBuilder, flags: ProbeFlags): void {
  for (const pair of flags.set ?? []) {
    const [, key, value = ''] = /^([^=]+)=(.*)$/s.exec(pair) ?? [];
    if (!key) throw new Error('--set: write a setting as KEY=VALUE, as in method=HEAD');
    builder.setText(`--set ${key}`, builder.setting(key), value);
  }
  if (flags.header) setHeaders(builder, flags.header);
  setTrust(builder, flags);
  for (const expression of flags.check ?? []) {
    const count = (builder.valueAt(['checks']) as unknown[] | undefined)?.length ?? 0;
    builder.set('--check', ['checks', count], expression);
  }
}
