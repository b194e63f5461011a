// Web pages, chats and word processors leave characters in a value that look right and are not.
import type { Schema } from '../schema/field.ts';

const INVISIBLE: Record<string, string> = {
  '\u00a0': 'a no-break space',
  '\u202f': 'a narrow no-break space',
  '\u200b': 'a zero-width space',
  '\u2060': 'a word joiner',
  '\ufeff': 'a byte order mark',
  '\u00ad': 'a soft hyphen',
};
const ANY_INVISIBLE = `[${Object.keys(INVISIBLE).join('')}]`;
const ANYWHERE = new RegExp(ANY_INVISIBLE);
const AT_AN_END = new RegExp(`^${ANY_INVISIBLE}|${ANY_INVISIBLE}$`);

/** A warning about such a character, if the value has one. It does not repeat the value, which may be a secret. */
export function pastedCharacterIn(value: string, { format }: Schema): string | undefined {
  if (/^[“„‘].*[”“’]$/.test(value))
    return 'the value is in curly quotes, which YAML takes as part of the text: use straight ones';
  // In the middle of prose, such as a request's body, they are usually meant.
  const isExact = format === 'regexp' || format === 'cel' || format === 'url' || format === 'file';
  const character = (isExact ? ANYWHERE : AT_AN_END).exec(value)?.[0];
  if (!character) return undefined;
  const code = character.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0');
  const escaped = format === 'regexp' ? `\\x{${code}}` : format === 'cel' ? `\\u${code}` : undefined;
  const advice = escaped ? `type the value again, or write ${escaped} if it is meant` : 'type the value again';
  return `the value has ${INVISIBLE[character]} (U+${code}), which cannot be seen: ${advice}`;
}
