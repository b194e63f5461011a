// Better words for a wrong call than commander's own.
import { hideUrlPassword } from '../core/redactor.ts';
import { didYouMeanOrList } from '../schema/suggest.ts';

/** `-H` and `-k` invite curl's other flags. */
const INSTEAD_OF_CURL = new Map([
  ['-X', '--set method=POST'],
  ['-d', '--set method=POST --set body=TEXT'],
  ['-I', '--set method=HEAD'],
  ['-u', '--set basic_auth.username=NAME --set basic_auth.password=WORD'],
  ['-x', '--set proxy_url=URL'],
  ['-L', 'nothing, since redirects are followed'],
  ['-v', '--verbose'],
  ['--cacert', '--ca-file'],
]);

export function reworded(message: string): string {
  if (message.includes('Expected 0 arguments'))
    return 'error: too many arguments; a config file goes after --config.file=\n';
  // The value of an unknown flag may be a password.
  const [, flag] = /^error: unknown option '(--[^=']*|-.)/.exec(message) ?? [];
  if (!flag) return message;
  const instead = INSTEAD_OF_CURL.get(flag);
  const suggestion = instead
    ? `; in its place, sonde probe takes ${instead}`
    : (/\n\(Did you.*/.exec(message)?.[0] ?? '');
  return `error: unknown option '${flag}'${suggestion}\n`;
}

export function unknownCommand(word: string, commands: readonly string[]): Error {
  const hint = /[.:]/.test(word)
    ? '; to probe a target use "sonde probe TARGET", and to serve a config file "sonde --config.file=FILE"'
    : didYouMeanOrList(word, commands);
  return new Error(`there is no command ${JSON.stringify(hideUrlPassword(word))}${hint}`);
}
