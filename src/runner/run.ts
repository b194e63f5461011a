import { distinctValues } from '../checks/agreement.ts';
import { withProbeFacts } from '../checks/facts.ts';
import { CHECK_METRICS } from '../checks/run.ts';
import { ProbeFailure } from '../core/failure.ts';
import { ProbeLog } from '../core/log.ts';
import { gauge } from '../core/metric.ts';
import { hideSensitiveParameters } from '../core/redactor.ts';
import type { ProbeResult, Redirect, Summary } from '../core/result.ts';
import { nameServersOf } from '../net/dns/name-servers.ts';
import { resolveEvery } from '../net/dns/resolve.ts';
import type { FamilyChoice } from '../net/settings.ts';
import { Clock } from '../runtime/clock.ts';
import { Probe, type ProbeOptions } from '../runtime/probe.ts';
import { ALERT_METRICS, type Alerts, recordAlerts } from './alerts.ts';
import { type Attempt, attempt } from './attempt.ts';
import { mainFacts } from './main-facts.ts';
import type { Module } from './module.ts';
import { withRetries } from './retries.ts';
import { inverted, needsSelfCheck, requireVerdict } from './verdict.ts';

const success = gauge('probe_success', '1 if the probe succeeded');
const duration = gauge('probe_duration_seconds', 'How long the probe took');
const timeout = gauge('probe_timeout_seconds', 'How long the probe was allowed to take');
const failureInfo = gauge('probe_failure_info', 'Why the probe failed; absent if it did not', ['reason', 'phase']);
const attempts = gauge('probe_attempts', 'With retries: how many attempts were started');

export const COMMON_METRICS = [
  success,
  duration,
  timeout,
  failureInfo,
  attempts,
  ...CHECK_METRICS,
  distinctValues,
  ...ALERT_METRICS,
];

/** Starting a probe takes a moment, so a thousand that are asked for at once start over several slices. */
export const STARTS_PER_SLICE = 10;
const MAX_ADDRESSES = 256;

export interface ProbeRequest {
  readonly module: Module;
  readonly target: string;
  readonly hostname?: string;
  /** The path of the component that it is for, if it is for one. */
  readonly component?: string;
  /** The values of the module's `allow_params`, as a query string. */
  readonly query?: string;
  /** From the `alert_` parameters. Each replaces that of the module. */
  readonly alerts?: Alerts;
  readonly timeoutMs: number;
  /** How much of the timeout has already passed. */
  readonly lateMs?: number;
  /** Puts the facts in the result. With 'all' the body is kept for them even if no rule reads it. */
  readonly facts?: 'seen' | 'all';
  /** The W3C header that names the span which the probe runs in. */
  readonly traceparent?: string;
}

/** A run as its caller sees it, whichever process it is in. */
export type Running = Pick<Run, 'results' | 'cancel'>;

/** Some scrape configs encode the target twice, so one that is not valid gets a second decoding. */
function parseTarget({ prober, settings }: Module, text: string): { target?: unknown; text: string; error?: unknown } {
  try {
    return { target: prober.parseTarget(text, settings), text };
  } catch (error) {
    try {
      const decoded = decodeURIComponent(text);
      return { target: prober.parseTarget(decoded, settings), text: decoded };
    } catch {
      return { text, error };
    }
  }
}

function redactedRedirects({ redirects, redactor }: Probe): Redirect[] {
  const shown = (url: string) => redactor.excerpt(hideSensitiveParameters(url));
  return redirects.map(({ status, from, to }) => ({ status, from: shown(from), to: shown(to) }));
}

function redactedSummary({ summary, redactor }: Probe): Summary {
  if (!redactor.secrets.length) return summary;
  const { tls, stored } = summary;
  const shown = <T>(certificates: T) => redactor.redactData(certificates) as T;
  return { ...summary, tls: tls && { ...tls, chain: shown(tls.chain), root: shown(tls.root) }, stored: shown(stored) };
}

/** The probing of one target: with `all_addresses` or `all_nameservers` several probes, and with `retries` several attempts each. */
export class Run {
  /** One result, or one for each address. Rejects only with a Refusal. */
  readonly results: Promise<ProbeResult[]>;
  private readonly started = performance.now();
  /** For the time that is lost before an attempt starts. Each attempt has a clock of its own. */
  private readonly clock: Clock;
  private readonly request: ProbeRequest;
  private readonly open: Probe[] = [];
  private readonly parsed: ReturnType<typeof parseTarget>;
  private readonly redactedTarget: string;
  private cancelledFor: string | undefined;

  constructor(request: ProbeRequest) {
    const { module, query } = request;
    this.clock = new Clock(request.timeoutMs, request.lateMs);
    this.request =
      module.settingsFor && query
        ? { ...request, module: { ...module, settings: module.settingsFor(new URLSearchParams(query)) } }
        : request;
    this.parsed = parseTarget(this.request.module, request.target);
    this.redactedTarget = request.module.redactor.redactTarget(this.parsed.text);
    this.results = this.probeServers();
  }

  /** Ends it now, and closes its sockets. */
  cancel(why: string): void {
    this.cancelledFor = why;
    for (const probe of this.open) probe.cancel(why);
  }

  private get remainingMs(): number {
    const { timeoutMs, lateMs = 0 } = this.request;
    return timeoutMs - lateMs - (this.open.length ? performance.now() - this.started : 0);
  }

  private newProbe(log: ProbeLog, pinned?: ProbeOptions['pinned']): Probe {
    const { module, hostname, facts, traceparent, timeoutMs } = this.request;
    const keepsBody = facts === 'all' || module.checks?.readsBody;
    const needsFacts = facts !== undefined || module.checks !== undefined;
    const options = {
      network: module.network,
      target: this.redactedTarget,
      hostname,
      pinned,
      keepsBody,
      needsFacts,
      traceparent,
    };
    const probe = new Probe(log, this.remainingMs, options, { clock: new Clock(timeoutMs, this.clock.lostMs) });
    this.open.push(probe);
    return probe;
  }

  private async probeServers(): Promise<ProbeResult[]> {
    const { prober, settings, allAddresses, allNameServers, redactor } = this.request.module;
    const { target, error } = this.parsed;
    const named = (allAddresses || allNameServers) && !error && prober.hostOf?.(target, settings);
    if (!named) return [await this.probe()];
    const { host, family } = named;
    if (!allNameServers) return this.probeEveryAddress(host, family, MAX_ADDRESSES);
    return this.probeEach(
      (lookup) => nameServersOf(lookup, host),
      async (nameserver, { length }) => {
        // The final dot keeps the search list out of it.
        const results = await this.probeEveryAddress(
          `${nameserver}.`,
          family,
          Math.floor(MAX_ADDRESSES / length),
          nameserver,
        );
        return results.map((result) => ({ ...result, nameserver: redactor.redactTarget(nameserver) }));
      },
    );
  }

  private probeEveryAddress(
    host: string,
    family: FamilyChoice,
    limit: number,
    nameserver?: string,
  ): Promise<ProbeResult[]> {
    async function findAddresses(lookup: Probe): Promise<string[]> {
      const addresses = await resolveEvery(lookup, host, family);
      if (addresses.length <= limit) return addresses;
      throw new ProbeFailure('resolve_failed', `${host} has ${addresses.length} addresses; the limit is ${limit}`);
    }
    return this.probeEach(findAddresses, async (ip) => {
      const lookupMs = performance.now() - this.started;
      return [{ ...(await this.probe({ ip, lookupMs, nameserver })), address: ip }];
    });
  }

  /** Probes all that `find` gives, side by side. If `find` fails, that is the only result. */
  private async probeEach(
    find: (lookup: Probe) => Promise<string[]>,
    probe: (found: string, all: readonly string[]) => Promise<ProbeResult[]>,
  ): Promise<ProbeResult[]> {
    const lookup = this.newProbe(new ProbeLog(this.request.module.redactor.copy()));
    let all: string[];
    try {
      all = await find(lookup);
    } catch (error) {
      return [this.resultOf(await this.attempt(lookup, () => Promise.reject(error)), 1)];
    } finally {
      lookup.scope.close();
    }
    return (await Promise.all(all.map((found) => probe(found, all)))).flat();
  }

  private attempt(probe: Probe, work: () => Promise<void>): Promise<Attempt> {
    return attempt(probe, this.request.module, this.request.facts !== undefined, work);
  }

  private async probe(pinned?: ProbeOptions['pinned']): Promise<ProbeResult> {
    const { module, timeoutMs } = this.request;
    const { prober, settings, retries } = module;
    const { target, error } = this.parsed;
    const log = new ProbeLog(module.redactor.copy());
    const probes: Probe[] = [];
    const start = () => {
      const probe = this.newProbe(log, pinned);
      probes.push(probe);
      log.debug(probes.length > 1 ? 'Trying again' : 'Beginning probe', {
        prober: prober.name,
        timeout_seconds: timeoutMs / 1000,
      });
      return this.attempt(probe, () => (error ? Promise.reject(error) : prober.run(probe, target, settings)));
    };
    if (!retries) return this.resultOf(await start(), 1);
    try {
      const mayOverlap = !prober.writes?.(settings);
      const { best, count } = await withRetries({ retries, timeoutMs: this.remainingMs, mayOverlap }, () =>
        this.cancelledFor && probes.length ? undefined : start(),
      );
      return this.resultOf(best, count);
    } finally {
      for (const probe of probes) probe.scope.close();
    }
  }

  private resultOf({ probe, failure: found, facts }: Attempt, count: number): ProbeResult {
    const { module, timeoutMs } = this.request;
    const { samples, log, timeline, scope, checks, steps } = probe;
    if (found && !this.cancelledFor) requireVerdict(found, probe);
    const outcome = module.expectFailure && !this.cancelledFor ? inverted(found, probe) : found;
    const failure = outcome && {
      reason: outcome.reason,
      phase: outcome.phase ?? timeline.phase,
      message: outcome.message,
    };
    const durationSeconds = Math.max(0, performance.now() - this.started - scope.clock.waitedMs) / 1000;
    samples.set(success, !failure);
    samples.set(duration, durationSeconds);
    samples.set(timeout, timeoutMs / 1000);
    if (module.retries) samples.set(attempts, count);
    recordAlerts(probe, { ...module.alerts, ...this.request.alerts });
    if (failure) {
      const { reason, phase, message } = failure;
      samples.set(failureInfo, 1, { phase, reason });
      log.add('error', 'Probe failed', { reason, phase, error: message, duration_seconds: durationSeconds });
    } else {
      log.debug('Probe succeeded', { duration_seconds: durationSeconds });
    }
    return {
      module: module.name,
      component: this.request.component,
      target: this.redactedTarget,
      success: !failure,
      durationSeconds,
      failure,
      needsSelfCheck: needsSelfCheck(found),
      samples: samples.list(),
      summary: {
        ...redactedSummary(probe),
        attempts: module.retries ? count : undefined,
        mainFacts: facts && mainFacts(facts, withProbeFacts(module.prober.facts)),
      },
      spans: timeline.spans(),
      steps: steps.length ? steps : undefined,
      redirects: probe.redirects.length ? redactedRedirects(probe) : undefined,
      checks: checks.length ? checks : undefined,
      extracted: probe.extracted.length ? probe.extracted : undefined,
      compared: probe.compared.length ? probe.compared : undefined,
      facts,
      log: log.lines.slice(),
    };
  }
}
