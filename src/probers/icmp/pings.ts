import { asProbeFailure, ProbeFailure } from '../../core/failure.ts';
import { familyOf } from '../../net/address.ts';
import type { NativeSocket } from '../../net/native/socket.ts';
import type { Probe } from '../../runtime/probe.ts';
import { Echo } from './echo.ts';

// After any reply, the probe waits only a short time for the others (at least this long), not until its deadline.
const MIN_LATE_REPLY_WAIT_MS = 1000;

export interface PingSettings {
  readonly count: number;
  readonly interval: number;
  readonly payload_size: number;
}

export interface PingResult {
  sent: number;
  /** In seconds, one for each reply. */
  readonly roundTrips: number[];
  hopLimit?: number;
  /** Why a reply did not come, if that is known. */
  failure?: ProbeFailure;
}

/** Sends `count` echo requests and collects the replies. At the deadline, it resolves with the replies so far. */
export async function ping(
  probe: Probe,
  socket: NativeSocket,
  ip: string,
  settings: PingSettings,
): Promise<PingResult> {
  const result: PingResult = { sent: 0, roundTrips: [] };
  const pending = new Map<Echo, number>();
  let { count } = settings;
  let timer: NodeJS.Timeout | undefined;
  probe.scope.onClose(() => clearTimeout(timer));
  const finished = probe.scope.wait<void>((resolve, reject) => {
    function onProgress(): void {
      if (result.sent < count) return;
      clearTimeout(timer);
      if (!pending.size) resolve();
      else if (result.roundTrips.length)
        timer = setTimeout(resolve, Math.max(MIN_LATE_REPLY_WAIT_MS, 2000 * Math.max(...result.roundTrips)));
    }

    function sendNext(): void {
      const echo = new Echo(familyOf(ip), settings.payload_size, socket.isRaw, result.sent++);
      try {
        pending.set(echo, performance.now());
        socket.send(echo.request);
      } catch (error) {
        pending.delete(echo);
        if (error instanceof ProbeFailure) result.failure ??= error;
        else reject(error);
      }
      // Stop sending near the deadline, because a request that has no time to be answered would count as lost.
      const hasTime = probe.remainingMs > settings.interval + 2000 * Math.max(0.01, ...result.roundTrips);
      if (!hasTime) count = result.sent;
      if (result.sent < count) timer = setTimeout(sendNext, settings.interval);
      onProgress();
    }

    socket.listen({
      onMessage(message, hopLimit) {
        const [echo, sentAt = 0] = [...pending].find(([each]) => each.isAnsweredBy(message)) ?? [];
        if (!echo) return;
        pending.delete(echo);
        result.roundTrips.push((performance.now() - sentAt) / 1000);
        result.hopLimit = hopLimit;
        onProgress();
      },
      onError(sent, type, code, router) {
        for (const echo of pending.keys()) {
          const problem = echo.describeError(sent, type, code);
          if (!problem) continue;
          pending.delete(echo);
          result.failure ??= new ProbeFailure('unreachable', `${router} says of the ping to ${ip}: ${problem}`);
          onProgress();
        }
      },
    });
    sendNext();
  });
  await finished.catch((error) => {
    const loss = asProbeFailure(error).with({ reason: 'packet_loss' });
    result.failure ??= loss;
  });
  return result;
}

export function statistics(roundTrips: readonly number[]): Record<'min' | 'avg' | 'max' | 'stddev', number> {
  const mean = (values: readonly number[]) => values.reduce((sum, value) => sum + value, 0) / values.length;
  const avg = mean(roundTrips);
  return {
    min: Math.min(...roundTrips),
    avg,
    max: Math.max(...roundTrips),
    stddev: Math.sqrt(mean(roundTrips.map((each) => (each - avg) ** 2))),
  };
}
