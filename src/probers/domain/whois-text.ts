// WHOIS has no format. These are the forms that registries use.
import type { DomainRecord } from './registration.ts';

const MAX_LINES = 2000;
const MAX_LINE_LENGTH = 300;

const NAME = /^(domain( ?name)?|ドメイン名)$/;
const EXPIRY =
  /^(registry |domain |record )?(expiry|expiration|expire[sd]?)( date| time| on| at)?$|^(paid till|valid until|validity|renewal( date)?|exp date|domain datebilleduntil|有効期限)$/;
const REGISTRAR_EXPIRY = /^registrar registration expiration date$/;
const STATUS = /^((domain|registration|query|epp) )?status$|^domain state$|^状態$/;
/** The key `state` is also a part of a postal address, so its value has to tell. */
const DOMAIN_STATE = /^(registered|active|connected|(to be )?suspended|quarantine|deactivated|expired|deleted)\b/i;
const NAME_SERVER = /^(domain )?(name ?servers?|nserver)$/;
const REGISTRAR = /^(sponsoring )?registrar( name)?$/;
const REFERRAL = /^(registrar )?whois server$/;
const CREATED = /^((record )?created|creation date|registered|changed)( on| date)?$/;

const FREE_STATUS = /^(free|(220 )?available|no object found|not registered)($| \()/i;
/** Each starts a line, because the terms of use that come with every reply have such words too. */
const NOT_FOUND = new RegExp(
  `^(error:? ?\\d*:? )?(${[
    'no (match|matching record|found|such domain|(data|entries|objects?|records?|domain) (was )?found)',
    'no information available about domain',
    'nothing found',
    'available$',
    'nincs tal.lat',
    'we do not have an entry in our database',
    '(domain (name )?)?(NAME )?(not found|no match|does not exist|is free|is not registered|is available)',
    '(the|this) (requested )?domain (name )?(has not been registered|is not registered|was not found)',
    '(the queried )?object does not exist',
    'this query returned 0 objects',
  ].join('|')})\\b`,
  'i',
);
const RATE_LIMIT =
  /(limit|quota|rate).{0,40}(exceeded|reached)|exceeded.{0,40}(limit|quota)|too many (requests|queries|connections)|^excessive querying|maximum queries|, (please )?try again later|still in grace period/i;

const linesOf = (reply: string): string[] =>
  reply.split('\n', MAX_LINES).map((line) => line.slice(0, MAX_LINE_LENGTH).trimEnd());
const indentOf = (line: string): number => line.search(/\S/);

/** `Key: value`, JPRS's `a. [Key] value`, or the sentence of .tw and .mo. */
const FIELD = /^(?:(?:[a-z]\. )?\[([^\]]+)\]|(record expires on) |([a-z][^:]{0,60}):)(.*)/i;

/** The keys are in lower case, with single spaces. A key without a value takes the lines that are indented below it. */
export function fieldsOf(reply: string): [key: string, value: string][] {
  const fields: [string, string][] = [];
  let heading: { key: string; indent: number } | undefined;
  for (const line of linesOf(reply)) {
    const text = line.trim();
    // Only terms of use follow.
    if (/^>>> last update/i.test(text) && fields.length) break;
    if (heading && indentOf(line) <= heading.indent) heading = undefined;
    const [, inBrackets, sentence, beforeColon, rest = ''] = FIELD.exec(text) ?? [];
    const key = (inBrackets ?? sentence ?? beforeColon)
      ?.toLowerCase()
      .replace(/[\s._-]+/g, ' ')
      .trim();
    const value = rest.trim();
    if (key && value) fields.push([key, value]);
    if (heading && (!key || value)) fields.push([heading.key, key === 'name' ? value : text]);
    if (key && !value) heading = { key, indent: indentOf(line) };
  }
  return fields;
}

function statusesOf(value: string): string[] {
  // Nominet writes a sentence.
  if (/registration has been suspended/i.test(value)) return ['suspended'];
  return value.replace(/(https?:|\(| - ).*|\.$/, '').split(/[,/]/);
}

/** Undefined unless the reply is the record of a registered domain. */
export function readWhoisRecord(reply: string): DomainRecord | undefined {
  const fields = fieldsOf(reply);
  const all = (key: RegExp) => fields.filter(([name]) => key.test(name)).map(([, value]) => value);
  const [name] = all(NAME);
  const statuses = [...all(/^state$/).filter((value) => DOMAIN_STATE.test(value)), ...all(STATUS)];
  // Names such as example.co.jp have their date only in their state.
  const inState = /^(?:connected|registered) \((\d{4}\/\d\d\/\d\d)\)$/i.exec(statuses[0] ?? '')?.[1];
  const expiry = all(EXPIRY)[0] ?? inState;
  const [registrarExpiry] = all(REGISTRAR_EXPIRY);
  const nameServers = all(NAME_SERVER).flatMap((value) => /^[\w-]+(\.[\w-]+)+/.exec(value)?.[0] ?? []);
  const [registrar] = all(REGISTRAR);
  if (statuses.some((status) => FREE_STATUS.test(status))) return undefined;
  // A refusal may have the name and a status too.
  const hasStatus = statuses.some(
    (status) => !/^[45]\d\d |error|invalid|denied/i.test(status) && !RATE_LIMIT.test(status),
  );
  const hasDetails = hasStatus || registrar || nameServers.length || all(CREATED).length;
  if (!expiry && !registrarExpiry && !(name && hasDetails)) return undefined;
  return {
    name,
    expiry,
    registrarExpiry,
    registrar: registrar?.replace(/ \[Tag = .*/, ''),
    statuses: statuses.flatMap(statusesOf),
    nameServers,
    referral: all(REFERRAL)[0],
  };
}

/** Without comment marks, and with `NAME` for the name that was asked about, which could have any words in it. */
const sentencesOf = (reply: string, name: string): string[] =>
  linesOf(reply).map((line) =>
    line
      .replace(/^[\s%#*>]+/, '')
      .split(/\s+/)
      .map((word) => (word.replace(/^"|"?[.:]?$/g, '').toLowerCase() === name ? 'NAME' : word))
      .join(' '),
  );

export const rateLimitLine = (reply: string, name: string): string | undefined =>
  sentencesOf(reply, name).find((line) => RATE_LIMIT.test(line));

export const saysNotFound = (reply: string, name: string): boolean =>
  sentencesOf(reply, name).some((line) => NOT_FOUND.test(line)) ||
  fieldsOf(reply).some(([key, value]) => STATUS.test(key) && FREE_STATUS.test(value));
