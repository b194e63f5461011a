import { dateProblem } from '../../net/tls/verify.ts';
import type { Certificate } from '../../pki/certificate.ts';
import { MAX_CERTIFICATES } from '../../pki/stores/store.ts';
import { readBundle } from '../../pki/trust.ts';
import { holdBytes } from '../../runtime/memory.ts';
import type { Probe } from '../../runtime/probe.ts';
import { certificateFacts } from '../shared/certificate-facts.ts';
import { expiringSoon, recordCertificate } from '../shared/certificate-metrics.ts';
import { apiFailure } from './api.ts';
import { type Match, matchOf } from './match.ts';
import { KUBERNETES_FACTS } from './outputs.ts';
import { stateOf } from './readiness.ts';
import { isRecord, namespaceOf, type Resource, withoutSecrets } from './resource.ts';
import { failed } from './state.ts';

export const TLS_SECRET = 'kubernetes.io/tls';

function pemIn({ data }: Resource, key: string): string {
  const encoded = isRecord(data) && data[key];
  return typeof encoded === 'string' ? Buffer.from(encoded, 'base64').toString('latin1') : '';
}

/** A copy of a Secret with no other data than its certificates. */
export function keepCertificates({ scope }: Probe, secret: Resource): Resource {
  const data = isRecord(secret.data) ? secret.data : {};
  const kept = { ...withoutSecrets(secret, true), data: { 'tls.crt': data['tls.crt'], 'ca.crt': data['ca.crt'] } };
  holdBytes(scope, JSON.stringify(kept).length);
  return kept;
}

/** Records the certificates in Secrets. No other key of their data is looked at. */
export async function readSecrets(probe: Probe, secrets: readonly Resource[], minValidityMs: number): Promise<Match[]> {
  const seen: { source: string; certificate: Certificate }[] = [];
  probe.observe(KUBERNETES_FACTS, () => ({
    certificates: seen.map(({ source, certificate }) => ({ ...certificateFacts(certificate), source })),
  }));

  function record(secret: Resource, key: string): { certificates: Certificate[]; isDamaged: boolean } {
    const pem = pemIn(secret, key);
    const count = pem.split('-----BEGIN CERTIFICATE-----').length - 1;
    if (seen.length + count > MAX_CERTIFICATES)
      throw apiFailure('body_too_large', `there are over ${MAX_CERTIFICATES} certificates: narrow the target`);
    const source = `${namespaceOf(secret)}/${secret.metadata.name}/${key}`;
    const certificates = readBundle(pem);
    for (const [position, certificate] of certificates.entries()) {
      recordCertificate(probe, certificate, position, source);
      seen.push({ source, certificate });
      if (key === 'tls.crt') probe.certificates.push({ role: 'stored', source, certificate });
    }
    return { certificates, isDamaged: certificates.length < count };
  }

  function read(secret: Resource): Match {
    const { certificates, isDamaged } = record(secret, 'tls.crt');
    // ca.crt is recorded but not checked, because a bundle keeps an old CA beside its successor.
    record(secret, 'ca.crt');
    if (isDamaged) return matchOf('Secret', secret, failed('a certificate in its tls.crt cannot be read'));
    if (!certificates.length && (secret.type === TLS_SECRET || minValidityMs > 0))
      return matchOf('Secret', secret, failed('it has no certificate in tls.crt'));
    const problem =
      certificates.map((each) => dateProblem(each, Date.now() / 1000)).find(Boolean) ??
      expiringSoon(certificates, minValidityMs);
    const state = problem ? failed(problem.message) : stateOf('Secret', secret);
    return { ...matchOf('Secret', secret, state), reason: problem?.reason };
  }

  const matches: Match[] = [];
  for (const secret of secrets) {
    matches.push(read(secret));
    await probe.scope.pause();
  }
  return matches;
}
