import { ProbeFailure } from '../core/failure.ts';
import { ProbeLog } from '../core/log.ts';
import type { Probe } from './probe.ts';

// Each waiting probe has its own deadline. This one ends work that a steady stream of new waiters would keep alive.
const MAX_WORK_MS = 120_000;
/** A download that brings less than this while a probe spends half its time waiting counts as stuck. */
const MIN_PROGRESS_BYTES = 64 * 1024;

interface Flight<T> {
  readonly worker: Probe;
  readonly result: Promise<T>;
  waiting: number;
  /** The request that was made because this one is stuck, unless that has failed. */
  retry?: Flight<T>;
}

type Work<T> = (worker: Probe) => Promise<T>;

/** Lets many probes wait for one request. It outlives the probe that started it, and ends when none waits. */
export class SingleFlight<T> {
  private readonly flights = new Map<string, Flight<T>>();

  async join(probe: Probe, key: string, work: Work<T>): Promise<T> {
    const { scope } = probe;
    const running = this.flights.get(key);
    const first = running ?? this.start(probe, key, work);
    const leaves = [waitOn(first, probe)];
    try {
      if (!running || !(await isStuck(probe, first))) return await scope.race(first.result);
      // One lost request must not fail every probe that comes after it. They ask again, and take whichever answer comes.
      const second = first.retry ?? this.retry(first, probe, key, work);
      leaves.push(waitOn(second, probe));
      return await scope.race(Promise.any([first.result, second.result]).catch(() => second.result));
    } finally {
      for (const leave of leaves) leave();
    }
  }

  private retry(stuck: Flight<T>, probe: Probe, key: string, work: Work<T>): Flight<T> {
    const flight = this.start(probe, key, work);
    stuck.retry = flight;
    flight.result.catch(() => {
      stuck.retry = undefined;
    });
    return flight;
  }

  private start(probe: Probe, key: string, work: Work<T>): Flight<T> {
    const worker = probe.child({ timeoutMs: MAX_WORK_MS, log: new ProbeLog(probe.redactor.copy()), isDetached: true });
    const result = work(worker).catch((error) => {
      throw error instanceof ProbeFailure ? worker.hinted(error) : error;
    });
    const flight = { worker, result, waiting: 0 };
    const forget = () => this.flights.get(key) === flight && this.flights.delete(key);
    this.flights.set(key, flight);
    worker.scope.onClose(forget);
    flight.result.then(forget, forget);
    return flight;
  }
}

/**
 * Counts a probe as waiting until the returned function is called. The last probe to leave closes the flight, with the
 * reason that its own scope closed for.
 */
function waitOn(flight: Flight<unknown>, { scope }: Probe): () => void {
  const unfollow = scope.clock.follow(flight.worker.scope.clock);
  flight.waiting++;
  return () => {
    unfollow();
    if (--flight.waiting === 0) flight.worker.scope.close(scope.closedBy);
  };
}

/** Waits for the flight, for up to half of the probe's time. */
async function isStuck({ scope, remainingMs }: Probe, { worker, result }: Flight<unknown>): Promise<boolean> {
  const before = worker.bytesReceived;
  const isDone = await scope.within(
    remainingMs / 2,
    result.then(() => true),
  );
  return !isDone && worker.bytesReceived - before < MIN_PROGRESS_BYTES;
}
