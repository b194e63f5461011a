// JSON.parse cannot be interrupted, and aborts the whole process if the heap runs out. So a document is measured first.
import { isAscii } from 'node:buffer';
import { ProbeFailure } from '../core/failure.ts';
import { reserveBody } from '../runtime/memory.ts';
import type { Scope } from '../runtime/scope.ts';

export type JsonObject = Record<string, unknown>;

export interface JsonSize {
  /** The commas and opening brackets outside strings, which is about one for each value. */
  readonly values: number;
  /** The lists and objects among those. */
  readonly containers: number;
  /** The estimated peak memory of parsing. Parse time grows with it. */
  readonly bytes: number;
}

// Measured with V8, at the peak of parsing.
const VALUE_BYTES = 64;
const CONTAINER_BYTES = 64;
/** A key is nearly free in an object that is like an earlier one. Otherwise V8 makes a new hidden class for it. */
const NEW_KEY_BYTES = 640;
/** V8 hashes a longer key only by its length, so many of them take quadratic time. A high cost limits their number. */
const LONG_KEY = { length: 16_000, bytes: 1024 * 1024 };

const MAX_KNOWN_SHAPES = 100_000;
/** No document is allowed this much memory, so measuring can stop there. */
const ENOUGH_BYTES = 1024 ** 3;
const SLICE_BYTES = 256 * 1024;
const MAX_SERVICE_VALUES = 200_000;

const [QUOTE, BACKSLASH, COMMA, COLON, OPEN_OBJECT, CLOSE_OBJECT, OPEN_LIST, ZERO, NINE] = Buffer.from('"\\,:{}[09');

/** Counts a document's parts, a slice at a time. It need not be valid. */
class Measure {
  values = 0;
  containers = 0;
  private keyBytes = 0;
  private isInString = false;
  private stringStart = 0;
  private stringHash = 0;
  /** For each open object, a hash of its keys so far. */
  private readonly shapes: number[] = [];
  private readonly knownShapes = new Set<number>();

  constructor(private readonly json: Uint8Array) {}

  get bytes(): number {
    return this.values * VALUE_BYTES + this.containers * CONTAINER_BYTES + this.keyBytes;
  }

  /** Gives where the next slice starts. */
  scan(from: number, to: number): number {
    let at = from;
    for (; at < to; at++) {
      const byte = this.json[at] as number;
      if (this.isInString) {
        if (byte === QUOTE) this.isInString = false;
        else
          this.stringHash =
            (Math.imul(this.stringHash, 131) + (byte === BACKSLASH ? (this.json[++at] ?? 0) : byte)) | 0;
      } else if (byte === QUOTE) {
        this.isInString = true;
        this.stringStart = at + 1;
        this.stringHash = 1;
      } else if (byte === COMMA) this.values++;
      else if (byte === COLON) this.countKey(at);
      else if (byte === CLOSE_OBJECT) this.shapes.pop();
      else if (byte === OPEN_OBJECT || byte === OPEN_LIST) {
        this.values++;
        this.containers++;
        if (byte === OPEN_OBJECT) this.shapes.push(0);
      }
    }
    return at;
  }

  private countKey(end: number): void {
    const shape = (Math.imul(this.shapes.pop() ?? 0, 16_777_619) + this.stringHash) | 0;
    this.shapes.push(shape);
    const first = this.json[this.stringStart] as number;
    // V8 stores numeric keys like a sparse array, separately for each object, so a known shape saves nothing.
    const mayBeNumber = (first >= (ZERO as number) && first <= (NINE as number)) || first === BACKSLASH;
    if (this.knownShapes.has(shape) && !mayBeNumber) return;
    if (this.knownShapes.size < MAX_KNOWN_SHAPES) this.knownShapes.add(shape);
    this.keyBytes += end - this.stringStart > LONG_KEY.length ? LONG_KEY.bytes : NEW_KEY_BYTES;
  }
}

/** About the memory of `bytes` as a string, and of the strings that are cut from it. */
export const textBytes = (bytes: Uint8Array): number => bytes.length * (isAscii(bytes) ? 2 : 4);

/** What parsing will cost. Text that does not start like a list or an object costs no more than its string. */
export async function measureJson(scope: Scope, json: Uint8Array): Promise<JsonSize> {
  const measure = new Measure(json);
  // TextDecoder drops a byte order mark.
  const hasParts = /^\s*([[{]|$)/.test(new TextDecoder().decode(json.subarray(0, 64)));
  for (let at = 0; hasParts && at < json.length && measure.bytes < ENOUGH_BYTES; ) {
    if (at) await scope.pause();
    at = measure.scan(at, Math.min(json.length, at + SLICE_BYTES));
  }
  const { values, containers, bytes } = measure;
  return { values, containers, bytes: bytes + textBytes(json) };
}

/** Parses a service's answer on the event loop. Undefined unless it is an object. `size` lifts the limit on values. */
export async function parseJsonObject(scope: Scope, body: Buffer, size?: JsonSize): Promise<JsonObject | undefined> {
  const { values, bytes } = size ?? (await measureJson(scope, body));
  if (!size && values > MAX_SERVICE_VALUES)
    throw new ProbeFailure('body_too_large', `the answer has over ${MAX_SERVICE_VALUES} JSON values`, undefined, {
      fault: 'intermediary',
    });
  await reserveBody(scope, bytes);
  try {
    const json: unknown = JSON.parse(new TextDecoder().decode(body));
    return typeof json === 'object' && json && !Array.isArray(json) ? (json as JsonObject) : undefined;
  } catch {
    // The parser's message quotes the body, which may be a secret.
    return undefined;
  }
}
