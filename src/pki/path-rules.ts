// What a path must pass besides its signatures and dates: RFC 5280, section 6.1, as Go applies it.
import type { Certificate } from './certificate.ts';
import { DerError } from './der.ts';
import { allowsServers, allowsUsage, KeyUsage, Oid } from './extensions.ts';
import { malformationOf } from './malformations.ts';
import { nameConstraintFault } from './name-constraints.ts';
import type { Path } from './paths.ts';
import { policyFault } from './policies.ts';
import { hasWeakHash } from './signature.ts';

const MIN_RSA_BITS = 1024;

/** Any other critical extension is rejected, because Sonde would not enforce it. */
const UNDERSTOOD: readonly string[] = [
  Oid.keyUsage,
  Oid.subjectAltName,
  Oid.basicConstraints,
  Oid.nameConstraints,
  Oid.crlDistributionPoints,
  Oid.certificatePolicies,
  Oid.policyMappings,
  Oid.policyConstraints,
  Oid.extendedKeyUsage,
  Oid.inhibitAnyPolicy,
];

function ownFault(certificate: Certificate, isAnchor: boolean): string | undefined {
  const { signed, extensions } = certificate;
  const malformation = malformationOf(certificate);
  if (malformation) return malformation;
  // Trust does not depend on an anchor's own signature.
  if (!isAnchor && hasWeakHash(signed)) return `is signed with ${signed.hash?.toUpperCase()}, which is broken`;
  if (certificate.hasRsaKey && certificate.keyBits < MIN_RSA_BITS)
    return `has an RSA key of only ${certificate.keyBits} bits`;
  if (!allowsServers(extensions)) return 'is not meant for TLS servers (extended key usage)';
  const unknown = extensions.all.find(({ oid, isCritical }) => isCritical && !UNDERSTOOD.includes(oid));
  return unknown && `has an unknown critical extension (${unknown.oid})`;
}

/** `between` are the intermediates from the leaf up to `issuer`. */
function issuerFault({ version, extensions }: Certificate, between: Path, isAnchor: boolean): string | undefined {
  // Version 1 has no extensions, so such a root cannot say that it is a CA.
  if (!extensions.isCa && !(isAnchor && version < 3))
    return 'may not issue certificates: it is no CA (basic constraints)';
  if (!allowsUsage(extensions, KeyUsage.certificateSigning)) return 'may not issue certificates (key usage)';
  const { maxPathLength = Number.POSITIVE_INFINITY } = extensions;
  const length = between.filter(({ isSelfIssued }) => !isSelfIssued).length;
  return length > maxPathLength
    ? `allows ${maxPathLength} intermediates below it, and there are ${length} (path length)`
    : undefined;
}

/** Why a path is not to be trusted at any date, if it is not. */
export function pathFault(path: Path): string | undefined {
  for (const [index, certificate] of path.entries()) {
    const isAnchor = index === path.length - 1;
    const fault =
      (index > 0 && issuerFault(certificate, path.slice(1, index), isAnchor)) || ownFault(certificate, isAnchor);
    if (fault) return `the certificate ${certificate.label} ${fault}`;
  }
  try {
    return nameConstraintFault(path) ?? policyFault(path);
  } catch (error) {
    if (!(error instanceof DerError)) throw error;
    return `a constraint or a policy in the chain of ${path[0]?.label} cannot be read: ${error.message}`;
  }
}
