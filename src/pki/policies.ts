// RFC 5280, section 6.1: a CA may demand that one certificate policy holds all the way down a path.
import type { Certificate } from './certificate.ts';
import { findExtension, Oid } from './extensions.ts';
import type { Path } from './paths.ts';
import { parse, pkijs } from './pkijs.ts';

const ANY_POLICY = '2.5.29.32.0';

function readPolicies({ extensions }: Certificate) {
  const [policies, mappings, constraints, inhibitAny] = [
    Oid.certificatePolicies,
    Oid.policyMappings,
    Oid.policyConstraints,
    Oid.inhibitAnyPolicy,
  ].map((oid) => findExtension(extensions.all, oid)?.value);
  const limits = constraints && parse(pkijs().PolicyConstraints, constraints.content);
  return {
    policies: policies
      ? parse(pkijs().CertificatePolicies, policies.content).certificatePolicies.map((each) => each.policyIdentifier)
      : [],
    mappings: mappings ? parse(pkijs().PolicyMappings, mappings.content).mappings : [],
    // Each says how many more certificates may follow before it takes effect.
    requireExplicit: limits?.requireExplicitPolicy ?? Number.POSITIVE_INFINITY,
    inhibitMapping: limits?.inhibitPolicyMapping ?? Number.POSITIVE_INFINITY,
    inhibitAny: inhibitAny?.inner().number() ?? Number.POSITIVE_INFINITY,
  };
}

const setsConditions = ({ extensions }: Certificate): boolean =>
  extensions.all.some(({ oid }) => oid === Oid.policyConstraints || oid === Oid.policyMappings);

/**
 * Why the policies of a path do not hold, if they do not. Any policy will do for a probe, so of the RFC's tree only the
 * last level is kept: the policies that the next certificate may have.
 */
export function policyFault(path: Path): string | undefined {
  const downwards = path.slice(0, -1).reverse();
  if (!downwards.some(setsConditions)) return undefined;
  let expected = new Set([ANY_POLICY]);
  let [untilExplicit, untilNoMapping, untilNoAny] = [
    Number.POSITIVE_INFINITY,
    Number.POSITIVE_INFINITY,
    Number.POSITIVE_INFINITY,
  ];
  for (const certificate of downwards) {
    const { policies, mappings, requireExplicit, inhibitMapping, inhibitAny } = readPolicies(certificate);
    const isLeaf = certificate === path[0];
    const isCounted = isLeaf || !certificate.isSelfIssued;
    const valid = new Set(
      policies.filter((policy) => policy !== ANY_POLICY && (expected.has(policy) || expected.has(ANY_POLICY))),
    );
    if (policies.includes(ANY_POLICY) && (untilNoAny > 0 || !isCounted))
      for (const policy of expected) valid.add(policy);
    if (isLeaf) untilExplicit = requireExplicit === 0 ? 0 : untilExplicit - 1;
    if (untilExplicit <= 0 && !valid.size)
      return `the certificate ${certificate.label} has no certificate policy that its issuers allow (policy constraints)`;
    if (isLeaf) break;

    expected = new Set(valid);
    for (const { issuerDomainPolicy } of mappings) expected.delete(issuerDomainPolicy);
    for (const { issuerDomainPolicy: from, subjectDomainPolicy: to } of mappings) {
      if (from === ANY_POLICY || to === ANY_POLICY)
        return `the certificate ${certificate.label} maps anyPolicy (policy mappings)`;
      if (untilNoMapping > 0 && (valid.has(from) || valid.has(ANY_POLICY))) expected.add(to);
    }
    const step = Number(isCounted);
    untilExplicit = Math.min(untilExplicit - step, requireExplicit);
    untilNoMapping = Math.min(untilNoMapping - step, inhibitMapping);
    untilNoAny = Math.min(untilNoAny - step, inhibitAny);
  }
  return undefined;
}
