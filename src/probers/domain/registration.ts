import { domainToASCII } from 'node:url';
import { ProbeFailure } from '../../core/failure.ts';
import { clip } from '../../core/redactor.ts';
import { bareName } from '../../net/address.ts';
import type { Probe } from '../../runtime/probe.ts';
import { isPlaceholder, parseDate } from './dates.ts';
import { AUTO_RENEWAL, HOLD } from './vocabulary.ts';

const MAX_LIST_LENGTH = 20;
const MAX_STATUS_LENGTH = 64;
const MAX_NAME_LENGTH = 253;
const MAX_REFERRAL_LENGTH = 1024;
const DAY = 86_400;
/** How long a registrar can undo an automatic renewal: 45 days in most registries. */
const GRACE_PERIOD = 45 * DAY;

/** What an RDAP or WHOIS server has written about a domain. */
export interface DomainRecord {
  readonly name?: string;
  readonly created?: string;
  readonly expiry?: string;
  readonly registrarExpiry?: string;
  readonly registrar?: string;
  readonly statuses: readonly string[];
  readonly nameServers: readonly string[];
  /** Where the registrar has its own record: an RDAP URL, or a WHOIS server. */
  readonly referral?: string;
  /** The WHOIS server that an RDAP record names. */
  readonly port43?: string;
}

/** The same in one spelling, and small enough to keep. */
export interface Registration {
  /** In Unix seconds. What the dates mean depends on when they were read. */
  readonly readAt: number;
  readonly hasCreationDate: boolean;
  /** In Unix seconds. Some registries publish none. */
  readonly expiry?: number;
  /** Until when the registrar has been paid. */
  readonly registrarExpiry?: number;
  readonly registrar: string;
  readonly statuses: readonly string[];
  readonly nameServers: readonly string[];
  readonly referral?: string;
  readonly port43?: string;
  /** The WHOIS server that gave the dates, if RDAP had none. */
  readonly datedBy?: string;
  /** Why a server that may have the missing date did not give it. */
  readonly dateFailure?: string;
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

export const isHold = (status: string): boolean => HOLD.test(status);

export const isAutoRenewed = ({ statuses }: Registration): boolean => statuses.some((each) => AUTO_RENEWAL.test(each));

/** A record with nothing but the name, as .br has for a released one. */
export function isBlank(registration: Registration): boolean {
  const { hasCreationDate, expiry, registrarExpiry, registrar, statuses, nameServers } = registration;
  return !(hasCreationDate || expiry || registrarExpiry || registrar || statuses.length || nameServers.length);
}

/**
 * On the day of expiry most registries add a year that nobody may have paid for yet, and not all show that in a status.
 * The extra days are for leap years and time zones.
 */
function mayBeUnpaid({ expiry = 0, readAt }: Registration): boolean {
  const sinceAnniversary = readAt - (expiry - 365 * DAY);
  return sinceAnniversary > -2 * DAY && sinceAnniversary < GRACE_PERIOD + DAY;
}

/** Whether the registrar's date counts, because the registry has none or its own may be unpaid. */
export const needsRegistrar = (registration: Registration): boolean =>
  registration.expiry === undefined || isAutoRenewed(registration) || mayBeUnpaid(registration);

/** Some registries, such as .it, move the date only at the end of an automatic renewal, however early it was paid. */
export function keepsOldDate(registration: Registration): boolean {
  const { expiry = 0, readAt } = registration;
  return isAutoRenewed(registration) && expiry <= readAt && readAt < expiry + GRACE_PERIOD;
}

/** The date to judge by, if there is one. */
export function expiryOf(registration?: Registration): number | undefined {
  if (!registration) return undefined;
  if (registration.registrarExpiry && needsRegistrar(registration)) return registration.registrarExpiry;
  return keepsOldDate(registration) ? undefined : registration.expiry;
}

const shortList = (items: string[]): string[] => [...new Set(items)].filter(Boolean).slice(0, MAX_LIST_LENGTH).sort();

/** An RDAP record with the dates of a WHOIS record, and with those of its statuses that bear on the verdict. */
export function withDatesOf(whois: Registration, server: string, rdap: Registration): Registration {
  const { expiry, registrarExpiry } = whois;
  if (isBlank(rdap)) return { ...whois, datedBy: server };
  const telling = whois.statuses.filter((status) => isHold(status) || AUTO_RENEWAL.test(status));
  return { ...rdap, expiry, registrarExpiry, statuses: shortList([...telling, ...rdap.statuses]), datedBy: server };
}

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
    readAt: Date.now() / 1000,
    hasCreationDate: Boolean(record.created),
    expiry: dateOf(record.expiry),
    registrarExpiry: dateOf(record.registrarExpiry),
    registrar: clip(record.registrar ?? '', MAX_NAME_LENGTH),
    statuses: shortList(record.statuses.map(statusName)),
    nameServers: shortList(record.nameServers.map((each) => bareName(each.slice(0, MAX_NAME_LENGTH)))),
    referral: record.referral?.slice(0, MAX_REFERRAL_LENGTH),
    port43: record.port43?.slice(0, MAX_NAME_LENGTH),
  });
}
