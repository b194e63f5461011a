// RFC 5280, section 4.2.1.10: a CA may be limited to some names.
import { isIP } from 'node:net';
import type { Certificate } from './certificate.ts';
import { type Der, DerError } from './der.ts';
import { findExtension, NameType, Oid, typeOfName } from './extensions.ts';
import { readName } from './name.ts';
import type { Path } from './paths.ts';

const MAX_COMPARISONS = 250_000;

/** A name or a constraint in the form in which it is compared: text, the bytes of an address, or a name's `key`. */
interface Entry {
  readonly type: number;
  readonly value: string;
  /** For messages. */
  readonly text: string;
}

interface Constraints {
  readonly permitted: readonly Entry[];
  readonly excluded: readonly Entry[];
}

/** A constraint that starts with a dot is for subdomains only. */
function isInDomain(host: string, constraint: string): boolean {
  const [name, domain] = [host.toLowerCase(), constraint.toLowerCase()];
  return !domain || name === domain || name.endsWith(domain.startsWith('.') ? domain : `.${domain}`);
}

const domainOf = (email: string): string => email.slice(email.lastIndexOf('@') + 1);
const hostOf = (uri: string): string => /^[a-z][\w+.-]*:\/\/(?:[^/?#]*@)?([^/?#:]*)/i.exec(uri)?.[1] ?? '';
const parentOf = (domain: string): string => domain.replace(/^[^.]*/, '').toLowerCase();

/** As in Go, a domain in an e-mail or URI constraint covers its subdomains too. */
const MATCHERS: Record<number, (name: string, constraint: string) => boolean> = {
  [NameType.dns]: isInDomain,
  [NameType.uri]: (uri, constraint) => isInDomain(hostOf(uri), constraint),
  [NameType.email]: (email, constraint) =>
    constraint.includes('@')
      ? email.replace(/[^@]*$/, domainOf(email).toLowerCase()) ===
        constraint.replace(/[^@]*$/, domainOf(constraint).toLowerCase())
      : isInDomain(domainOf(email), constraint),
  [NameType.ip]: (ip, range) =>
    range.length === 2 * ip.length &&
    [...ip].every((_, at) => ((ip.charCodeAt(at) ^ range.charCodeAt(at)) & range.charCodeAt(ip.length + at)) === 0),
  [NameType.directory]: (key, constraint) => key.startsWith(constraint),
};

const isDomain = (name: string): boolean => name.split('.').every((label) => /^[!-~]+$/.test(label));

/** A name that cannot be compared could slip past an exclusion. */
function isComparable({ type, value }: Entry): boolean {
  if (type === NameType.dns) return !value || isDomain(value);
  if (type === NameType.email) return value.indexOf('@') > 0 && isDomain(domainOf(value));
  return type !== NameType.uri || (isDomain(hostOf(value)) && !isIP(hostOf(value)) && !hostOf(value).startsWith('['));
}

function entryOf(name: Der): Entry {
  const type = typeOfName(name);
  if (type === NameType.directory) {
    const { key, text } = readName(name.inner());
    return { type, value: key, text };
  }
  const { content } = name;
  const value = content.toString('latin1');
  if (type !== NameType.ip) return { type, value, text: value };
  return {
    type,
    value,
    text: content.length === 4 ? content.join('.') : content.toString('hex').replace(/(.{4})(?!$)/g, '$1:'),
  };
}

function readConstraints({ extensions }: Certificate): Constraints | undefined {
  const extension = findExtension(extensions.all, Oid.nameConstraints);
  if (!extension) return undefined;
  const fields = extension.value.inner().fields();
  const entriesOf = (subtrees: Der | undefined) =>
    (subtrees?.children() ?? []).map((subtree) => entryOf(subtree.inner()));
  const [permitted, excluded] = [entriesOf(fields.optional(0xa0)), entriesOf(fields.optional(0xa1))];
  fields.finish();
  const all = [...permitted, ...excluded];
  if (!all.length) throw new DerError('its name constraints are empty');
  for (const { type, value, text } of all) {
    if (!MATCHERS[type] && extension.isCritical) throw new DerError(`it constrains names of the unknown type ${type}`);
    const isMalformed =
      type === NameType.ip
        ? value.length !== 8 && value.length !== 32
        : type === NameType.dns && value !== '' && !isDomain(value.replace(/^\./, ''));
    if (isMalformed) throw new DerError(`${JSON.stringify(text)} is no valid name constraint`);
  }
  // Go ignores a non-critical constraint on X.501 names, so blackbox_exporter reports such servers as up.
  const counts = ({ type }: Entry) => type in MATCHERS && (extension.isCritical || type !== NameType.directory);
  return { permitted: permitted.filter(counts), excluded: excluded.filter(counts) };
}

function namesOf({ subject, extensions }: Certificate): Entry[] {
  const own = subject.key ? [{ type: NameType.directory, value: subject.key, text: subject.text }] : [];
  return [...own, ...extensions.alternativeNames.map(entryOf)];
}

function whyNotAllowed(name: Entry, { permitted, excluded }: Constraints): string | undefined {
  if (!isComparable(name)) return 'is malformed, and so cannot be checked against';
  const { type, value } = name;
  const matches = (constraint: Entry) => constraint.type === type && MATCHERS[type]?.(value, constraint.value);
  // `*.example.com` also covers an excluded `mail.example.com`.
  const isUnderWildcard = (constraint: Entry) =>
    type === NameType.dns &&
    constraint.type === type &&
    value.startsWith('*') &&
    parentOf(value) === parentOf(constraint.value);
  if (excluded.some((constraint) => matches(constraint) || isUnderWildcard(constraint))) return 'is excluded by';
  return permitted.some((constraint) => constraint.type === type) && !permitted.some(matches)
    ? 'is not permitted by'
    : undefined;
}

/** The first name in a path that a CA above it may not vouch for. Throws a DerError on a malformed constraint. */
export function nameConstraintFault(path: Path): string | undefined {
  let comparisons = 0;
  for (const [index, issuer] of path.entries()) {
    const constraints = readConstraints(issuer);
    if (!constraints) continue;
    // A CA's certificate for its own new key is exempt.
    for (const certificate of path.slice(0, index).filter(({ isSelfIssued }, at) => at === 0 || !isSelfIssued)) {
      const names = namesOf(certificate);
      comparisons += names.length * (constraints.permitted.length + constraints.excluded.length);
      if (comparisons > MAX_COMPARISONS)
        return `the name constraints of ${issuer.label} take over ${MAX_COMPARISONS} comparisons`;
      for (const name of names) {
        const why = whyNotAllowed(name, constraints);
        if (why)
          return `the name ${JSON.stringify(name.text)} in ${certificate.label} ${why} the name constraints of ${issuer.label}`;
      }
    }
  }
  return undefined;
}
