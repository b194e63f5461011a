import { asProbeFailure, blameIntermediary, ProbeFailure, type Reason } from '../../core/failure.ts';
import { describeDuration, describeTime } from '../../schema/units.ts';
import type { DomainAnswer } from './lookup.ts';
import { expiryOf, isHold } from './registration.ts';

/** Throws unless the domain is registered, in service, and has `minValidityMs` left. */
export function judge(domain: string, server: string, answer: DomainAnswer, minValidityMs: number): void {
  const { value: registration, checkedAt, refreshFailure } = answer;
  const since = refreshFailure ? `. There is no newer answer: ${refreshFailure.message}` : '';
  const failure = (reason: Reason, problem: string) =>
    new ProbeFailure(
      reason,
      `${domain} ${problem}, as ${server} said at ${describeTime(checkedAt / 1000)}${since}`,
      'validate',
    );

  if (!registration) throw failure('domain_not_found', 'is not registered');
  const expiry = expiryOf(registration) ?? Number.POSITIVE_INFINITY;
  const leftMs = expiry * 1000 - Date.now();
  const when = () => describeTime(expiry) + (expiry === registration.expiry ? '' : ' by its registrar’s date');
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
