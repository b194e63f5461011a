import { Probe } from '../context/probe.ts';
import { ProbeLog } from '../result/log.ts';

// Those who wait have deadlines of their own; this one only ends work that an endless queue of them would keep alive.
const MAX_WORK_MS = 120_000;

interface Flight<T> {
  readonly worker: Probe;
  readonly result: Promise<T>;
  waiting: number;
}

/** Lets many probes wait for one download. It outlives the probe that started it, and ends when none waits. */
export class SingleFlight<T> {
  private readonly flights = new Map<string, Flight<T>>();

  async join(probe: Probe, key: string, work: (worker: Probe) => Promise<T>): Promise<T> {
    let flight = this.flights.get(key);
    if (!flight) {
      const worker = new Probe(new ProbeLog(), MAX_WORK_MS, { network: probe.network });
      flight = { worker, result: work(worker), waiting: 0 };
      this.flights.set(key, flight);
    }
    flight.waiting++;
    try {
      return await probe.scope.race(flight.result);
    } finally {
      if (--flight.waiting === 0) {
        this.flights.delete(key);
        flight.worker.scope.close();
      }
    }
  }
}
