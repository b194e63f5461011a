import { ProbeFailure } from '../../core/failure.ts';
import type { TlsSession } from '../../net/tls/session.ts';
import { combine } from '../../net/tls/verify.ts';
import type { Certificate } from '../../pki/certificate.ts';
import type { Path } from '../../pki/paths.ts';
import { describeTime } from '../../schema/units.ts';
import { expiringSoon } from '../shared/certificate-metrics.ts';
import { chainStatus, type Revocation } from '../shared/revocation/status.ts';
import type { TlsProberSettings } from './settings.ts';

const unexpected = (message: string) => new ProbeFailure('cert_unexpected', message, 'validate');

const isExpired = ({ notAfter }: Certificate): boolean => notAfter < Date.now() / 1000;

/** What is wrong with the chain, apart from what `expect` asks for. */
export function judgeTrust(
  { failure, problems, skipsVerify, chain: [leaf] }: TlsSession,
  { expect }: TlsProberSettings,
): ProbeFailure | undefined {
  if (failure) return failure.with({ phase: 'tls' });
  // With `expect: expired`, skip the leaf's date, which is the first problem. An expired issuer still fails.
  return skipsVerify ? undefined : combine(expect === 'expired' && isExpired(leaf) ? problems.slice(1) : problems);
}

export function hasExpectedRoot(path: Path | undefined, { root_cn, root_org }: TlsProberSettings): boolean {
  const subject = path?.at(-1)?.subject;
  return (
    (!root_cn || subject?.commonName === root_cn) && (!root_org || Boolean(subject?.organizations.includes(root_org)))
  );
}

function judgeRoot(path: Path | undefined, settings: TlsProberSettings): ProbeFailure | undefined {
  if (hasExpectedRoot(path, settings)) return undefined;
  const { root_cn, root_org } = settings;
  const wanted = [root_cn && `CN=${root_cn}`, root_org && `O=${root_org}`].filter(Boolean).join(',');
  return unexpected(`the chain leads to ${path?.at(-1)?.label ?? 'no trusted root'}; wanted "${wanted}"`);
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
      `cannot tell whether ${certificate.label} is revoked: ${why}`,
      'validate',
      { fault: 'intermediary' },
    );
  }
  if (expect !== 'revoked' || isAsExpected) return undefined;
  return unexpected(
    `the certificate ${leaf.certificate.label} was expected to be revoked, but ${leaf.status === 'good' ? `is good (source: ${leaf.source})` : `its status is unknown: ${why}`}`,
  );
}

/** What the module expects of a chain that is to be trusted. */
export function judgeExpectations(
  { chain }: TlsSession,
  path: Path | undefined,
  settings: TlsProberSettings,
): ProbeFailure | undefined {
  const [leaf] = chain;
  if (settings.expect === 'expired' && !isExpired(leaf)) {
    return unexpected(
      `the certificate ${leaf.label} was expected to be expired, but is valid until ${describeTime(leaf.notAfter)}`,
    );
  }
  const minValidity = settings.expect === 'expired' ? 0 : settings.min_validity;
  return judgeRoot(path, settings) ?? expiringSoon(path ?? chain, minValidity);
}
