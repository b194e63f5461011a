import { type CertificateSummary, certificatesOf, daysLeft, labelValues } from '../../output/summary.ts';
import type { Labels } from '../../result/metric.ts';
import type { ProbeResult } from '../../result/result.ts';
import { type Content, type Html, html } from './html.ts';
import { expiryTone, plural, truncate } from './parts.ts';

const MAX_CERTIFICATES = 20;
const DAY_MS = 86_400_000;

const samplesNamed = ({ samples }: ProbeResult, name: string) => samples.filter((sample) => sample.name === name);

function summary({ subject = '', issuer = '', source }: Labels, expirySeconds: number, at: number): CertificateSummary {
  const validity_days = Math.floor((expirySeconds * 1000 - at) / DAY_MS);
  return { subject, issuer, source, not_after: new Date(expirySeconds * 1000).toISOString(), validity_days };
}

/** A result from the history has no facts, so the chain, or at least its leaf, is rebuilt from the samples. */
function chainOf(result: ProbeResult, at: number): { certificates: CertificateSummary[]; isLeafOnly?: boolean } {
  const observed = certificatesOf(result);
  if (observed.length) return { certificates: observed };
  const each = samplesNamed(result, 'probe_tls_cert_not_after_timestamp_seconds');
  const [leaf] = samplesNamed(result, 'probe_ssl_last_chain_info');
  const [earliest] = samplesNamed(result, 'probe_ssl_earliest_cert_expiry');
  if (each.length || !leaf || !earliest)
    return { certificates: each.map(({ labels = {}, value }) => summary(labels, value, at)) };
  return { certificates: [summary(leaf.labels ?? {}, earliest.value, at)], isLeafOnly: true };
}

function certificateItem(certificate: CertificateSummary, isLeafOnly = false): Html {
  const { subject, issuer, not_after, validity_days: days, source } = certificate;
  return html`<li><span>${truncate(subject) || '(no subject)'}</span><strong class="${expiryTone(days)}">${isLeafOnly && 'chain: '}${daysLeft(days)}</strong>
<span class="quiet">${isLeafOnly && 'chain '}until ${not_after.slice(0, 10)} · issued by ${truncate(issuer)}${source && ` · in ${truncate(source)}`}</span></li>`;
}

/** Days are counted from `at`, the time of the probe. */
export function chainPanel(result: ProbeResult, at: number): Content {
  const { certificates, isLeafOnly } = chainOf(result, at);
  if (!certificates.length) return undefined;
  const leftOut = certificates.length - MAX_CERTIFICATES;
  const shown =
    leftOut > 0
      ? certificates.toSorted((a, b) => a.validity_days - b.validity_days).slice(0, MAX_CERTIFICATES)
      : certificates;
  const findings = labelValues(result, 'probe_tls_finding_info', 'finding');
  const notes = [
    ...labelValues(result, 'probe_tls_version_info', 'version'),
    ...labelValues(result, 'probe_tls_cipher_info', 'cipher'),
    ...labelValues(result, 'probe_tls_revocation_info', 'status').map((status) => `revocation: ${status}`),
    findings.length && `findings: ${findings.join(', ')}`,
    leftOut > 0 && `${plural(leftOut, 'certificate')} with more time left not shown`,
    isLeafOnly && 'The history keeps only the server’s own certificate, and the chain’s earliest expiry',
  ].filter(Boolean);
  return html`<section><h3>Certificates</h3><ol class="chain">${shown.map((each) => certificateItem(each, isLeafOnly))}</ol>
${notes.length > 0 && html`<p class="quiet">${notes.join(' · ')}</p>`}</section>`;
}
