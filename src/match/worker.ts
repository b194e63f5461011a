import { parentPort } from 'node:worker_threads';
import { LRUCache } from 'lru-cache';
import { CelProgram, patterns } from './cel.ts';
import { Expressions } from './expressions.ts';
import type { Job } from './offload.ts';

const compiled = new LRUCache<string, Expressions>({ max: 100 });

function run(job: Job): unknown {
  if (job.kind === 'spans') return patterns.memo(job.source).findSpans(Buffer.from(job.subject));
  if (job.kind === 'regexp') {
    const body = Buffer.from(job.body.buffer, job.body.byteOffset, job.body.length);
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

parentPort?.on('message', (job: Job) => parentPort?.postMessage(run(job)));
