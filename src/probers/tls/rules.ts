import type { TlsSession } from '../../net/tls/session.ts';
import { combine } from '../../net/tls/verify.ts';
import type { Certificate } from '../../pki/certificate.ts';
import { ProbeFailure } from '../../result/failure.ts';
import { chainStatus, type Revocation } from '../../revocation/status.ts';
import { describeTime } from '../../schema/units.ts';
import { expiringSoon } from '../../target/certificate-metrics.ts';
import type { TlsProberSettings } from './settings.ts';

const unexpected = (message: string) => new ProbeFailure('cert_unexpected', message, 'validate');

const isExpired = ({ notAfter }: Certificate): boolean => notAfter < Date.now() / 1000;

/** What is wrong with the chain, apart from what `expect` asks for. */
export function judgeTrust(
  { problems, skipsVerify, chain: [leaf] }: TlsSession,
  { expect }: TlsProberSettings,
): ProbeFailure | undefined {
  // The leaf's own date is the first problem; an expired issuer is still one.
  return skipsVerify ? undefined : combine(expect === 'expired' && isExpired(leaf) ? problems.slice(1) : problems);
}

function judgeRoot({ paths }: TlsSession, { root_cn, root_org }: TlsProberSettings): ProbeFailure | undefined {
  if (!root_cn && !root_org) return undefined;
  const anchors = paths.map((path) => path.at(-1) as Certificate);
  const isWanted = ({ subject }: Certificate) =>
    (!root_cn || subject.commonName === root_cn) && (!root_org || subject.organizations.includes(root_org));
  if (anchors.some(isWanted)) return undefined;
  const wanted = [root_cn && `CN=${root_cn}`, root_org && `O=${root_org}`].filter(Boolean).join(',');
  return unexpected(`the chain leads to ${anchors[0]?.label ?? 'no trusted root'}; wanted "${wanted}"`);
}

export function judgeRevocation(
  states: readonly Revocation[],
  { expect, revocation }: TlsProberSettings,
): ProbeFailure | undefined {
  const [leaf, ...issuers] = states;
  if (!leaf) return undefined;
  const isAsExpected = expect === 'revoked' && leaf.status === 'revoked';
  const {
    certificate,
    status,
    source,
    revokedAt = 0,
    errors,
  } = chainStatus(isAsExpected ? [{ ...leaf, status: 'good' }, ...issuers] : states);
  if (status === 'revoked') {
    return new ProbeFailure(
      'cert_revoked',
      `the certificate ${certificate.label} was revoked at ${describeTime(revokedAt)} (source: ${source})`,
      'validate',
    );
  }
  const why = errors.join('; ') || 'it names no OCSP responder or CRL over HTTP, or its issuer is not at hand';
  if (status === 'unknown' && revocation === 'hard') {
    return new ProbeFailure(
      'revocation_unknown',
      `nothing tells if ${certificate.label} is revoked: ${why}`,
      'validate',
    );
  }
  if (expect !== 'revoked' || isAsExpected) return undefined;
  return unexpected(
    `the certificate ${leaf.certificate.label} was expected to be revoked, but ${leaf.status === 'good' ? `is good (source: ${leaf.source})` : `nothing tells: ${why}`}`,
  );
}

/** What the module expects of a chain that is to be trusted. */
export function judgeExpectations(session: TlsSession, settings: TlsProberSettings): ProbeFailure | undefined {
  const [leaf] = session.chain;
  if (settings.expect === 'expired' && !isExpired(leaf)) {
    return unexpected(
      `the certificate ${leaf.label} was expected to be expired, but is valid until ${describeTime(leaf.notAfter)}`,
    );
  }
  const minValidity = settings.expect === 'expired' ? 0 : settings.min_validity;
  return judgeRoot(session, settings) ?? expiringSoon(session.paths[0] ?? session.chain, minValidity);
}
