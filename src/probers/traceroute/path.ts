import { hashOf } from '../shared/address.ts';
import type { Answer } from './flow.ts';

export interface Hop extends Answer {
  /** The hop limit that was answered, from 1. */
  readonly hop: number;
  /** In seconds. */
  readonly rtt: number;
}

/** What is known of the way to the target. */
export class Path {
  /** The target may have answered before it is known at which hop. */
  isReached = false;
  /** The nearest answer from the target, or else the nearest rejection. Every larger hop limit gets the same answer. */
  end: Hop | undefined;
  private readonly byNumber = new Map<number, Hop>();

  constructor(readonly maxHops: number) {}

  add(hop: Hop): void {
    if (this.byNumber.has(hop.hop) && hop.kind !== 'target') return;
    if (this.byNumber.get(hop.hop)?.kind !== 'target') this.byNumber.set(hop.hop, hop);
    const nearest = (kind: Hop['kind']) => this.answered.find((each) => each.kind === kind);
    this.end = nearest('target') ?? nearest('rejection');
  }

  private get answered(): Hop[] {
    return [...this.byNumber.values()].sort((a, b) => a.hop - b.hop);
  }

  lacks(hop: number): boolean {
    return hop <= (this.end?.hop ?? this.maxHops) && !this.byNumber.has(hop);
  }

  /** Whether no further answer could add to it. */
  get isComplete(): boolean {
    const last = this.end?.hop ?? this.maxHops;
    return this.answered[last - 1]?.hop === last;
  }

  /** Those that answered, in order. */
  get hops(): Hop[] {
    const { end } = this;
    if (!end) return this.answered;
    const before = this.answered.filter(({ hop }) => hop < end.hop);
    // A router that rejects what it should forward answers for the next hop as well as for its own.
    return end.kind === 'rejection' && before.at(-1)?.address === end.address ? before : [...before, end];
  }

  /** Covers each router's hop number and address, and the target's hop number. Its address has a metric of its own. */
  get hash(): number {
    const parts = this.hops.map(({ hop, kind, address }) => (kind === 'target' ? hop : `${hop} ${address}`));
    return hashOf(Buffer.from(parts.join()));
  }
}
