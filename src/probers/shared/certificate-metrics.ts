import { ProbeFailure } from '../../core/failure.ts';
import { gauge } from '../../core/metric.ts';
import type { CertificateSummary } from '../../core/result.ts';
import type { Certificate } from '../../pki/certificate.ts';
import type { Probe } from '../../runtime/probe.ts';
import { describeDuration, describeTime } from '../../schema/units.ts';

const LABELS = ['chain_pos', 'subject', 'issuer', 'serialnumber', 'fingerprint_sha256', 'source'] as const;
const notAfter = gauge(
  'probe_tls_cert_not_after_timestamp_seconds',
  'When the certificate expires, in Unix time',
  LABELS,
);
const notBefore = gauge(
  'probe_tls_cert_not_before_timestamp_seconds',
  'When the certificate became valid, in Unix time',
  LABELS,
);
const keyBits = gauge('probe_tls_cert_key_bits', 'The size of the certificate’s key', LABELS);

export const findingInfo = gauge(
  'probe_tls_finding_info',
  'Something about a certificate that deserves a look; it fails no probe',
  ['finding', 'chain_pos', 'source'],
);

export const CERTIFICATE_METRICS = [notAfter, notBefore, keyBits];

/** Also updates the probe's earliest expiry. */
export function summarize({ summary }: Probe, { subject, issuer, notAfter }: Certificate): CertificateSummary {
  summary.firstExpiry = Math.min(summary.firstExpiry ?? notAfter, notAfter);
  return { subject: subject.text, issuer: issuer.text, notAfter };
}

export function recordFinding(
  { samples, summary }: Probe,
  finding: string,
  place?: { chain_pos: string; source: string },
): void {
  samples.set(findingInfo, 1, place ? { chain_pos: place.chain_pos, finding, source: place.source } : { finding });
  summary.findings = [...new Set(summary.findings).add(finding)];
}

/** `source` says where it is stored, if no server sent it. */
export function recordCertificate(probe: Probe, certificate: Certificate, position: number, source?: string): void {
  const { samples, summary } = probe;
  if (source !== undefined) {
    summary.stored ??= [];
    summary.stored.push({ ...summarize(probe, certificate), source });
  }
  const labels = {
    chain_pos: String(position),
    fingerprint_sha256: certificate.fingerprint,
    issuer: certificate.issuer.text,
    serialnumber: certificate.serialNumber,
    subject: certificate.subject.text,
    ...(source !== undefined && { source }),
  };
  samples.set(notAfter, certificate.notAfter, labels);
  samples.set(notBefore, certificate.notBefore, labels);
  samples.set(keyBits, certificate.keyBits, labels);
}

/** The failure for the first of `certificates` to expire, if that is within `minValidityMs`. */
export function expiringSoon(certificates: readonly Certificate[], minValidityMs: number): ProbeFailure | undefined {
  const [first] = certificates.toSorted((a, b) => a.notAfter - b.notAfter);
  if (!first || minValidityMs <= 0 || first.notAfter * 1000 - Date.now() >= minValidityMs) return undefined;
  const message = `the certificate ${first.label} expires at ${describeTime(first.notAfter)}, and min_validity is ${describeDuration(minValidityMs)}`;
  return new ProbeFailure('cert_expiring', message, 'validate');
}
