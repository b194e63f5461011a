// The entry point of each thread in the pool of runtime/threads/offload.ts.
import { parentPort } from 'node:worker_threads';
import { LRUCache } from 'lru-cache';
import { refusalIn } from './core/failure.ts';
import { Expressions } from './match/cel/expressions.ts';
import { patterns } from './match/cel/functions.ts';
import { CelProgram } from './match/cel/program.ts';
import { collectGarbage } from './runtime/heap.ts';
import type { Job, Order, Reply } from './runtime/threads/offload.ts';

// An idle thread would keep a job's garbage, which nothing counts any more.
const MAX_GARBAGE_BYTES = 32 * 1024 * 1024;
let garbageBytes = 0;

const compiled = new LRUCache<string, Expressions>({ max: 100 });

const asBuffer = (bytes: Uint8Array) => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

/** Loads and compiles what a job needs, and gives the work that is left. */
async function prepare(job: Job): Promise<() => unknown> {
  if (job.kind === 'store') {
    const { readStore } = await import('./pki/stores/read.ts');
    return () => readStore(asBuffer(job.bytes), job.password);
  }
  if (job.kind === 'spans') {
    const regexp = patterns.memo(job.source);
    return () => regexp.findSpans(asBuffer(job.subject));
  }
  if (job.kind === 'regexp') {
    const regexps = job.sources.map((source) => patterns.memo(source));
    return () => regexps.map((regexp) => regexp.test(asBuffer(job.body)));
  }
  const { schema, sources, facts } = job;
  const key = JSON.stringify([schema, sources]);
  const expressions =
    compiled.get(key) ??
    new Expressions(
      schema,
      sources.map((source) => new CelProgram(source, schema)),
    );
  compiled.set(key, expressions);
  return () => expressions.evaluateNow(facts);
}

const reply = (message: Reply) => parentPort?.postMessage(message);

parentPort?.on('message', async ({ job, bytes }: Order) => {
  try {
    const work = await prepare(job);
    reply('started');
    reply({ result: await work() });
  } catch (error) {
    const refusal = refusalIn(error);
    if (!refusal) throw error;
    reply({ refusal });
  }
  garbageBytes += bytes;
  if (garbageBytes < MAX_GARBAGE_BYTES) return;
  garbageBytes = 0;
  setImmediate(collectGarbage, 'last-resort');
});
