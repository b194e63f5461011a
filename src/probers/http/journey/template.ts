import { ProbeFailure } from '../../../core/failure.ts';
import type { ConfigPath } from '../../../schema/config-path.ts';
import { didYouMean } from '../../../schema/suggest.ts';

export type Value = string | number | boolean;
/** What a journey has captured so far, by name. */
export type Captured = ReadonlyMap<string, Value>;

// It also matches `.` and `-`, so that `{{ captured.token }}` is reported as an unknown name instead of being sent.
const PLACEHOLDER = /\{\{ *([\w.-]+) *\}\}/g;

export const hasPlaceholder = (text: string): boolean => text.search(PLACEHOLDER) >= 0;

/** The name in a text that is one placeholder and nothing else. */
export function soleNameIn(text: string): string | undefined {
  const [match] = text.matchAll(PLACEHOLDER);
  return match?.[0] === text ? match[1] : undefined;
}

/** The names that a step's texts use. It reports each one that no earlier step captures. */
export class UsedNames {
  readonly all = new Set<string>();

  constructor(private readonly known: readonly string[]) {}

  addFrom(text: string, at: ConfigPath): void {
    for (const [, name = ''] of text.matchAll(PLACEHOLDER)) {
      if (!this.known.includes(name)) at.error(`no earlier step captures "${name}"${didYouMean(name, this.known)}`);
      this.all.add(name);
    }
  }
}

/** Turns a value into text that is safe where it stands. `before` is the template up to the placeholder. */
export type Escape = (value: Value, place: { name: string; before: string }) => string;

/** Replaces each `{{ name }}`. A placeholder inside a captured value stays as it is. */
export function fill(template: string, captured: Captured, toText: Escape = String): string {
  return template.replace(PLACEHOLDER, (_, name, offset) =>
    toText(captured.get(name) as Value, { name, before: template.slice(0, offset) }),
  );
}

/** For a captured value that cannot be escaped where it stands. `why` completes the sentence. */
export const unusableValue = (name: string, why: string): ProbeFailure =>
  new ProbeFailure('check_failed', `the captured value ${name} ${why}`, 'validate');
