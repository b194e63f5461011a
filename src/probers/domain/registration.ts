import { domainToASCII } from 'node:url';
import { ProbeFailure } from '../../core/failure.ts';
import { clip } from '../../core/redactor.ts';
import { bareName } from '../../net/address.ts';
import type { Probe } from '../../runtime/probe.ts';
import { isPlaceholder, parseDate } from './dates.ts';

const MAX_LIST_LENGTH = 20;
const MAX_STATUS_LENGTH = 64;
const MAX_NAME_LENGTH = 253;
const MAX_REFERRAL_LENGTH = 1024;

/** What an RDAP or WHOIS server has written about a domain. */
export interface DomainRecord {
  readonly name?: string;
  readonly expiry?: string;
  readonly registrarExpiry?: string;
  readonly registrar?: string;
  readonly statuses: readonly string[];
  readonly nameServers: readonly string[];
  /** Where the registrar has its own record: an RDAP URL, or a WHOIS server. */
  readonly referral?: string;
}

/** The same in one spelling, and small enough to keep. */
export interface Registration {
  /** In Unix seconds. Some registries publish none. */
  readonly expiry?: number;
  /** Until when the registrar has been paid. */
  readonly registrarExpiry?: number;
  readonly registrar: string;
  readonly statuses: readonly string[];
  readonly nameServers: readonly string[];
  readonly referral?: string;
}

/** RDAP's words for a status (RFC 8056): `clientHold` is `client hold`, and `ok` is `active`. */
function statusName(written: string): string {
  const words = written
    .slice(0, MAX_STATUS_LENGTH)
    .replace(/([a-z])([A-Z])/g, '$1 $2')
    .toLowerCase()
    .replace(/[\s_-]+/g, ' ')
    .trim();
  return words === 'ok' ? 'active' : words;
}

/** Whether a status takes the domain out of DNS. `inactive` does not count: it only says that no name servers are set. */
export const isHold = (status: string): boolean =>
  /^((client|server|registrar|registry|on) ?)?hold$|^redemption|^pending ?(delete|restore)|^(in )?quarantine|^(suspended|deactivated|expired|deleted)$/.test(
    status,
  );

/** On the day of expiry most registries add a year that nobody may have paid for yet. */
export const isAutoRenewed = ({ statuses }: Registration): boolean =>
  statuses.some((status) => /^auto ?renew ?period$/.test(status));

/** Whether the registrar's date counts, because the registry has none or its own may be unpaid. */
export const needsRegistrar = (registration: Registration): boolean =>
  registration.expiry === undefined || isAutoRenewed(registration);

export const expiryOf = (registration?: Registration): number | undefined =>
  registration && needsRegistrar(registration)
    ? (registration.registrarExpiry ?? registration.expiry)
    : registration?.expiry;

const shortList = (items: string[]): string[] => [...new Set(items)].filter(Boolean).slice(0, MAX_LIST_LENGTH).sort();

export function toRegistration(
  { redactor }: Probe,
  server: string,
  domain: string,
  record: DomainRecord,
): Registration {
  const unreadable = (what: string, seen: string) =>
    new ProbeFailure('protocol_error', `${server} answered with ${what}: ${redactor.quote(seen)}`, 'validate');
  const [name = ''] = bareName(record.name?.slice(0, MAX_NAME_LENGTH) || domain).split(/\s/);
  // For an internationalised name, some registries answer with the variant that it is bundled with.
  if (domainToASCII(name) !== domain && !domain.includes('xn--')) throw unreadable('another domain', name);
  const dateOf = (written = ''): number | undefined => {
    if (isPlaceholder(written)) return undefined;
    const date = parseDate(written);
    if (date === undefined) throw unreadable('an expiry date in an unknown format', written);
    return date;
  };
  // A copy, because a piece of a string keeps the whole reply in memory.
  return structuredClone({
    expiry: dateOf(record.expiry),
    registrarExpiry: dateOf(record.registrarExpiry),
    registrar: clip(record.registrar ?? '', MAX_NAME_LENGTH),
    statuses: shortList(record.statuses.map(statusName)),
    nameServers: shortList(record.nameServers.map((each) => bareName(each.slice(0, MAX_NAME_LENGTH)))),
    referral: record.referral?.slice(0, MAX_REFERRAL_LENGTH),
  });
}
