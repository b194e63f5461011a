// What the tags `!env` and `!expand` take from the environment.

/** A value, and the variables' values that are in it. */
export interface Substituted {
  readonly text: string;
  readonly values: readonly string[];
}

/** A run of `$` before a `{`, with the name and the `}` if they follow. */
const REFERENCE = /(?<!\$)(\$+)\{(?:([A-Za-z_]\w*)\})?/g;

const notSet = (names: readonly string[]): Error =>
  new Error(
    names.length > 1
      ? `the environment variables ${names.map((name) => JSON.stringify(name)).join(', ')} are not set`
      : `the environment variable ${JSON.stringify(names[0])} is not set`,
  );

const variable = (name: string): string | undefined =>
  Object.hasOwn(process.env, name) ? process.env[name] : undefined;

function readVariable(name: string): Substituted {
  const text = variable(name);
  if (text === undefined) throw notSet([name]);
  return { text, values: [] };
}

/** Replaces each `${NAME}`. Before a `{`, `$$` is one `$`. The text may hold a secret, so no error repeats it. */
function expand(source: string): Substituted {
  const values: string[] = [];
  const missing = new Set<string>();
  const text = source.replace(REFERENCE, (match, dollars: string, name: string | undefined, offset: number) => {
    const literal = dollars.slice(0, Math.floor(dollars.length / 2));
    if (dollars.length % 2 === 0) return literal + match.slice(dollars.length);
    if (!name)
      throw new Error(
        `the \${ at character ${offset + dollars.length} starts no \${NAME} of letters, digits and _; write $\${ for a literal \${`,
      );
    const value = variable(name);
    if (value === undefined) missing.add(name);
    else if (value) values.push(value);
    return literal + value;
  });
  if (missing.size) throw notSet([...missing]);
  return { text, values };
}

/** How each tag reads the text that follows it. They throw what is wrong with that. */
export const ENVIRONMENT_TAGS = new Map([
  ['!env', readVariable],
  ['!expand', expand],
]);

/** Whether plain text looks as if its writer expected a variable to be filled in. */
export const hasReference = (text: string): boolean => /\$\{[A-Za-z_]\w*[}:?-]/.test(text);
