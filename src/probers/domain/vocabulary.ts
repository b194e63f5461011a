// What registries call things. Each entry is a regular expression, and a comment names a registry that writes it.

const anyOf = (...forms: string[]): string => `(?:${forms.join('|')})`;
const whole = (...forms: string[]): RegExp => new RegExp(`^${anyOf(...forms)}$`, 'i');
const starting = (...forms: string[]): RegExp => new RegExp(`^${anyOf(...forms)}(?!\\w)`, 'i');

/** A key, an event or a status as these tables have it: in lower case, with single spaces. */
export const asWords = (text: string): string =>
  text
    .toLowerCase()
    .replace(/[\s._-]+/g, ' ')
    .trim();

/** The keys of WHOIS fields. Those of dates are also the actions of RDAP events. */
export const KEYS = {
  name: whole('(complete )?domain( ?name)?', '(nombre de )?dominio', 'nom de domaine', 'ドメイン名'),
  expiry: whole(
    '(registry |domain |record )?(currently |will )?(expiry|expiration|expire[sd]?)( date| time| on| at)?',
    'exp date',
    'paid till', // .ru
    'valid (until|date)', // .sk
    'validity', // .il
    'renewal( date)?', // .pl
    'date renewal', // co.ca
    'domain datebilleduntil', // .nz
    'fecha de (vencimiento|corte)', // .ve, .bo
    '有効期限', // .jp
  ),
  registrarExpiry: whole('registrar (registration )?expir(ation|y)( date)?'),
  /** For a reply with neither of those. Locks, keys and options expire too. */
  likeExpiry:
    /^(?!.*\b(enum|validation|lock|key|auth|trademark|claim|option|contact))(.*\b)?(expir|vencim|ablauf|scadenza)/,
  /** .tk writes 01/31/2030. */
  monthFirst: whole('record will expire on'),
  status: whole('((domain|registration|query|epp) )?status', 'domain state', 'estatus del dominio', '状態'),
  nameServer: whole('(domain )?(name ?servers?|nserver)', 'domain servers'),
  registrar: whole('(sponsoring )?registrar( name)?'),
  referral: whole('(registrar )?whois server'),
  created: whole(
    '((record )?created|creation|registration|registered|changed)( on| date)?',
    'fecha de (creaci.n|registro)',
  ),
};

/** WHOIS statuses, as they are written. */
export const WHOIS_STATUSES = {
  /** The key `state` is also a part of a postal address, so its value has to tell. */
  ofDomain: starting('registered|active|connected|reserved|(to be )?suspended|quarantine|deactivated|expired|deleted'),
  free: /^(free|(220 )?available|no object found|not registered)($| \()/i,
  /** The registry keeps the name from being registered. */
  reserved: starting('reserved|unassignable|prohibited string|premium name'),
  /** The status of the query, and not of a domain. */
  error: /^([45]\d\d |unavailable|not allowed)|error|invalid|denied/i,
};

/** Statuses that have the expiry date in them. */
export const DATED_STATUSES = [
  /^(?<status>connected|registered) \((?<date>\d{4}\/\d\d\/\d\d)\)$/i, // co.jp
  /^(?<status>ok)-until (?<date>\d{14})$/i, // gov.ua
];

/** Statuses that take a domain out of DNS. `inactive` is none: it only says that no name servers are set. */
export const HOLD = whole(
  '((client|server|registrar|registry|on|dns) ?)?hold',
  'redemption.*',
  '(210 )?pending ?(delete|restore|release).*',
  '(in )?quarantine.*',
  'suspended|suspendido|deactivated|expired|deleted',
  'not delegated', // .ru
  'failed', // .de
  'out of service', // .be
  'blocked', // .fr
  'not renewed|revoked', // .it
  'to be (released|deleted)', // .ca, .cz
  'delete candidate', // .ee
  ".*(out of|isn't generated in) (the )?zone", // .cz
);

/** The registry has renewed the domain by itself, and the registrar may yet undo that. */
export const AUTO_RENEWAL = whole('auto ?renew ?period');

/**
 * Lines that say that nobody holds a name: it is free, released or reserved. `NAME` stands for it. Each starts a line,
 * because the terms of use that come with every reply have such words too.
 */
export const NOT_REGISTERED = starting(
  `(error:? ?\\d*:? )?${anyOf(
    'no (match|matching (record|domain)|found|such domain|existe)',
    'no (data|entries|objects?|results?|(domain )?records?|domain) ((was|were) )?found',
    'no records matching NAME',
    'no information (is )?available about domain',
    'no_se_encontro_el_objeto', // .mx
    'el dominio no se encuentra registrado', // .ar
    'nothing found',
    'available$',
    'nincs tal.lat', // .hu
    'we do not have an entry in our database',
    '((domain( name)?|object|data|key) )?(NAME )?(not found|no match|no existe|does not exist|is free|is available)',
    '(domain (name )?)?(NAME )?(is )?not registe?red',
    '(the|this|above) (requested )?domain (name )?(has not been registered|is not registered|was not found)',
    '(the queried )?object does not exist',
    'this query returned 0 objects', // IANA
    'sorry, but domain:? .* not found', // .uz
    'invalid query or domain name not known', // .tk
    'release process', // .br
    'reserved by ((the |\\w+ )?registry|\\w+$)',
    '(this )?(domain )?name is (registry )?(reserved|restricted)',
    '(sorry, )?the domain you requested is (prohibited|in the reserved list)', // .cn
  )}`,
);

/** Lines with which a server turns a client away, whatever it asks. */
export const REFUSAL = new RegExp(
  anyOf(
    '(limit|quota|rate).{0,40}(exceeded|reached)',
    'exceeded.{0,40}(limit|quota|queries|requests)',
    'too many (requests|queries|connections|lookups)',
    '^excessive querying,', // .be
    'maximum queries',
    '[,.] (please )?try again later',
    'still in grace period', // .eu
    '^please go away', // co.za
    '^please maintain at least', // .hk
    '^queried interval is too short', // .cn
    '^(-\\d+: |your )?ip( address)?( \\S+)? (is |has been )?(blocked|banned|blacklisted)', // .be
    '^(error:? )?access denied',
    '^requests of this client are not permitted', // .ch
    '^you are not allowed to connect', // .ru
    '^query_status:? 4\\d\\d request (has been )?denied', // .nz
  ),
  'i',
);

/** At its limit, .br still sends a record, but leaves out the date. */
export const REDUCED_RECORD = /limit exceeded\. reduced information/i;

/** After this line come only the terms of use. */
export const END_OF_RECORD = /^[\s%]*(>>> last update|whois lookup made at)/i;
