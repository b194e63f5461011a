import { Lexer, parseAllDocuments } from 'yaml';
import { DerError } from '../der.ts';
import type { StoreBuilder } from './builder.ts';
import { decodeBase64 } from './pem.ts';

const MAX_CHARACTERS = 4 * 1024 * 1024;
const MAX_ENTRIES = 1000;
// Parsing takes up to a kilobyte of memory per token.
const MAX_TOKENS = 200_000;

/** For each list of a kubeconfig: the key of an item's settings, and the setting that has its certificates. */
const LISTS = [
  { list: 'clusters', kind: 'cluster', setting: 'certificate-authority' },
  { list: 'users', kind: 'user', setting: 'client-certificate' },
];

/** A cheap test, for YAML and JSON. `kind` and `apiVersion` cannot decide it, because kubectl does not need them. */
export const looksLikeKubeconfig = (text: string): boolean =>
  /^(clusters|users) *:|[{,]\s{0,100}"?(clusters|users)"? *:/m.test(text) &&
  /\bkind"? *: *["']?Config\b|\b(client-certificate|certificate-authority)(-data)?"? *:/.test(text);

const fieldOf = (value: unknown, key: string): unknown => (value instanceof Map ? value.get(key) : undefined);

function textOf(value: unknown, key: string): string | undefined {
  const text = fieldOf(value, key) ?? '';
  if (typeof text !== 'string') throw new DerError(`its ${key} is not a string`);
  return text || undefined;
}

/** The library's messages quote the file, which has keys and tokens in it, so only the line is passed on. */
function parseDocuments(text: string): unknown[] {
  if (text.length > MAX_CHARACTERS) throw new DerError('it is a kubeconfig of over 4 MiB');
  let tokens = 0;
  for (const _token of new Lexer().lex(text))
    if (++tokens > MAX_TOKENS) throw new DerError(`it is a kubeconfig of over ${MAX_TOKENS} YAML tokens`);
  // With this schema a name such as 007 stays as it is written.
  return parseAllDocuments(text, { schema: 'failsafe', customTags: ['null'], merge: true }).map((document) => {
    const [error] = document.errors;
    if (error) throw new DerError(`its YAML is invalid at line ${error.linePos?.[0].line ?? 1}`);
    try {
      return document.toJS({ mapAsMap: true });
    } catch {
      throw new DerError('its YAML has an unknown alias, or too many');
    }
  });
}

/** Makes an entry of each cluster and user. `readData` reads the PEM that is embedded in one. */
export function readKubeconfig(builder: StoreBuilder, text: string, readData: (bytes: Buffer) => void): void {
  const items = parseDocuments(text).flatMap((document) =>
    LISTS.flatMap(({ list, kind, setting }) => {
      const listed = fieldOf(document, list) ?? [];
      if (!Array.isArray(listed)) throw new DerError(`its ${list} are not a list`);
      return listed.map((item: unknown) => ({ item, kind, setting }));
    }),
  );
  if (items.length > MAX_ENTRIES) throw new DerError(`it has over ${MAX_ENTRIES} clusters and users`);

  const aliases = new Set<string>();
  for (const { item, kind, setting } of items) {
    builder.attempt(() => {
      const alias = `${kind}/${textOf(item, 'name') ?? ''}`;
      if (aliases.has(alias)) throw new DerError(`two of its ${kind}s have the same name`);
      aliases.add(alias);
      builder.startEntry(alias);
      const { entry } = builder;
      const settings = fieldOf(item, kind);

      // As in kubectl, embedded data takes precedence over the path.
      const data = textOf(settings, `${setting}-data`);
      if (data) readData(decodeBase64(data));
      else entry.certificateFile = textOf(settings, setting);
      if (data && !entry.certificates.length) throw new DerError(`its ${setting}-data holds no certificate`);

      const key = textOf(settings, 'client-key-data');
      if (key) builder.addKey(() => ({ key: decodeBase64(key) }));
      else entry.keyFile = textOf(settings, 'client-key');
    });
  }
}
