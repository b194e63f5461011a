// The values that the tags `!env`, `!expand` and `!file` stand for.
import { refusalIn } from '../core/failure.ts';
import { SECRET } from '../core/redactor.ts';
import type { Substituted } from '../schema/config-path.ts';
import type { Schema } from '../schema/field.ts';
import { decodeText, describeSystemError, fileStamp, readFileSafely } from '../schema/files.ts';
import { didYouMean } from '../schema/suggest.ts';

export const TAGS = ['!env', '!expand', '!file'];

const MAX_FILE_BYTES = 1024 * 1024;
const MAX_EXPANDED_LENGTH = 16 * 1024 * 1024;
const MAX_VARIABLE_DEPTH = 10;

/** A run of `$` before a `{`, with the name and the `}` if they follow. */
const REFERENCE = /(?<!\$)(\$+)\{(?:([A-Za-z_]\w*)\})?/g;

/** A tagged value as it was written. It is read once the variables of all files are known, and again when a file changes. */
export class Tagged {
  constructor(
    readonly tag: string,
    readonly source: string,
    readonly schema: Schema,
  ) {}
}

/** The value is not there, although it is written correctly. */
export class Missing extends Error {
  constructor(
    message: string,
    readonly from: 'environment' | 'file',
  ) {
    super(message);
  }
}

const plain = (text: string): Substituted => ({ text, shown: text, secrets: [] });
const secret = (text: string): Substituted => ({ text, shown: SECRET, secrets: [text].filter(Boolean) });

const environment = (name: string): Substituted | undefined =>
  Object.hasOwn(process.env, name) ? secret(process.env[name] as string) : undefined;

/** One reading of tagged values. It reads each variable and each file once. */
export class Substitutions {
  private readonly known = new Map<string, Substituted>();
  private readonly stamps = new Map<string, string>();

  constructor(private readonly vars: Readonly<Record<string, unknown>> = {}) {}

  /** Whether a file is no longer as it was read. */
  get isOutdated(): boolean {
    return [...this.stamps].some(([path, stamp]) => fileStamp(path) !== stamp);
  }

  /** Throws what is wrong. `within` names the variables whose values lead here. */
  read({ tag, source }: Tagged, within: readonly string[] = []): Substituted {
    const key = `${tag} ${source}`;
    const value =
      this.known.get(key) ??
      (tag === '!file' ? this.file(source) : tag === '!env' ? environment(source) : this.expand(source, within));
    if (!value) throw this.notSet([source], false);
    this.known.set(key, value);
    return value;
  }

  private file(path: string): Substituted {
    if (!path) throw new Error('!file needs the path of a file');
    if (!this.stamps.has(path)) this.stamps.set(path, fileStamp(path));
    try {
      const bytes = readFileSafely(path);
      if (bytes.length > MAX_FILE_BYTES) throw new Error('it is larger than 1 MiB');
      return { ...secret(decodeText(bytes).replace(/\r?\n$/, '')), isFromFile: true };
    } catch (error) {
      throw refusalIn(error) ?? new Missing(`cannot read ${path}: ${describeSystemError(error)}`, 'file');
    }
  }

  private variable(name: string, within: readonly string[]): Substituted | undefined {
    if (!Object.hasOwn(this.vars, name)) return undefined;
    const chain = [...within, name];
    if (within.includes(name)) throw new Error(`the variable "${name}" needs itself (${chain.join(' → ')})`);
    if (chain.length > MAX_VARIABLE_DEPTH)
      throw new Error(`variables can refer to each other ${MAX_VARIABLE_DEPTH} deep at most`);
    const value = this.vars[name];
    return value instanceof Tagged ? this.read(value, chain) : plain(typeof value === 'string' ? value : '');
  }

  /** Replaces each `${NAME}`. Before a `{`, `$$` is one `$`. The text may hold a secret, so no error repeats it. */
  private expand(source: string, within: readonly string[]): Substituted {
    const values = new Map<string, Substituted | undefined>();
    const filled = (part: 'text' | 'shown') =>
      source.replace(REFERENCE, (match, dollars: string, name: string | undefined, offset: number) => {
        const literal = dollars.slice(0, Math.floor(dollars.length / 2));
        if (dollars.length % 2 === 0) return literal + match.slice(dollars.length);
        if (!name)
          throw new Error(
            `the \${ at character ${offset + dollars.length} starts no \${NAME} of letters, digits and _; write $\${ for a literal \${`,
          );
        values.set(name, this.variable(name, within) ?? environment(name));
        return literal + values.get(name)?.[part];
      });
    const text = filled('text');
    const missing = [...values.keys()].filter((name) => !values.get(name));
    if (missing.length) throw this.notSet(missing, true);
    if (text.length > MAX_EXPANDED_LENGTH) throw new Error(`it expands to over ${MAX_EXPANDED_LENGTH} characters`);
    const used = [...values.values()] as Substituted[];
    const parts = {
      text,
      secrets: used.flatMap(({ secrets }) => secrets),
      isFromFile: used.some(({ isFromFile }) => isFromFile),
    };
    if ([...values.keys()].some((name) => Object.hasOwn(this.vars, name))) return { ...parts, shown: filled('shown') };
    // Without `vars`, the tag is there to keep a secret, so the text around the variables is hidden too.
    return { ...parts, shown: SECRET, secrets: [...new Set([text, ...parts.secrets])].filter(Boolean) };
  }

  private notSet(names: readonly string[], readsVars: boolean): Missing {
    const quoted = names.map((name) => JSON.stringify(name)).join(', ');
    const [first = ''] = names;
    const known = Object.keys(this.vars);
    const sentence =
      names.length > 1
        ? `the environment variables ${quoted} are not set`
        : `the environment variable ${quoted} is not set`;
    if (readsVars && known.length)
      return new Missing(`${sentence}, and not in vars${didYouMean(first, known)}`, 'environment');
    return new Missing(
      sentence + (known.includes(first) ? `; to read it from vars, write !expand "\${${first}}"` : ''),
      'environment',
    );
  }
}

/** Whether plain text looks as if its writer expected a variable to be filled in. */
export const hasReference = (text: string): boolean => /\$\{[A-Za-z_]\w*[}:?-]/.test(text);
