import { Refusal } from '../../core/failure.ts';
import type { Datagrams } from '../../net/socket/udp.ts';
import type { Probe } from '../../runtime/probe.ts';
import { NOTICEABLE_MS } from '../../runtime/scheduler.ts';
import { stalls } from '../../runtime/stalls.ts';
import { echoes, newRequest, type Reply, readReply } from './packet.ts';

// By default ntpd answers requests that are under 2 s apart with a RATE kiss, and chrony limits bursts to 8.
const RESEND_MS = 2050;
const MAX_REQUESTS = 4;

/** How far `now` may be from the system's clock. */
export const CLOCK_RESOLUTION_SECONDS = 0.001;

export interface Exchange {
  readonly reply: Reply;
  /** By Sonde's clock, in Unix seconds. */
  readonly sentAt: number;
  readonly receivedAt: number;
}

/** `Date.now` has only milliseconds. The finer clock gives the rest, but does not follow when the system's is set. */
function now(): number {
  const [fine, coarse] = [performance.timeOrigin + performance.now(), Date.now()];
  return Math.min(Math.max(fine, coarse), coarse + 1) / 1000;
}

/** Asks until a reply comes that echoes a request, and that did not have to wait for Sonde to read it. */
export async function exchange(probe: Probe, socket: Datagrams, version: number): Promise<Exchange> {
  const waiting = `waiting for an NTP reply from ${socket.peer}`;
  const pending = new Set<{ request: Buffer; sentAt: number; stalledBefore: number }>();
  let [sent, ignored] = [0, 0];
  let busy: Refusal | undefined;
  let timer: NodeJS.Timeout | undefined;

  function send(): void {
    sent++;
    probe.log.debug(sent > 1 ? 'Asking again' : 'Asking for the time', { server: socket.peer });
    const request = newRequest(version);
    pending.add({ request, stalledBefore: stalls.totalMs, sentAt: now() });
    socket.send(request);
    if (sent < MAX_REQUESTS) timer = setTimeout(send, RESEND_MS);
  }

  probe.enter('request', waiting);
  send();
  try {
    for (;;) {
      const datagram = await socket.receive();
      const receivedAt = now();
      const asked = [...pending].find(({ request }) => echoes(datagram, request));
      if (!asked) {
        probe.enter('request', `${waiting}, which sent only datagrams that answer no request (${++ignored})`);
        continue;
      }
      pending.delete(asked);
      const { sentAt, stalledBefore } = asked;
      const reply = readReply(datagram, receivedAt, socket.peer);
      const stalledMs = Math.min(stalls.totalMs - stalledBefore, (receivedAt - sentAt) * 1000);
      // A kiss-o'-death (stratum 0) has no timestamps, and forbids another request.
      if (stalledMs <= NOTICEABLE_MS || reply.stratum === 0) return { reply, sentAt, receivedAt };
      busy = new Refusal(
        'overloaded',
        `Sonde was busy for ${Math.round(stalledMs)} ms while ${socket.peer} answered, so it cannot tell the offset`,
      );
      probe.log.debug('Discarding a reply', { error: busy.message });
      if (!pending.size && sent === MAX_REQUESTS) throw busy;
    }
  } catch (error) {
    throw busy ?? error;
  } finally {
    clearTimeout(timer);
  }
}
