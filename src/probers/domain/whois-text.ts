// WHOIS has no format. These are the forms that registries use.
import { parseDate } from './dates.ts';
import type { DomainRecord } from './registration.ts';
import { asWords, DATED_STATUSES, END_OF_RECORD, KEYS, NOT_REGISTERED, REFUSAL, WHOIS_STATUSES } from './vocabulary.ts';

const MAX_LINES = 2000;
const MAX_LINE_LENGTH = 300;

type Field = [key: string, value: string];

/** Without the terms of use at the end. A few servers begin with the line that others end with. */
function linesOf(reply: string): string[] {
  const lines = reply.split('\n', MAX_LINES).map((line) => line.slice(0, MAX_LINE_LENGTH).trimEnd());
  const start = lines.findIndex((line) => /^\s*[\w[]/.test(line));
  const end = lines.findIndex((line, index) => start >= 0 && index > start && END_OF_RECORD.test(line));
  return end < 0 ? lines : lines.slice(0, end + 1);
}

const indentOf = (line: string): number => line.search(/\S/);

/** `Key: value`, the `a. [Key] value` of .jp and .my, or the sentence of .tw and .mo. */
const FIELD = /^(?:(?:[a-z]\.? )?\[([^\]]+)\]|(record expires on) |(\p{L}[^:]{0,60}):)(.*)/iu;

/** The keys are in lower case, with single spaces. A key without a value takes the lines that are indented below it. */
export function fieldsOf(reply: string): Field[] {
  const fields: Field[] = [];
  let heading: { key: string; indent: number } | undefined;
  for (const line of linesOf(reply)) {
    const text = line.trim();
    if (END_OF_RECORD.test(text)) continue;
    if (heading && indentOf(line) <= heading.indent) heading = undefined;
    const [, inBrackets, sentence, beforeColon, rest = ''] = FIELD.exec(text) ?? [];
    const key = asWords(inBrackets ?? sentence ?? beforeColon ?? '');
    const value = rest.replace(/^\.{2,}/, '').trim();
    if (key && value) fields.push([key, value]);
    if (heading && (!key || value)) fields.push([heading.key, key === 'name' ? value : text]);
    if (key && !value) heading = { key, indent: indentOf(line) };
  }
  return fields;
}

/** A key may be in two languages, as in `Estado / Status` or `Estado (Status)`. */
const valuesOf = (fields: Field[], wanted: RegExp): string[] =>
  fields.filter(([key]) => key.split(/ \/ | ?[()] ?/).some((part) => wanted.test(part))).map(([, value]) => value);

const statusLines = (fields: Field[]): string[] => [
  ...valuesOf(fields, /^state$/).filter((value) => WHOIS_STATUSES.ofDomain.test(value)),
  ...valuesOf(fields, KEYS.status),
];

const datedStatus = (line: string) => DATED_STATUSES.map((form) => form.exec(line)?.groups).find(Boolean);

function statusesIn(line: string): string[] {
  // Nominet writes a sentence.
  if (/registration has been suspended/i.test(line)) return ['suspended'];
  const list = datedStatus(line)?.status ?? line.replace(/(https?:|\(| - ).*|\.$/, '');
  // A space separates statuses only before one of EPP's, such as clientHold.
  return list.split(/[,/]| (?=(?:client|server|pending)[A-Z])/);
}

function expiryIn(fields: Field[]): string | undefined {
  const [monthFirst] = valuesOf(fields, KEYS.monthFirst);
  return (
    monthFirst?.replace(/^(\d\d)\/(\d\d)\//, '$2/$1/') ??
    valuesOf(fields, KEYS.expiry)[0] ??
    statusLines(fields).map(datedStatus).find(Boolean)?.date
  );
}

/** Undefined unless the reply is the record of a registered domain. */
export function readWhoisRecord(reply: string): DomainRecord | undefined {
  const fields = fieldsOf(reply);
  const all = (key: RegExp) => valuesOf(fields, key);
  const names = all(KEYS.name);
  const name = names.find((each) => each.includes('.')) ?? names[0];
  const statuses = statusLines(fields);
  const [registrarExpiry] = all(KEYS.registrarExpiry);
  const likelyExpiry = registrarExpiry ? undefined : all(KEYS.likeExpiry).find((value) => parseDate(value));
  const expiry = expiryIn(fields) ?? likelyExpiry;
  const nameServers = all(KEYS.nameServer).flatMap((value) => /^[\w-]+(\.[\w-]+)+/.exec(value)?.[0] ?? []);
  const [registrar] = all(KEYS.registrar);
  const [created] = all(KEYS.created);
  const isDated = Boolean(expiry || registrarExpiry);
  if (statuses.some((status) => WHOIS_STATUSES.free.test(status))) return undefined;
  // Some registries also call a name reserved that is in use, or that is paid for and not yet in use.
  if (!isDated && !nameServers.length && statuses.some((status) => WHOIS_STATUSES.reserved.test(status)))
    return undefined;
  // A refusal may have the name and a status too.
  const hasStatus = statuses.some((status) => !WHOIS_STATUSES.error.test(status) && !REFUSAL.test(status));
  const hasDetails = hasStatus || registrar || nameServers.length || created;
  if (!isDated && !(name && hasDetails)) return undefined;
  return {
    name,
    created,
    expiry,
    registrarExpiry,
    registrar: registrar?.replace(/ \[Tag = .*/, ''),
    statuses: statuses.flatMap(statusesIn),
    nameServers,
    referral: all(KEYS.referral)[0],
  };
}

/** Without comment marks, and with `NAME` for the name that was asked about, which could have any words in it. */
const sentencesOf = (reply: string, name: string): string[] =>
  linesOf(reply).map((line) =>
    line
      .replace(/^[\s%#*>]+/, '')
      .split(/\s+/)
      .map((word) => (word.replace(/^["'[]|["'\]]?[.:]?$/g, '').toLowerCase() === name ? 'NAME' : word))
      .join(' '),
  );

export const refusalLine = (reply: string, name: string): string | undefined =>
  sentencesOf(reply, name).find((line) => REFUSAL.test(line));

export const saysNotFound = (reply: string, name: string): boolean =>
  sentencesOf(reply, name).some((line) => NOT_REGISTERED.test(line)) ||
  statusLines(fieldsOf(reply)).some((line) => WHOIS_STATUSES.free.test(line) || WHOIS_STATUSES.reserved.test(line));

/**
 * For a reply that ended in a reset. One that was cut must not pass for a record without a date, so it needs its closing
 * line, or else whole lines and no record but a dated one.
 */
export function looksWhole(reply: string): boolean {
  if (END_OF_RECORD.test(linesOf(reply).at(-1) ?? '')) return true;
  const record = readWhoisRecord(reply);
  return reply.endsWith('\n') && (!record || Boolean(record.expiry || record.registrarExpiry));
}
