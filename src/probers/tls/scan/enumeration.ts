import { hasExtensions, type Offer, type Style, VERSION_NAMES, VERSIONS, type Version } from './client-hello.ts';
import { CURVES, curveOf, FFDHE_GROUPS, TLS13_GROUPS } from './groups.ts';
import type { HelloSender } from './hello-sender.ts';
import type { Observations } from './observations.ts';
import type { Accepted } from './reply.ts';
import { commonOffer, suitesFor } from './style.ts';
import { suiteName, usesDhe, usesEcdhe, usesPsk } from './suites.ts';
import { Alert } from './wire.ts';

const without = (codes: readonly number[], ...taken: (number | undefined)[]) =>
  codes.filter((code) => !taken.includes(code));

const batches = (codes: readonly number[], size: number) =>
  Array.from({ length: Math.ceil(codes.length / size) }, (_, index) => codes.slice(index * size, (index + 1) * size));

/** The server did not accept an offer. If `suite` is set, only that suite is ruled out. */
interface Declined {
  readonly kind: 'declined';
  readonly suite?: number;
  readonly rejectsVersion?: boolean;
}

/** Finds what a server accepts by elimination: offer many, take away the one that it chose, and offer the rest. */
export class Enumeration {
  private readonly unknown = new Set<Version>();
  private readonly inferred = new Set<Version>();

  constructor(
    private readonly sender: HelloSender,
    private readonly style: Style,
    private readonly seen: Observations,
  ) {}

  async run(): Promise<void> {
    const { sender, seen } = this;
    await Promise.all(VERSION_NAMES.map((version) => this.findSuites(version)));
    await Promise.all([this.findTls13Groups(), this.findCurves(), this.findFfdheGroups(), this.findSha1Signatures()]);
    const beganToRefuse = await sender.beganToRefuse();
    if (beganToRefuse) seen.gaps.add('the server began to refuse a hello that it had accepted, as a rate limiter does');
    if (sender.stoppedBy) seen.gaps.add(sender.stoppedBy);
    else if (!seen.suites.size) seen.gaps.add('the server accepted no hello');
    if (sender.isUnreliable) {
      for (const version of this.inferred) this.markUnknown(version, 'the server drops hellos whatever they offer');
    }
    // A server that refuses everything may be refusing the name or the client, and not the version.
    if (beganToRefuse || !seen.suites.size) return;
    for (const version of VERSION_NAMES) {
      if (!seen.suites.has(version) && !this.unknown.has(version)) seen.refused.add(version);
    }
  }

  private markUnknown(version: Version, why: string): void {
    this.unknown.add(version);
    this.seen.gaps.add(this.sender.stoppedBy ?? `${version}: ${why}`);
  }

  private async sendOffer(offer: Offer): Promise<Accepted | Declined> {
    const { version } = offer;
    const answer = await this.sender.send(offer);
    if (answer.kind === 'refused') {
      return { kind: 'declined', suite: answer.suite, rejectsVersion: answer.alert === Alert.protocolVersion };
    }
    if (answer.kind === 'inferred') this.inferred.add(version);
    if (answer.kind === 'unknown') this.markUnknown(version, answer.why);
    if (answer.kind !== 'hello') return { kind: 'declined' };
    if (answer.version !== VERSIONS[version]) return { kind: 'declined', rejectsVersion: true };
    this.seen.addHello(version, answer);
    if (offer.suites.includes(answer.suite)) return answer;
    this.markUnknown(version, `it chose ${suiteName(answer.suite)}, which was not offered`);
    return { kind: 'declined' };
  }

  /** Repeats the offer, each time without the suite that the server chose. Returns the refusal that ended this. */
  private async eliminateSuites(offer: Offer): Promise<Declined | undefined> {
    for (let { suites } = offer; suites.length; ) {
      const answer = await this.sendOffer({ ...offer, suites });
      if (answer.kind === 'declined' && !suites.includes(answer.suite ?? -1)) return answer;
      suites = without(suites, answer.suite);
    }
    return undefined;
  }

  private async findSuites(version: Version): Promise<void> {
    const { style, seen } = this;
    const common = commonOffer(version, style);
    const eliminate = (codes: readonly number[], groups = common.groups) =>
      Promise.all(batches(codes, style.maxSuites).map((suites) => this.eliminateSuites({ ...common, suites, groups })));
    const end = await this.eliminateSuites(common);
    if (!seen.suites.has(version) && (end?.rejectsVersion || this.unknown.has(version))) return;
    await eliminate(without(suitesFor(version), ...common.suites));
    if (version === 'TLS 1.3' || !hasExtensions(common)) return;
    // Some servers use DHE only with a client that names a group of RFC 7919, and others only with one that does not.
    const dhe = suitesFor(version).filter((suite) => usesDhe(suite) && !usesPsk(suite));
    await eliminate(without(dhe, ...(seen.suites.get(version) ?? [])), FFDHE_GROUPS);
  }

  /** Returns the groups that the server chose. The groups in `always` are appended to every offer. */
  private async eliminateGroups(offer: Offer, always: readonly number[] = []): Promise<number[]> {
    const chosen: number[] = [];
    for (let groups of batches(offer.groups, this.style.maxGroups)) {
      while (groups.length) {
        const answer = await this.sendOffer({ ...offer, groups: [...groups, ...always] });
        if (answer.kind === 'declined' || answer.group === undefined || !groups.includes(answer.group)) break;
        chosen.push(answer.group);
        groups = without(groups, answer.group);
      }
    }
    return chosen;
  }

  /** An offer of the accepted suites that pass `test`, in the first of `versions` that has any. */
  private offerOf(versions: Version[], test: (suite: number) => boolean, groups: readonly number[]): Offer | undefined {
    const { style, seen } = this;
    return versions
      .map((version) => {
        const suites = [...(seen.suites.get(version) ?? [])].filter(test).slice(0, style.maxSuites);
        return { version, style, suites, groups };
      })
      .find((offer) => offer.suites.length && hasExtensions(offer));
  }

  private async findTls13Groups(): Promise<void> {
    const offer = this.offerOf(['TLS 1.3'], () => true, TLS13_GROUPS);
    if (!offer) return;
    const chosen = await this.eliminateGroups({ ...offer, withoutShare: true });
    if (!chosen.length) this.markUnknown('TLS 1.3', 'it named no group in a HelloRetryRequest');
  }

  private async findCurves(): Promise<void> {
    const offer = this.offerOf(['TLS 1.2', 'TLS 1.1', 'TLS 1.0'], usesEcdhe, CURVES);
    if (!offer) return;
    // An ECDSA certificate is used only if its own curve is offered. It goes last, so that other curves can be chosen.
    const own = [...new Set([...this.seen.leaves].flatMap((leaf) => curveOf(leaf) ?? []))];
    const chosen = own.length ? await this.eliminateGroups({ ...offer, groups: without(CURVES, ...own) }, own) : [];
    await this.eliminateGroups({ ...offer, groups: without(CURVES, ...chosen) });
  }

  private async findSha1Signatures(): Promise<void> {
    const offer = this.offerOf(
      ['TLS 1.2'],
      (suite) => usesEcdhe(suite) || usesDhe(suite),
      commonOffer('TLS 1.2', this.style).groups,
    );
    if (offer) await this.sendOffer({ ...offer, withSha1Only: true });
  }

  private async findFfdheGroups(): Promise<void> {
    const offer = this.offerOf(['TLS 1.2', 'TLS 1.1', 'TLS 1.0'], usesDhe, FFDHE_GROUPS);
    if (offer) await this.eliminateGroups(offer);
  }
}
