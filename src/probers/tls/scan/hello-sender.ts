import type { Probe } from '../../../context/probe.ts';
import type { Connection } from '../../../net/connection.ts';
import { messageOf, ProbeFailure } from '../../../result/failure.ts';
import { clientHello, type Offer } from './client-hello.ts';
import { type Reply, readReply } from './reply.ts';

/** Gives a plain connection that is ready for a ClientHello. */
export type Open = (child: Probe) => Promise<Connection>;

/** `inferred` is a refusal that the server did not put in words. */
export type Answer = Exclude<Reply, { kind: 'dropped' }> | { readonly kind: 'inferred' };

type Outcome = Reply | { readonly kind: 'unopened'; readonly why: string };

const MAX_AT_ONCE = 3;
const MAX_CONNECTIONS = 1000;
const RETRY_PAUSE_MS = 100;
const REPLY_TIMEOUT_MS = { least: 1000, most: 5000 };

const isClear = (outcome: Outcome) => outcome.kind === 'hello' || outcome.kind === 'refused';

/** Puts offers to one server, a connection for each, and tells its refusals from its troubles. */
export class HelloSender {
  connections = 0;
  /** Set once the server has dropped a hello that it otherwise answers. No inferred refusal holds after that. */
  erratic = false;
  /** An offer that is known to get a ServerHello. */
  private control: Offer | undefined;
  private refusesByDropping = false;
  private width = MAX_AT_ONCE;
  private active = 0;
  private readonly waiting: (() => void)[] = [];
  private readonly replyTimeoutMs: number;

  /** Closing the scope of `probe` ends the scan. */
  constructor(
    private readonly probe: Probe,
    private readonly open: Open,
    private readonly serverName: string,
  ) {
    this.replyTimeoutMs = Math.min(Math.max(probe.remainingMs / 4, REPLY_TIMEOUT_MS.least), REPLY_TIMEOUT_MS.most);
  }

  /** Why nothing more can be asked. */
  get stoppedBy(): string | undefined {
    return this.probe.scope.closedBy?.message;
  }

  /** Asks once, and leaves a dropped hello unexplained. */
  async try(offer: Offer): Promise<Reply> {
    const outcome = await this.inTurn(() => this.exchange(offer));
    if (outcome.kind !== 'unopened') return outcome;
    return await this.alone(() => this.exchangeOrStop(offer));
  }

  async ask(offer: Offer): Promise<Answer> {
    let wasAlone = false;
    const outcome = await this.inTurn(() => {
      wasAlone = this.width === 1;
      return this.exchange(offer);
    });
    if (isClear(outcome)) return outcome;
    return await this.alone(async () => {
      const answer = await (outcome.kind === 'dropped' ? this.explainDrop(offer, outcome.why) : this.retry(offer));
      if (wasAlone && outcome.kind === 'dropped' && answer.kind !== 'inferred') this.erratic ||= !this.stoppedBy;
      return answer;
    });
  }

  /** Whether the server has begun to refuse what it accepted, as a rate limiter that sends alerts does. */
  async beganToRefuse(): Promise<boolean> {
    if (!this.control || this.stoppedBy) return false;
    const answer = await this.ask(this.control);
    return answer.kind === 'refused';
  }

  private async retry(offer: Offer): Promise<Answer> {
    const reply = await this.exchangeOrStop(offer);
    return reply.kind === 'dropped' ? this.explainDrop(offer, reply.why) : reply;
  }

  /** A drop is a refusal if it follows the offer: the server repeats it, and answers the control in between. */
  private async explainDrop(offer: Offer, why: string): Promise<Answer> {
    const { control } = this;
    if (!control) return { kind: 'unknown', why };
    // No limiter that lets every second or third connection through, or whose window just ended, fits the long one.
    const sequence = this.refusesByDropping ? [false, true] : [true, true, false, false, true];
    for (const isQuestion of sequence) {
      const reply = await this.exchangeOrStop(isQuestion ? offer : control);
      if (this.stoppedBy) return { kind: 'unknown', why: this.stoppedBy };
      if (isQuestion && reply.kind !== 'dropped') return reply;
      if (!isQuestion && reply.kind !== 'hello') {
        this.erratic = true;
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

  /** A server that takes no connection on a second try is left in peace. */
  private async exchangeOrStop(offer: Offer): Promise<Reply> {
    const outcome = await this.exchange(offer);
    return outcome.kind === 'unopened' ? this.stop(outcome.why) : outcome;
  }

  private async exchange(offer: Offer): Promise<Outcome> {
    if (this.connections >= MAX_CONNECTIONS) this.stop(`it would take over ${MAX_CONNECTIONS} connections`);
    if (this.stoppedBy) return { kind: 'unknown', why: this.stoppedBy };
    this.connections++;
    return await this.probe.withChild(undefined, async (child): Promise<Outcome> => {
      let timer: NodeJS.Timeout | undefined;
      try {
        const connection = await this.open(child);
        const late = new ProbeFailure('timeout', `it did not answer in ${Math.round(this.replyTimeoutMs)} ms`);
        timer = setTimeout(() => child.scope.close(late), this.replyTimeoutMs);
        connection.write(clientHello(offer, this.serverName));
        const reply = await readReply(connection);
        if (reply.kind === 'hello') this.control ??= offer;
        return reply;
      } catch (error) {
        return { kind: timer ? 'unknown' : 'unopened', why: messageOf(error) };
      } finally {
        clearTimeout(timer);
      }
    });
  }

  /** The server may allow a client only one connection, so after any trouble there is one at a time. */
  private alone<T>(work: () => Promise<T>): Promise<T> {
    this.width = 1;
    return this.inTurn(async () => {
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

  private async inTurn<T>(work: () => Promise<T>): Promise<T> {
    if (this.active < this.width) this.active++;
    else await new Promise<void>((resolve) => this.waiting.push(resolve));
    try {
      return await work();
    } finally {
      const next = this.active <= this.width ? this.waiting.shift() : undefined;
      if (next) next();
      else this.active--;
    }
  }
}
