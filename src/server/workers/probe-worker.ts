// A process that only runs probes. The server keeps the history, the metrics and the config.
import { type Config, moduleIn, readConfig } from '../../config/config.ts';
import { followFiles } from '../../config/current.ts';
import { messageOf, Refusal } from '../../core/failure.ts';
import { Run } from '../../runner/run.ts';
import { keepHeapSmall } from '../../runtime/heap.ts';
import { limitMemory, requireMemory } from '../../runtime/memory.ts';
import { stalls } from '../../runtime/stalls.ts';
import type { FromWorker, ToWorker } from './messages.ts';

const REPORT_EVERY_MS = 2000;

const runs = new Map<number, Run>();
let currentConfig: (() => Config) | undefined;

const send = (message: FromWorker) => process.send?.(message, undefined, undefined, () => {});

const report = (error: unknown) => send({ type: 'error', stack: (error as Error)?.stack ?? messageOf(error) });

async function probe({
  id,
  module: name,
  secrets,
  request,
  sentAt,
}: Extract<ToWorker, { type: 'probe' }>): Promise<void> {
  try {
    const module = currentConfig && moduleIn(currentConfig(), name, request.component);
    if (!module) throw new Refusal('overloaded', `the module ${name} was removed while the request ran`);
    requireMemory();
    const run = new Run({
      ...request,
      // A file may have changed between the server's reading and this one.
      module: {
        ...module,
        redactor: module.redactor.copy(secrets.filter((each) => !module.redactor.secrets.includes(each))),
      },
      lateMs: (request.lateMs ?? 0) + Math.max(0, Date.now() - sentAt),
    });
    runs.set(id, run);
    send({ type: 'results', id, results: await run.results });
  } catch (error) {
    if (!(error instanceof Refusal)) report(error);
    send({
      type: 'refused',
      id,
      kind: error instanceof Refusal ? error.kind : 'overloaded',
      message: messageOf(error),
    });
  } finally {
    runs.delete(id);
  }
}

keepHeapSmall();
process.on('message', (message: ToWorker) => {
  if (message.type === 'probe') void probe(message);
  if (message.type === 'cancel') runs.get(message.id)?.cancel(message.why);
  if (message.type !== 'config') return;
  const isFirst = !currentConfig;
  currentConfig = followFiles(readConfig(message.sources, message.options));
  if (isFirst) limitMemory(message.maxMemoryBytes);
  stalls.start();
  send({ type: 'loaded' });
});
process.on('uncaughtException', report);
process.on('disconnect', () => process.exit());
// A terminal or systemd signals the whole group, but the server decides when its workers end.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});
setInterval(() => send({ type: 'stall', longestMs: stalls.longestMs }), REPORT_EVERY_MS);
