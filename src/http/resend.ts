import type { Probe } from '../runtime/probe.ts';
import { StreamFailure } from './streams.ts';

// A server that is reloading accepts a retry at once. One that is starting or overloaded may need a few seconds.
const WAITS_MS = [0, 100, 400, 1000, 1600];

/** Calls `send` again while the server says that it did not process the request. Each call must open a new connection. */
export async function resendIfUnprocessed<T>(probe: Probe, send: () => Promise<T>): Promise<T> {
  for (let attempt = 0; ; attempt++) {
    try {
      return await send();
    } catch (error) {
      const waitMs = WAITS_MS[attempt];
      if (!(error instanceof StreamFailure && error.isUnprocessed)) throw error;
      // Give up before the deadline: the server's refusal is a more useful error than a timeout.
      if (waitMs === undefined || 1.5 * waitMs >= probe.remainingMs) throw error;
      probe.log.debug('Sending the request again, because the server did not process it', { error: error.message });
      await probe.scope.sleep(waitMs);
    }
  }
}
