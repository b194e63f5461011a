import type { Scope } from '../../context/scope.ts';
import { isRecord, type JsonObject } from './resource.ts';

const SLICE_BYTES = 1024 * 1024;
const [QUOTE, BACKSLASH, COMMA, BRACE, BRACKET] = Buffer.from('"\\,{[');

/**
 * Counts the commas and opening brackets outside strings, which is about one for each value. The time and memory that
 * `JSON.parse` takes depend on that number more than on the size, and it cannot be interrupted.
 */
export async function countValues(scope: Scope, json: Buffer): Promise<number> {
  let count = 0;
  let isInString = false;
  let at = 0;
  while (at < json.length) {
    if (at) await scope.pause();
    for (const end = Math.min(json.length, at + SLICE_BYTES); at < end; at++) {
      const byte = json[at];
      if (byte === BACKSLASH) at++;
      else if (byte === QUOTE) isInString = !isInString;
      else if (!isInString && (byte === COMMA || byte === BRACE || byte === BRACKET)) count++;
    }
  }
  return count;
}

export function parseJsonObject(body: Buffer): JsonObject | undefined {
  try {
    const json: unknown = JSON.parse(body.toString());
    return isRecord(json) ? json : undefined;
  } catch {
    // The parser's message quotes the body, which may be a Secret.
    return undefined;
  }
}
