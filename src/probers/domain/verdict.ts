import { asProbeFailure, blameIntermediary, ProbeFailure, type Reason } from '../../core/failure.ts';
import { describeDuration, describeTime } from '../../schema/units.ts';
import { serverName } from './discovery.ts';
import type { Lookup } from './lookup.ts';
import { expiryOf, isHold, keepsOldDate, type Registration } from './registration.ts';

/** Why a registered domain has no date to judge by, as a label and in words. */
export function whyUnwatched(registration?: Registration): { cause: string; text: string } | undefined {
  if (!registration || expiryOf(registration) !== undefined) return undefined;
  const { dateFailure } = registration;
  const why = (cause: string, text: string) => ({ cause, text: `The expiry is not watched: ${text}` });
  if (dateFailure) return why('lookup_failed', `the registry gave no date, and asking further failed: ${dateFailure}`);
  if (keepsOldDate(registration))
    return why('auto_renewal', 'the registry keeps the old date while it renews the domain');
  return why('not_published', 'the registry publishes no date');
}

/** Throws unless the domain is registered, in service, and has `minValidityMs` left. */
export function judge({ domain, server, answer }: Lookup, minValidityMs: number): void {
  const { value: registration, checkedAt, refreshFailure } = answer;
  const since = refreshFailure ? `. There is no newer answer: ${refreshFailure.message}` : '';
  const failure = (reason: Reason, problem: string) =>
    new ProbeFailure(
      reason,
      `${domain} ${problem}, as ${serverName(server)} said at ${describeTime(checkedAt / 1000)}${since}`,
      'validate',
    );

  if (!registration && server.mayLack)
    throw new ProbeFailure(
      'config_error',
      `${serverName(server)} has no record of ${domain}, but .${server.mayLack} may have a registry of its own: set rdap_url or whois_server`,
    );
  if (!registration) throw failure('domain_not_found', 'is not registered');
  const expiry = expiryOf(registration) ?? Number.POSITIVE_INFINITY;
  const leftMs = expiry * 1000 - Date.now();
  const { datedBy } = registration;
  const whose =
    expiry !== registration.expiry ? ' by its registrar’s date' : datedBy ? ` by the date of ${datedBy}` : '';
  const when = () => describeTime(expiry) + whose;
  if (expiry * 1000 <= checkedAt) throw failure('domain_expired', `expired at ${when()}`);
  const holds = registration.statuses.filter(isHold);
  if (holds.length) throw failure('unhealthy', `is out of DNS with the status ${holds.join(', ')}`);
  // The answer is older than the date, so the domain may well have been renewed.
  if (leftMs <= 0 && refreshFailure) {
    const message = `cannot tell whether ${domain} was renewed by ${when()}: ${refreshFailure.message}`;
    blameIntermediary(asProbeFailure(refreshFailure).with({ message }));
  }
  if (minValidityMs > 0 && leftMs < minValidityMs)
    throw failure(
      'domain_expiring',
      `has less than the min_validity of ${describeDuration(minValidityMs)} left: it expires at ${when()}`,
    );
}
