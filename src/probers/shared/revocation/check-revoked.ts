import { asProbeFailure } from '../../../core/failure.ts';
import { gauge } from '../../../core/metric.ts';
import type { Transport } from '../../../http/open.ts';
import type { TlsSession } from '../../../net/tls/session.ts';
import type { Certificate } from '../../../pki/certificate.ts';
import type { Crl } from '../../../pki/crl.ts';
import { locationsOf } from '../../../pki/distribution-points.ts';
import { withIssuers } from '../../../pki/paths.ts';
import type { Probe } from '../../../runtime/probe.ts';
import { flag } from '../../../schema/scalars.ts';
import { IDENTITY_LABELS, identityOf } from '../tls.ts';
import { type CaProxy, caTransport, MAX_CHECKED_CERTIFICATES, MAX_URLS, SHARE_OF_TIME_LEFT } from './ca-requests.ts';
import { crlOf, isStale, lookUpSerial } from './crl-source.ts';
import { entryWithDelta } from './crl-status.ts';

const LABELS = [...IDENTITY_LABELS, 'chain_pos', 'crl_url'] as const;
const available = gauge(
  'probe_ssl_crl_available',
  'With check_revoked: 1 if a CRL signed by the certificate’s issuer could be fetched',
  LABELS,
);
const revoked = gauge('probe_ssl_crl_revoked', 'With check_revoked: 1 if that CRL lists the certificate', LABELS);
const stale = gauge('probe_ssl_crl_stale', 'With check_revoked: 1 if that CRL is past its nextUpdate', LABELS);
const nextUpdate = gauge(
  'probe_ssl_crl_next_update_timestamp_seconds',
  'With check_revoked: that CRL’s nextUpdate, in Unix time',
  LABELS,
);
const fetchTime = gauge('probe_ssl_crl_fetch_time_seconds', 'With check_revoked: how long it took to get the CRLs');

export const CHECK_REVOKED_METRICS = [available, revoked, stale, nextUpdate, fetchTime];

export const checkRevokedKeys = {
  check_revoked: flag('Look each certificate up in its CRL. This adds metrics, and never fails the probe.'),
};

async function consult(
  probe: Probe,
  certificate: Certificate,
  issuer: Certificate,
  transport: Transport,
): Promise<{ url: string; crl?: Crl; isRevoked?: boolean }> {
  const urls = locationsOf(certificate).crls.urls.slice(0, MAX_URLS);
  for (const [index, url] of urls.entries()) {
    try {
      const timeoutMs = (probe.remainingMs * SHARE_OF_TIME_LEFT) / (urls.length - index);
      return await probe.child({ timeoutMs }).run(async (child) => {
        const crl = await crlOf(child, url, issuer, transport);
        // blackbox_exporter reads no deltas, so a CRL is available without its delta.
        const entry = await entryWithDelta(child, { certificate, issuer, url, transport }, crl).catch((error) => {
          child.log.add('warn', 'Cannot use a delta CRL', { url, error: asProbeFailure(error).message });
          return lookUpSerial(child, crl, certificate);
        });
        return { url, crl, isRevoked: entry !== undefined };
      });
    } catch (error) {
      probe.log.add('warn', 'Cannot use a CRL', {
        url,
        subject: certificate.subject.text,
        error: asProbeFailure(error).message,
      });
    }
  }
  return { url: urls.at(-1) ?? '' };
}

/** Adds the `probe_ssl_crl_*` metrics for each certificate of the session's chain. */
export async function checkRevoked(probe: Probe, session: TlsSession, proxy?: CaProxy): Promise<void> {
  if (probe.scope.closedBy) return;
  probe.enter('validate', 'getting CRLs');
  const started = performance.now();
  const chain = ((!session.skipsVerify && session.paths[0]) || session.chain).slice(0, MAX_CHECKED_CERTIFICATES);
  const issuers = withIssuers(chain, session.chain, session.trust).slice(1);
  const transport = caTransport(proxy);
  const answers = await Promise.all(
    chain.map((certificate, index) => consult(probe, certificate, issuers[index] ?? certificate, transport)),
  );
  for (const [index, { url, crl, isRevoked = false }] of answers.entries()) {
    const labels = { ...identityOf(chain[index] as Certificate), chain_pos: String(index), crl_url: url };
    probe.samples.set(available, crl !== undefined, labels);
    probe.samples.set(revoked, isRevoked, labels);
    probe.samples.set(stale, crl !== undefined && isStale(crl), labels);
    if (crl?.nextUpdate !== undefined) probe.samples.set(nextUpdate, crl.nextUpdate, labels);
    if (isRevoked) probe.log.add('warn', 'A certificate is revoked', { subject: labels.subject, crl: url });
  }
  probe.samples.set(fetchTime, (performance.now() - started) / 1000);
}
