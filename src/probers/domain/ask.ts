// Asks a domain's registry, and then other servers if the registry's date is missing or may be unpaid.

import { asProbeFailure, ProbeFailure } from '../../core/failure.ts';
import type { Probe } from '../../runtime/probe.ts';
import { findWhoisServer, referredServer, type Server, serverName } from './discovery.ts';
import { askRdap } from './rdap.ts';
import { expiryOf, isBlank, isHold, needsRegistrar, type Registration, withDatesOf } from './registration.ts';
import type { DomainSettings } from './settings.ts';
import { askWhois } from './whois.ts';
import { publishesNoDate } from './zones.ts';

const MAX_FOLLOW_UP_MS = 3000;

interface Question {
  readonly server: Server;
  readonly domain: string;
  readonly settings: DomainSettings;
  readonly previous?: Registration;
  /** The time for all follow-ups together. */
  readonly spareMs: number;
}

/** Gives the registration with what another server knows, or undefined if that shows that there is none. */
type FollowUp = (probe: Probe, question: Question, registration: Registration) => Promise<Registration | undefined>;

const ask = (probe: Probe, server: Server, { domain, settings }: Question, wasRegistered = false) =>
  server.source === 'rdap'
    ? askRdap(probe, server.url, domain, settings, wasRegistered)
    : askWhois(probe, server.endpoint, domain, settings);

const askRegistrar: FollowUp = async (probe, question, registration) => {
  const own = await ask(probe, referredServer(question.server.source, registration.referral ?? ''), question);
  return { ...registration, registrarExpiry: own?.registrarExpiry ?? own?.expiry };
};

const askWhoisToo: FollowUp = async (probe, question, registration) => {
  const server = await findWhoisServer(probe, question.domain, question.settings, registration.port43);
  if (!server) return registration;
  const record = await ask(probe, server, question);
  if (record) return withDatesOf(record, serverName(server), registration);
  // The server may be another registry's, so its word does not outweigh a real record.
  return isBlank(registration) ? undefined : registration;
};

function followUpsFor({ server, domain, settings }: Question, registration: Registration): FollowUp[] {
  if (registration.registrarExpiry || !needsRegistrar(registration)) return [];
  const mayWhoisKnow =
    server.source === 'rdap' && !registration.expiry && (settings.whois_server || !publishesNoDate(domain));
  return [...(registration.referral ? [askRegistrar] : []), ...(mayWhoisKnow ? [askWhoisToo] : [])];
}

/** For when no follow-up gave a date. Throws if the registry's answer alone would look better than it is. */
function withoutNewDate({ domain, previous }: Question, registration: Registration, failure?: ProbeFailure) {
  const lastDate = expiryOf(previous);
  const isLastDateNeeded =
    previous && lastDate && (!registration.expiry || (previous.registrarExpiry && lastDate < registration.readAt));
  if (isLastDateNeeded) {
    // A hold is news even so.
    if (registration.statuses.some(isHold))
      return {
        ...registration,
        registrarExpiry: previous.registrarExpiry,
        expiry: registration.expiry ?? previous.expiry,
      };
    throw failure ?? new ProbeFailure('protocol_error', `no server gives the date that ${domain} had before`);
  }
  if (failure && isBlank(registration)) throw failure;
  return registration.expiry || publishesNoDate(domain)
    ? registration
    : { ...registration, dateFailure: failure?.message };
}

async function followUp(probe: Probe, question: Question, first: Registration): Promise<Registration | undefined> {
  const followUps = followUpsFor(question, first);
  if (!followUps.length) return first;
  const timeoutMs = Math.min(MAX_FOLLOW_UP_MS, question.spareMs / followUps.length);
  let registration = first;
  let failure: ProbeFailure | undefined;
  for (const each of followUps) {
    try {
      const next = await probe.child({ timeoutMs }).run((child) => each(child, question, first));
      if (!next || next.registrarExpiry || next.expiry !== first.expiry) return next;
      registration = next;
    } catch (error) {
      // A plain copy, so that this server's pause does not delay the next request to the registry.
      failure = asProbeFailure(error).with({});
    }
  }
  return withoutNewDate(question, registration, failure);
}

/** Undefined if the domain is not registered. */
export async function askRegistry(probe: Probe, question: Question): Promise<Registration | undefined> {
  const { server, domain, previous } = question;
  const first = await ask(probe, server, question, previous !== undefined);
  const registration = first && (await followUp(probe, question, first));
  if (server.source === 'rdap' && registration && isBlank(registration))
    throw new ProbeFailure('protocol_error', `${serverName(server)} has only an empty record of ${domain}`, 'validate');
  return registration;
}
