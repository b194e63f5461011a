import { type ChildProcess, fork } from 'node:child_process';
import { moduleIn } from '../../config/config.ts';
import type { ConfigStore } from '../../config/store.ts';
import { Refusal } from '../../core/failure.ts';
import type { ProbeResult } from '../../core/result.ts';
import type { Logger } from '../../output/logger.ts';
import { packagedPath } from '../../packaged.ts';
import { type ProbeRequest, Run, type Running } from '../../runner/run.ts';
import { requireMemory } from '../../runtime/memory.ts';
import type { FromWorker, ToWorker } from './messages.ts';

const RESTART_AFTER_MS = 500;
// A worker reports every two seconds, but not while it reads a config.
const MAX_SILENT_SECONDS = 10;
const MAX_LOADING_SECONDS = 120;

interface Worker {
  readonly child: ChildProcess;
  readonly pending: Map<number, { resolve(results: ProbeResult[]): void; reject(refusal: Refusal): void }>;
  /** The configs that it has been sent and is still reading. */
  loading: number;
  longestStallMs: number;
  silentSeconds: number;
}

const send = ({ child }: Worker, message: ToWorker) => child.send(message, () => {});

/** Runs probes in `count` other processes. With none, or while none is ready, they run in this one. */
export class WorkerPool {
  private readonly workers = new Set<Worker>();
  private nextId = 0;
  private isClosed = false;

  constructor(
    count: number,
    private readonly store: ConfigStore,
    private readonly logger: Logger,
    /** For each process. */
    private readonly maxMemoryBytes = Number.POSITIVE_INFINITY,
  ) {
    for (let started = 0; started < count; started++) this.spawn();
    if (count) setInterval(() => this.endFrozen(), 1000).unref();
    store.onChange(() => {
      for (const worker of this.workers) this.configure(worker);
    });
  }

  get readyCount(): number {
    return [...this.workers].filter(({ loading }) => !loading).length;
  }

  get longestStallMs(): number {
    return Math.max(0, ...[...this.workers].map(({ longestStallMs }) => longestStallMs));
  }

  start(request: ProbeRequest): Running {
    let idlest: Worker | undefined;
    for (const worker of this.workers)
      if (!worker.loading && worker.pending.size < (idlest?.pending.size ?? Number.POSITIVE_INFINITY)) idlest = worker;
    const { module, ...rest } = request;
    // A request keeps the config that it began with. After a reload, only this process still has that one.
    const isCurrent = moduleIn(this.store.current, module.name, request.component)?.redacted === module.redacted;
    if (!idlest || !isCurrent) {
      requireMemory();
      return new Run(request);
    }
    const [worker, id] = [idlest, this.nextId++];
    send(worker, {
      type: 'probe',
      id,
      module: module.name,
      secrets: module.redactor.secrets,
      request: rest,
      sentAt: Date.now(),
    });
    return {
      results: new Promise((resolve, reject) => worker.pending.set(id, { resolve, reject })),
      cancel: (why) => void send(worker, { type: 'cancel', id, why }),
    };
  }

  close(): void {
    this.isClosed = true;
    for (const { child } of this.workers) child.kill('SIGKILL');
  }

  /** It counts ticks, not time, so that a pause of this process is not held against the workers. */
  private endFrozen(): void {
    for (const worker of this.workers)
      if (++worker.silentSeconds > (worker.loading ? MAX_LOADING_SECONDS : MAX_SILENT_SECONDS))
        worker.child.kill('SIGKILL');
  }

  private configure(worker: Worker): void {
    worker.loading++;
    send(worker, {
      type: 'config',
      sources: this.store.sources,
      options: this.store.options,
      maxMemoryBytes: this.maxMemoryBytes,
    });
  }

  private spawn(): void {
    if (this.isClosed) return;
    const child = fork(packagedPath('dist/probe-worker.js'), {
      serialization: 'advanced',
      // Inheriting standard error would make it blocking for this process too, and a stalled reader would then stop it.
      stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
    });
    child.stderr
      ?.setEncoding('utf8')
      .on('data', (output) => this.logger.log('error', 'A worker wrote to standard error', { pid: child.pid, output }));
    const worker: Worker = { child, pending: new Map(), loading: 0, longestStallMs: 0, silentSeconds: 0 };
    const replace = (cause: unknown) => {
      if (!this.workers.delete(worker) || this.isClosed) return;
      this.logger.log('error', 'A worker has died, and is replaced', { pid: child.pid, cause: String(cause) });
      for (const { reject } of worker.pending.values())
        reject(new Refusal('overloaded', 'the worker that ran this probe has died'));
      setTimeout(() => this.spawn(), RESTART_AFTER_MS);
    };
    this.workers.add(worker);
    this.logger.log('debug', 'A worker is starting', { pid: child.pid });
    child
      .on('error', replace)
      .on('exit', (code, signal) => replace(signal ?? code))
      .on('message', (message: FromWorker) => this.receive(worker, message));
    if (child.connected) this.configure(worker);
  }

  private receive(worker: Worker, message: FromWorker): void {
    worker.silentSeconds = 0;
    if (message.type === 'loaded') worker.loading--;
    if (message.type === 'stall') worker.longestStallMs = message.longestMs;
    if (message.type === 'error')
      this.logger.log('error', 'Unexpected error; please report it', { err: message.stack });
    if (message.type !== 'results' && message.type !== 'refused') return;
    const waiter = worker.pending.get(message.id);
    worker.pending.delete(message.id);
    if (message.type === 'results') waiter?.resolve(message.results);
    else waiter?.reject(new Refusal(message.kind, message.message));
  }
}
