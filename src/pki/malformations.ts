// Certificate defects that OpenSSL accepts and Go's parser rejects. No Go client can reach a server that sends one.
import { isAscii, isUtf8 } from 'node:buffer';
import { isIPv6 } from 'node:net';
import type { Certificate } from './certificate.ts';
import { Der, DerError, Tag } from './der.ts';
import { findExtension, NameType, Oid } from './extensions.ts';
import type { Name } from './name.ts';

const matches = (pattern: RegExp) => (bytes: Buffer) => pattern.test(bytes.toString('latin1'));

/** What a string in a name may hold, by its tag. Other types may hold anything. */
const STRINGS: Record<number, (bytes: Buffer) => boolean> = {
  [Tag.utf8String]: isUtf8,
  [Tag.numericString]: matches(/^[\d ]*$/),
  [Tag.printableString]: matches(/^[a-z\d '()+,./:=?*&-]*$/i),
  [Tag.ia5String]: isAscii,
  [Tag.bmpString]: ({ length }) => length % 2 === 0,
};

function isReadable({ der }: Name): boolean {
  const attributes = new Der(der).children().flatMap((set) => set.children());
  return attributes.every((attribute) => {
    const [, value] = attribute.children();
    return value && (STRINGS[value.tag]?.(value.content) ?? true);
  });
}

const URI_PARTS = /^([a-z][a-z\d+.-]*:)?(?:\/\/([^/?#]*))?([^?#]*)[^#]*(.*)/i;
const BAD_ESCAPE = /%(?![\da-f]{2})/i;

/** As Go's url.Parse has it, and with no empty label in the host. */
function isUri(text: string): boolean {
  const [, scheme, authority = '', path = '', fragment = ''] = URI_PARTS.exec(text) ?? [];
  const host = authority.slice(authority.lastIndexOf('@') + 1).replace(/:\d*$/, '');
  const isHost = host.startsWith('[')
    ? isIPv6(host.slice(1, -1))
    : !host || host.split('.').every((label) => /^[\w!$&'()*+,;=~<>"-]+$/.test(label));
  const isOpaque = scheme && !path.startsWith('/');
  const hasBadPath = !isOpaque && (/^[^/]*:/.test(path) || BAD_ESCAPE.test(path));
  return isHost && !hasBadPath && !BAD_ESCAPE.test(fragment) && !/[\0-\x1f\x7f]/.test(text);
}

function alternativeNameFault({ tag, content }: Der): string | undefined {
  const type = tag - 0x80;
  if (type === NameType.ip && content.length !== 4 && content.length !== 16)
    return `has an IP address of ${content.length} bytes among its names`;
  if (type !== NameType.dns && type !== NameType.email && type !== NameType.uri) return undefined;
  if (!isAscii(content)) return 'has a subject alternative name that is not ASCII';
  return type !== NameType.uri || isUri(String(content)) ? undefined : 'has a malformed URI among its names';
}

/** The items of an extension that is a list of sequences. Throws a DerError if it is not. */
function itemsOf({ extensions }: Certificate, oid: string): Der[] {
  const items = findExtension(extensions.all, oid)?.value.inner().expect(Tag.sequence).children() ?? [];
  return items.map((item) => item.expect(Tag.sequence));
}

const hasRepeats = (oids: readonly string[]): boolean => new Set(oids).size < oids.length;

function extensionFault(certificate: Certificate): string | undefined {
  const { all, alternativeNames } = certificate.extensions;
  if (hasRepeats(all.map(({ oid }) => oid))) return 'has an extension twice';
  try {
    itemsOf(certificate, Oid.crlDistributionPoints);
    for (const access of itemsOf(certificate, Oid.authorityInfoAccess)) access.fields().next().oid();
    const inside = (oid: string) => findExtension(all, oid)?.value.inner();
    inside(Oid.subjectKeyId)?.expect(Tag.octetString);
    inside(Oid.inhibitAnyPolicy)?.expect(Tag.integer);
    const flags = [
      inside(Oid.basicConstraints)?.fields().optional(Tag.boolean),
      ...all.map(({ criticality }) => criticality),
    ];
    if (flags.some((flag) => flag && !/^(00|ff)$/.test(flag.content.toString('hex'))))
      return 'has a boolean that is not DER';
    const usage = inside(Oid.keyUsage)?.content;
    // The first byte counts the bits at the end that are not used, and those must be 0.
    if (usage && (usage.at(-1) ?? 0) % 2 ** (usage[0] ?? 0)) return 'has a key usage that is not DER';
    if (hasRepeats(itemsOf(certificate, Oid.certificatePolicies).map((policy) => policy.fields().next().oid())))
      return 'has a certificate policy twice';
  } catch (error) {
    if (error instanceof DerError) return `has an extension that cannot be read (${error.message})`;
    throw error;
  }
  return alternativeNames.map(alternativeNameFault).find(Boolean);
}

function find(certificate: Certificate): string | undefined {
  const { version, namesOneAlgorithm, subject, issuer } = certificate;
  if (version > 3) return `is of the unknown version ${version}`;
  if (!namesOneAlgorithm) return 'names two different signature algorithms';
  if (![subject, issuer].every(isReadable)) return 'has a subject or issuer with text that does not fit its type';
  return extensionFault(certificate);
}

const found = new WeakMap<Certificate, string | undefined>();

/** Completes "the certificate …". */
export function malformationOf(certificate: Certificate): string | undefined {
  if (!found.has(certificate)) found.set(certificate, find(certificate));
  return found.get(certificate);
}
