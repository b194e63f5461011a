import { parentPort } from 'node:worker_threads';
import { LRUCache } from 'lru-cache';
import { CelProgram, patterns } from '../match/cel.ts';
import { Expressions } from '../match/expressions.ts';
import type { Job } from './offload.ts';

const compiled = new LRUCache<string, Expressions>({ max: 100 });

const asBuffer = (bytes: Uint8Array) => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

async function run(job: Job): Promise<unknown> {
  if (job.kind === 'store') {
    const { readStore } = await import('../pki/stores/read.ts');
    return readStore(asBuffer(job.bytes), job.password);
  }
  if (job.kind === 'regexp') {
    const body = asBuffer(job.body);
    return job.sources.map((source) => patterns.memo(source).test(body));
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
  return expressions.evaluateNow(facts);
}

parentPort?.on('message', async (job: Job) => parentPort?.postMessage(await run(job)));
