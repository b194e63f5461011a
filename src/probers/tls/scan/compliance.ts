import type { Certificate } from '../../../pki/certificate.ts';
import { hasWeakHash } from '../../../pki/signature.ts';
import { CURVES, curveOf, groupName } from './groups.ts';
import type { Observations } from './observations.ts';
import { type Allowed, type Profile, STRONG_KEYS } from './profiles.ts';

const outside = (allowed: Allowed, names: readonly string[]) =>
  names.filter((name) => ('allBut' in allowed ? allowed.allBut.test(name) : !allowed.includes(name)));

const keyType = ({ publicKey }: Certificate): string => publicKey?.asymmetricKeyType ?? 'unknown';

function leafKeyFits(leaf: Certificate, { keys, keyCurves }: Profile): boolean {
  if (leaf.keyBits < (keys[keyType(leaf)] ?? Number.POSITIVE_INFINITY)) return false;
  return keyType(leaf) !== 'ec' || !keyCurves || keyCurves.includes(groupName(curveOf(leaf) ?? 0));
}

function certificateFaults(certificate: Certificate, isLeaf: boolean, profile: Profile): string[] {
  const { label, keyBits, signed, notBefore, notAfter } = certificate;
  const faults: string[] = [];
  const keyFits = isLeaf ? leafKeyFits(certificate, profile) : keyBits >= (STRONG_KEYS[keyType(certificate)] ?? 0);
  if (!keyFits) faults.push(`${label} has a ${keyBits}-bit ${keyType(certificate)} key`);
  // Nobody relies on a root's signature on itself.
  const isRoot = !isLeaf && certificate.isSelfIssued;
  if (hasWeakHash(signed) && !isRoot) faults.push(`${label} is signed with ${signed.hash}`);
  else if (isLeaf && profile.signatures?.includes(signed.algorithm) === false)
    faults.push(`${label} is signed with ${signed.algorithm}`);
  const days = Math.floor((notAfter - notBefore) / 86_400);
  // CAs date a certificate back, by up to a day, for the sake of slow clocks.
  if (isLeaf && days - 1 > (profile.maxLifetimeDays ?? days)) faults.push(`${label} is valid for ${days} days`);
  return faults;
}

function missing(
  seen: Observations,
  { requiredVersion, requiredCurves, requiresStapling, safeguards = [] }: Profile,
): string[] {
  const names: string[] = safeguards.filter((name) => seen.lacking.has(name));
  if (requiresStapling && seen.staples === false) names.push('OCSP stapling');
  if (requiredVersion && seen.refused.has(requiredVersion)) names.push(requiredVersion);
  // Only a complete scan can tell that a curve is not there.
  if (requiredCurves && !seen.gaps.size && CURVES.some((curve) => seen.groups.has(curve))) {
    if (!requiredCurves.some((name) => seen.groupNames.includes(name))) names.push(requiredCurves.join(' or '));
  }
  return names;
}

/** What is known to break a profile, by kind. Empty if nothing is. */
export function breaches(seen: Observations, profile: Profile): Record<string, string> {
  const found = {
    versions: outside(profile.versions, seen.versions),
    missing: missing(seen, profile),
    groups: outside(profile.groups, seen.groupNames),
    dh_bits: [...seen.dhBits].filter((bits) => bits < profile.minDhBits),
    compression: seen.compresses && profile.forbidsCompression ? ['on'] : [],
    handshake_signatures: seen.signsWithSha1 && profile.forbidsSha1Handshakes ? ['SHA-1'] : [],
    certificates: [...seen.certificates.values()].flatMap((certificate) =>
      certificateFaults(certificate, seen.leaves.has(certificate), profile),
    ),
    // Only the allowed versions' suites are checked, since a forbidden version is already reported.
    ciphers: outside(profile.suites, seen.suiteNames(...profile.versions)),
  };
  return Object.fromEntries(
    Object.entries(found).flatMap(([kind, items]) => (items.length ? [[kind, items.join(', ')]] : [])),
  );
}
