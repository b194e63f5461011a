import type { Certificate } from './certificate.ts';
import { locationsOf } from './distribution-points.ts';
import { allowsServers, Purpose } from './extensions.ts';
import { hasWeakHash } from './signature.ts';
import { publicRoots } from './system-roots.ts';

export type Finding =
  | 'self_signed'
  | 'incomplete_chain'
  | 'expired_intermediate'
  | 'weak_key'
  | 'weak_signature'
  | 'wildcard'
  | 'any_purpose'
  | 'missing_key_usage'
  | 'missing_server_auth'
  | 'no_revocation_source'
  | 'lifetime_too_long'
  | 'duplicate'
  | 'key_mismatch'
  | 'key_world_readable';

// Below these, a key gives less than the 112 bits of security that NIST SP 800-57 asks for.
const MIN_KEY_BITS: Record<string, number> = { rsa: 2048, 'rsa-pss': 2048, dsa: 2048, ec: 224 };

/** The most days for a public server certificate that is issued from a date on: Baseline Requirements, section 6.3.2. */
const MAX_LIFETIMES = [
  ['2029-03-15', 47],
  ['2027-03-15', 100],
  ['2026-03-15', 200],
  ['2020-09-01', 398],
] as const;

/** The names of the conditions that hold. */
export const findingsWhere = (conditions: Partial<Record<Finding, boolean>>): Finding[] =>
  (Object.keys(conditions) as Finding[]).filter((finding) => conditions[finding]);

const hasWeakKey = ({ publicKey, keyBits }: Certificate): boolean =>
  keyBits < (MIN_KEY_BITS[publicKey?.asymmetricKeyType ?? ''] ?? 0);

function isValidTooLong({ notBefore, notAfter }: Certificate): boolean {
  const [, days = Number.POSITIVE_INFINITY] =
    MAX_LIFETIMES.find(([from]) => notBefore * 1000 >= Date.parse(from)) ?? [];
  // The last second counts too.
  return notAfter - notBefore + 1 > days * 86_400;
}

function leadsToPublicRoot(chain: readonly Certificate[]): boolean {
  for (const [index, certificate] of chain.entries()) {
    if (publicRoots().vouchesFor(certificate)) return true;
    const issuer = chain[index + 1];
    if (!issuer || !certificate.isIssuedBy(issuer)) break;
  }
  return false;
}

/** The findings for a CA certificate. Trust does not depend on a root's own signature, so that may be weak. */
export function issuerFindings(certificate: Certificate): Finding[] {
  return findingsWhere({
    expired_intermediate: certificate.notAfter < Date.now() / 1000 && !certificate.isSelfSigned,
    weak_key: hasWeakKey(certificate),
    weak_signature: hasWeakHash(certificate.signed) && !certificate.isSelfSigned,
  });
}

/** The findings for a server's own certificate. `hasIssuer` is whether its issuer came with it or is trusted. */
export function leafFindings(leaf: Certificate, issuers: readonly Certificate[], hasIssuer: boolean): Finding[] {
  const { dnsNames, purposes = [], keyUsage } = leaf.extensions;
  const { crls, ocspUrls } = locationsOf(leaf);
  return findingsWhere({
    self_signed: leaf.isSelfSigned,
    incomplete_chain: !hasIssuer && !leaf.isSelfSigned,
    weak_key: hasWeakKey(leaf),
    weak_signature: hasWeakHash(leaf.signed),
    wildcard: [...dnsNames, leaf.subject.commonName].some((name) => name.startsWith('*.')),
    any_purpose: purposes.includes(Purpose.any),
    missing_key_usage: keyUsage === undefined,
    missing_server_auth: !purposes.includes(Purpose.serverAuth),
    no_revocation_source: !crls.urls.length && !ocspUrls.length,
    lifetime_too_long: isValidTooLong(leaf) && allowsServers(leaf.extensions) && leadsToPublicRoot([leaf, ...issuers]),
  });
}
