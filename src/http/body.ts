import type { Transform } from 'node:stream';
import zlib, { constants, createBrotliDecompress, createGunzip, createInflate, createInflateRaw } from 'node:zlib';
import { messageOf, ProbeFailure, Refusal } from '../core/failure.ts';
import { reserveBody, reserveBytes } from '../runtime/memory.ts';
import type { Probe } from '../runtime/probe.ts';
import type { Task } from '../runtime/scheduler.ts';
import type { Scope } from '../runtime/scope.ts';
import type { Response } from './message.ts';

export type Source = () => Promise<Buffer | null>;

export const COMPRESSIONS = ['gzip', 'br', 'deflate', 'identity'];
const ENCODINGS = ['gzip', 'br', 'deflate', 'zstd'];
/** What servers write in Content-Encoding for a body that is not compressed. */
const NO_ENCODING = /^(identity|none|binary|[78]bit|text|plain|chunked|utf-?8|iso-8859-1|)$/;
const MAX_ENCODINGS = 3;
const SMALL_BODY_BYTES = 2 * 1024 * 1024;
const FREED_AT_ONCE_BYTES = 8 * 1024 * 1024;
const MAX_BUFFER_BYTES = 2 ** 31 - 1;

/** The memory that a decoder uses: its buffers, and a window of the usual size. */
const [ZLIB_BYTES, LARGE_DECODER_BYTES] = [256 * 1024, 4 * 1024 * 1024];

const GZIP_MAGIC = '1f8b';

/** The body does not even start as gzip. */
export class NotGzip extends ProbeFailure {}

const hasZlibHeader = (start: Buffer): boolean =>
  start.length >= 2 && ((start[0] as number) & 0x8f) === 8 && start.readUInt16BE() % 31 === 0;

function decoderFor(compression: string, start: Buffer): Transform {
  const options = { chunkSize: 4 * constants.Z_DEFAULT_CHUNK };
  if (compression === 'gzip') return createGunzip(options);
  if (compression === 'br') return createBrotliDecompress(options);
  if (compression === 'deflate') return hasZlibHeader(start) ? createInflate(options) : createInflateRaw(options);
  const { createZstdDecompress } = zlib as { createZstdDecompress?: typeof createGunzip };
  if (createZstdDecompress) return createZstdDecompress(options);
  throw new Refusal('not_implemented', 'the body is compressed with zstd, which needs Node.js 22.15 or later');
}

/** Decompresses only as fast as it is read, so a compression bomb takes no memory. */
function decompress(probe: Probe, source: Source, compression: string, mayBeEmpty: boolean): Source {
  let output: AsyncIterator<Buffer> | undefined;
  let first = Buffer.alloc(0);

  function notCompressed(why: string): ProbeFailure {
    const Failure = compression === 'gzip' && first.toString('hex', 0, 2) !== GZIP_MAGIC ? NotGzip : ProbeFailure;
    return new Failure('protocol_error', `the body is not valid ${compression}: ${why}`);
  }

  async function feed(decoder: Transform): Promise<void> {
    for (let chunk: Buffer | null = first; chunk && !decoder.destroyed; chunk = await source()) {
      await probe.scope.wait((resolve) => decoder.write(chunk, resolve));
    }
    decoder.end();
  }

  async function start(): Promise<AsyncIterator<Buffer> | undefined> {
    while (first.length < 2) {
      const chunk = await source();
      if (!chunk) break;
      first = Buffer.concat([first, chunk]);
    }
    if (!first.length && mayBeEmpty) return undefined;
    if (!first.length) throw notCompressed('it is empty');
    await reserveBytes(probe.scope, /^(br|zstd)$/.test(compression) ? LARGE_DECODER_BYTES : ZLIB_BYTES);
    const decoder = decoderFor(compression, first);
    probe.scope.onClose(() => decoder.destroy());
    feed(decoder).catch((error) => decoder.destroy(error));
    return decoder.on('error', () => {})[Symbol.asyncIterator]();
  }

  return async () => {
    output ??= await start();
    if (!output) return null;
    try {
      return (await probe.scope.race(output.next())).value ?? null;
    } catch (error) {
      if (!(error instanceof Error)) throw error;
      throw notCompressed(`${messageOf(error)}; it starts with ${probe.redactor.quote(first.subarray(0, 40))}`);
    }
  };
}

/** A response, with the method of the request that it answers. */
interface Answer {
  readonly response: Response;
  readonly method: string;
}

/** The compressions that a response says its body has, if it has a body, in the order in which they were applied. */
export function encodingsOf({ response: { status, headers, contentLength }, method }: Answer): string[] {
  if (method === 'HEAD' || status === 204 || status === 304 || contentLength === 0) return [];
  const names =
    headers
      .get('content-encoding')
      ?.join()
      .toLowerCase()
      .split(',', 2 * MAX_ENCODINGS) ?? [];
  return names.map((name) => name.trim().replace(/^x-gzip$/, 'gzip')).filter((name) => !NO_ENCODING.test(name));
}

export const canDecode = (encodings: readonly string[]): boolean =>
  encodings.length <= MAX_ENCODINGS && encodings.every((name) => ENCODINGS.includes(name));

/** The body without its compressions. */
export function decoded(probe: Probe, { read }: Response, encodings: readonly string[], mayBeEmpty = true): Source {
  if (canDecode(encodings))
    return encodings.reduceRight((source, name) => decompress(probe, source, name, mayBeEmpty), read);
  const named = probe.redactor.quote(encodings.join(', '));
  throw new ProbeFailure('protocol_error', `the body has the Content-Encoding ${named}, which Sonde cannot decode`);
}

/** Reads a body that is to be parsed, and closes the connection. A large one is freed when the probe ends. */
export async function readAll(probe: Probe, answer: Answer, limit: number, limitName: string): Promise<Buffer> {
  const encodings = encodingsOf(answer);
  // An unknown encoding may be a mislabelled plain body, so it is not decoded. If it is real, parsing will fail.
  const source = decoded(probe, answer.response, canDecode(encodings) ? encodings : []);
  const body = await new BodyReader(probe.scope, true, limit, limitName).read(source);
  await answer.response.close();
  return body;
}

/** Frees a buffer in slices. V8 zeroes what it frees, which for a whole body at once would stall other probes. */
async function shrink(memory: ArrayBuffer, task: Task): Promise<void> {
  while (memory.byteLength > FREED_AT_ONCE_BYTES) {
    memory.resize(memory.byteLength - FREED_AT_ONCE_BYTES);
    await task.pause();
  }
  memory.resize(0);
}

/** Counts a body as it streams past, and holds it only if asked to. */
export class BodyReader {
  length = 0;
  private parts: Buffer[] = [];
  private large: ArrayBuffer | undefined;
  private readonly limit: number;

  /** `limitName` tells the failure message where the limit comes from. */
  constructor(
    private readonly scope: Scope,
    private readonly keep: boolean,
    limit: number,
    private readonly limitName: string,
  ) {
    this.limit = keep ? Math.min(limit, MAX_BUFFER_BYTES) : limit;
  }

  /** The body, or nothing if it is not kept. A large one is freed when the scope closes; `copyOut` keeps it. */
  async read(source: Source): Promise<Buffer> {
    for (let chunk = await source(); chunk; chunk = await source()) {
      if (this.length + chunk.length > this.limit) {
        this.length = this.limit;
        throw new ProbeFailure('body_too_large', `the body is larger than ${this.limit} bytes (${this.limitName})`);
      }
      const room = this.keep ? reserveBody(this.scope, chunk.length) : undefined;
      if (room) await room;
      this.length += chunk.length;
      if (this.keep) this.store(chunk);
    }
    return this.large ? Buffer.from(this.large, 0, this.length) : Buffer.concat(this.parts.splice(0));
  }

  private store(chunk: Buffer): void {
    this.parts.push(chunk);
    if (this.length <= SMALL_BODY_BYTES && this.parts.length < 1000) return;
    // It grows in place, where joining the parts at the end would take twice the body's size.
    if (!this.large) {
      const large = new ArrayBuffer(0, { maxByteLength: this.limit });
      this.scope.onClose(() => shrink(large, this.scope.task));
      this.large = large;
    }
    let at = this.large.byteLength;
    this.large.resize(this.length);
    for (const part of this.parts) at += part.copy(new Uint8Array(this.large, at, part.length));
    this.parts = [];
  }
}

/** Returns a body that stays valid after its scope closes, copying it if necessary. */
export async function copyOut(scope: Scope, body: Buffer): Promise<Buffer> {
  return (body.buffer as ArrayBuffer).resizable ? await scope.copy(body) : body;
}
