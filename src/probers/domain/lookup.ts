import { ProbeFailure } from '../../core/failure.ts';
import type { Transport } from '../../http/open.ts';
import type { Probe } from '../../runtime/probe.ts';
import { type Answer, AnswerCache, cacheKey } from './cache.ts';
import { referredServer, type Server } from './discovery.ts';
import { askRdap } from './rdap.ts';
import { expiryOf, isAutoRenewed, isHold, needsRegistrar, type Registration } from './registration.ts';
import type { DomainSettings } from './settings.ts';
import { askWhois, whoisName } from './whois.ts';

const MAX_DOMAINS = 10_000;
const REGISTRAR_TIMEOUT_MS = 3000;
const FRESH_MS = { failing: 15 * 60_000, expiring: 3_600_000, fine: 6 * 3_600_000 };
const EXPIRING_MS = 30 * 86_400_000;

/** Its value is undefined if the domain is not registered. */
export type DomainAnswer = Answer<Registration | undefined>;

const answers = new AnswerCache<Registration | undefined>(MAX_DOMAINS);

export const serverName = (server: Server): string =>
  server.source === 'rdap' ? server.url.authority : whoisName(server.endpoint);

const ask = (probe: Probe, server: Server, domain: string, transport: Transport, wasRegistered = false) =>
  server.source === 'rdap'
    ? askRdap(probe, server.url, domain, transport, wasRegistered)
    : askWhois(probe, server.endpoint, domain, transport);

/** Asks the registry, and the registrar that it refers to if that one's date is needed. */
async function askRegistry(
  probe: Probe,
  server: Server,
  domain: string,
  transport: Transport,
  { previous, registrarTimeoutMs }: { previous?: Registration; registrarTimeoutMs: number },
) {
  const registration = await ask(probe, server, domain, transport, previous !== undefined);
  if (!registration?.referral || registration.registrarExpiry || !needsRegistrar(registration)) return registration;
  try {
    const registrar = referredServer(server.source, registration.referral);
    const own = await probe
      .child({ timeoutMs: registrarTimeoutMs })
      .run((child) => ask(child, registrar, domain, transport));
    const registrarExpiry = own?.registrarExpiry ?? own?.expiry;
    if (registrarExpiry) return { ...registration, registrarExpiry };
    throw new ProbeFailure('protocol_error', `the registrar ${serverName(registrar)} gives no date for ${domain}`);
  } catch (error) {
    if (!(error instanceof ProbeFailure)) throw error;
    // The registry's answer alone would look like a renewal. A hold is news even so.
    if (previous?.registrarExpiry && !registration.statuses.some(isHold)) throw error;
    return { ...registration, registrarExpiry: previous?.registrarExpiry };
  }
}

/** The closer a domain is to failing, the sooner its renewal has to show. */
function isFresh({ value, checkedAt }: DomainAnswer, minValidityMs: number): boolean {
  const now = Date.now();
  const expiryMs = (expiryOf(value) ?? Number.POSITIVE_INFINITY) * 1000;
  if (checkedAt < expiryMs && expiryMs <= now) return false;
  const isFailing = !value || expiryMs <= now || value.statuses.some(isHold);
  const isExpiring = expiryMs - now < Math.max(EXPIRING_MS, minValidityMs) || (value && isAutoRenewed(value));
  return now - checkedAt < FRESH_MS[isFailing ? 'failing' : isExpiring ? 'expiring' : 'fine'];
}

export function lookUp(probe: Probe, server: Server, domain: string, settings: DomainSettings): Promise<DomainAnswer> {
  probe.enter('request', `asking ${serverName(server)} about ${domain}`);
  const registrarTimeoutMs = Math.min(REGISTRAR_TIMEOUT_MS, probe.remainingMs / 2);
  return answers.get(probe, {
    key: cacheKey(probe, settings, [server, domain]),
    isFresh: (answer) => isFresh(answer, settings.min_validity),
    ask: (shared, previous) => askRegistry(shared, server, domain, settings, { previous, registrarTimeoutMs }),
  });
}
