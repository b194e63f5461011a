import { asProbeFailure, ProbeFailure } from '../../core/failure.ts';
import type { Probe } from '../../runtime/probe.ts';
import { askRegistry } from './ask.ts';
import { type Answer, AnswerCache, cacheKey } from './cache.ts';
import { findServer, type Server, serverName } from './discovery.ts';
import type { Names } from './name.ts';
import { expiryOf, isAutoRenewed, isHold, type Registration } from './registration.ts';
import type { DomainSettings } from './settings.ts';

const MAX_DOMAINS = 10_000;
const FRESH_MS = { failing: 15 * 60_000, expiring: 3_600_000, fine: 6 * 3_600_000 };
const EXPIRING_MS = 30 * 86_400_000;

/** Its value is undefined if the domain is not registered. */
export type DomainAnswer = Answer<Registration | undefined>;

export interface Lookup {
  readonly domain: string;
  readonly server: Server;
  readonly answer: DomainAnswer;
}

const answers = new AnswerCache<Registration | undefined>(MAX_DOMAINS);

/** The closer a domain is to failing, the sooner its renewal has to show. */
function isFresh({ value, checkedAt }: DomainAnswer, minValidityMs: number): boolean {
  const now = Date.now();
  const expiryMs = (expiryOf(value) ?? Number.POSITIVE_INFINITY) * 1000;
  if (checkedAt < expiryMs && expiryMs <= now) return false;
  const isFailing = !value || expiryMs <= now || value.statuses.some(isHold) || value.dateFailure;
  const isExpiring = expiryMs - now < Math.max(EXPIRING_MS, minValidityMs) || (value && isAutoRenewed(value));
  return now - checkedAt < FRESH_MS[isFailing ? 'failing' : isExpiring ? 'expiring' : 'fine'];
}

async function lookUpDomain(probe: Probe, domain: string, settings: DomainSettings): Promise<Lookup> {
  const server = await findServer(probe, domain, settings);
  probe.enter('request', `asking ${serverName(server)} about ${domain}`);
  const spareMs = probe.remainingMs / 2;
  const answer = await answers.get(probe, {
    key: cacheKey(probe, settings, [server, domain, settings.whois_server, Boolean(settings.rdap_url)]),
    isFresh: (each) => isFresh(each, settings.min_validity),
    ask: (shared, previous) => askRegistry(shared, { server, domain, settings, previous, spareMs }),
  });
  return { domain, server, answer };
}

/**
 * A private zone may be a registry's, or a hosting service's, as github.io is. If the server has no record of the name in
 * the zone but has one of the zone itself, it is the latter.
 */
export async function lookUp(
  probe: Probe,
  { domain, inPrivateZone }: Names,
  settings: DomainSettings,
): Promise<Lookup> {
  if (!inPrivateZone) return lookUpDomain(probe, domain, settings);
  const inner = await lookUpDomain(probe, inPrivateZone, settings).catch(asProbeFailure);
  // Some registries answer a name with too many labels with an error.
  const isUnknown = inner instanceof ProbeFailure ? inner.phase === 'validate' : !inner.answer.value;
  const outer = isUnknown ? await lookUpDomain(probe, domain, settings) : undefined;
  if (outer?.answer.value) return outer;
  if (inner instanceof ProbeFailure) throw inner;
  return inner;
}
