import { messageOf, ProbeFailure, Refusal } from '../../../core/failure.ts';
import type { Connection } from '../../../net/socket/connection.ts';
import type { Probe } from '../../../runtime/probe.ts';
import { clientHello, type Offer } from './client-hello.ts';
import { type Reply, readReply } from './reply.ts';

/** Opens a plaintext connection that is ready for a ClientHello. */
export type Open = (child: Probe) => Promise<Connection>;

/** `inferred` means that the server sent no clear refusal, but consistently drops this offer. */
export type Answer = Exclude<Reply, { kind: 'dropped' }> | { readonly kind: 'inferred' };

type Outcome = Reply | { readonly kind: 'connect_failed'; readonly why: string };

const MAX_CONCURRENCY = 3;
const MAX_CONNECTIONS = 1000;
const RETRY_PAUSE_MS = 100;
const REPLY_TIMEOUT_MS = { min: 1000, max: 5000 };

const isConclusive = (outcome: Outcome) => outcome.kind === 'hello' || outcome.kind === 'refused';

/** Sends ClientHellos to one server, one per connection, and tells refusals apart from faults and rate limits. */
export class HelloSender {
  connections = 0;
  /** Set once the server has dropped a hello that it otherwise answers. Inferred refusals are then unreliable. */
  isUnreliable = false;
  /** An offer that is known to get a ServerHello. */
  private control: Offer | undefined;
  private refusesByDropping = false;
  private concurrency = MAX_CONCURRENCY;
  private active = 0;
  private readonly waiting: (() => void)[] = [];
  private readonly replyTimeoutMs: number;

  /** Closing the scope of `probe` ends the scan. */
  constructor(
    private readonly probe: Probe,
    private readonly open: Open,
    private readonly serverName: string,
  ) {
    this.replyTimeoutMs = Math.min(Math.max(probe.remainingMs / 4, REPLY_TIMEOUT_MS.min), REPLY_TIMEOUT_MS.max);
  }

  /** Why the scan has stopped, if it has. */
  get stoppedBy(): string | undefined {
    return this.probe.scope.closedBy?.message;
  }

  /** Sends the offer without investigating a dropped hello. It retries only if the connection could not be opened. */
  async sendOnce(offer: Offer): Promise<Reply> {
    const outcome = await this.withSlot(() => this.exchange(offer));
    if (outcome.kind !== 'connect_failed') return outcome;
    return await this.serially(() => this.exchangeOrStop(offer));
  }

  async send(offer: Offer): Promise<Answer> {
    let wasSerial = false;
    const outcome = await this.withSlot(() => {
      wasSerial = this.concurrency === 1;
      return this.exchange(offer);
    });
    if (isConclusive(outcome)) return outcome;
    return await this.serially(async () => {
      const answer = await (outcome.kind === 'dropped' ? this.classifyDrop(offer, outcome.why) : this.retry(offer));
      if (wasSerial && outcome.kind === 'dropped' && answer.kind !== 'inferred') this.isUnreliable ||= !this.stoppedBy;
      return answer;
    });
  }

  /** Whether the server has begun to refuse what it accepted, as a rate limiter that sends alerts does. */
  async beganToRefuse(): Promise<boolean> {
    if (!this.control || this.stoppedBy) return false;
    const answer = await this.send(this.control);
    return answer.kind === 'refused';
  }

  private async retry(offer: Offer): Promise<Answer> {
    const reply = await this.exchangeOrStop(offer);
    return reply.kind === 'dropped' ? this.classifyDrop(offer, reply.why) : reply;
  }

  /** A drop counts as a refusal if the server drops the offer again, but answers the control offer in between. */
  private async classifyDrop(offer: Offer, why: string): Promise<Answer> {
    const { control } = this;
    if (!control) return { kind: 'unknown', why };
    // `true` sends the offer and `false` the control. The long sequence rules out a rate limiter that lets every second
    // or third connection through, or whose window has just ended.
    const sequence = this.refusesByDropping ? [false, true] : [true, true, false, false, true];
    for (const isOffer of sequence) {
      const reply = await this.exchangeOrStop(isOffer ? offer : control);
      if (this.stoppedBy) return { kind: 'unknown', why: this.stoppedBy };
      if (isOffer && reply.kind !== 'dropped') return reply;
      if (!isOffer && reply.kind !== 'hello') {
        this.isUnreliable = true;
        return this.stop(`the server stopped answering a hello that it had accepted, as a rate limiter does (${why})`);
      }
    }
    this.refusesByDropping = true;
    return { kind: 'inferred' };
  }

  private stop(why: string): { kind: 'unknown'; why: string } {
    this.probe.scope.close(new ProbeFailure('connection_closed', why));
    return { kind: 'unknown', why };
  }

  /** Used for retries: if the connection cannot be opened this time, the scan stops. */
  private async exchangeOrStop(offer: Offer): Promise<Reply> {
    const outcome = await this.exchange(offer);
    return outcome.kind === 'connect_failed' ? this.stop(outcome.why) : outcome;
  }

  private async exchange(offer: Offer): Promise<Outcome> {
    if (this.connections >= MAX_CONNECTIONS) this.stop(`it would take over ${MAX_CONNECTIONS} connections`);
    if (this.stoppedBy) return { kind: 'unknown', why: this.stoppedBy };
    this.connections++;
    return await this.probe.child().run(async (child): Promise<Outcome> => {
      let timer: NodeJS.Timeout | undefined;
      try {
        const connection = await this.open(child);
        const timeout = new ProbeFailure('timeout', `it did not answer in ${Math.round(this.replyTimeoutMs)} ms`);
        timer = setTimeout(() => child.scope.close(timeout), this.replyTimeoutMs);
        connection.write(clientHello(offer, this.serverName));
        const reply = await readReply(connection);
        if (reply.kind === 'hello') this.control ??= offer;
        return reply;
      } catch (error) {
        if (error instanceof Refusal) this.probe.scope.close(error);
        return { kind: timer ? 'unknown' : 'connect_failed', why: messageOf(error) };
      } finally {
        clearTimeout(timer);
      }
    });
  }

  /** Lowers the concurrency to 1 for the rest of the scan, as the server may allow only one connection per client. */
  private serially<T>(work: () => Promise<T>): Promise<T> {
    this.concurrency = 1;
    return this.withSlot(async () => {
      if (!this.refusesByDropping) await this.pause();
      return work();
    });
  }

  /** Gives the server time to see that earlier connections are gone. */
  private pause(): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, RETRY_PAUSE_MS);
      this.probe.scope.onClose(() => resolve(clearTimeout(timer)));
    });
  }

  private async withSlot<T>(work: () => Promise<T>): Promise<T> {
    if (this.active < this.concurrency) this.active++;
    else await new Promise<void>((resolve) => this.waiting.push(resolve));
    try {
      return await work();
    } finally {
      const next = this.active <= this.concurrency ? this.waiting.shift() : undefined;
      if (next) next();
      else this.active--;
    }
  }
}
