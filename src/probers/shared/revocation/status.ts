import { asProbeFailure } from '../../../core/failure.ts';
import type { Transport } from '../../../http/open.ts';
import type { TlsSession } from '../../../net/tls/session.ts';
import type { Certificate } from '../../../pki/certificate.ts';
import { locationsOf } from '../../../pki/distribution-points.ts';
import { type Path, withIssuers } from '../../../pki/paths.ts';
import type { Probe } from '../../../runtime/probe.ts';
import { type CaProxy, caTransport, httpUrls, MAX_CHECKED_CERTIFICATES } from './ca-requests.ts';
import { askCrl } from './crl-status.ts';
import { askResponder, trustedAnswer } from './ocsp-source.ts';

export type Source = 'stapled' | 'ocsp' | 'crl';

export interface Revocation {
  readonly certificate: Certificate;
  readonly status: 'good' | 'revoked' | 'unknown';
  readonly source: Source | 'none';
  readonly revokedAt?: number;
  /** Why each source gave no answer. Empty if there was none to ask. */
  readonly errors: readonly string[];
}

/** Gives when the certificate was revoked, or undefined if it is good. Throws if it cannot tell. */
type Ask = (child: Probe) => Promise<number | undefined>;

const MAX_OCSP_WAIT_MS = 10_000;

function sourcesFor(certificate: Certificate, issuer: Certificate, staple: Buffer | undefined, transport: Transport) {
  const { ocspUrls, crls } = locationsOf(certificate);
  const sources: { source: Source; name: string; ask: Ask }[] = [];
  if (staple)
    sources.push({
      source: 'stapled',
      name: 'the stapled OCSP answer',
      ask: async () => trustedAnswer(staple, certificate, issuer).revokedAt,
    });
  for (const url of httpUrls(ocspUrls)) {
    sources.push({
      source: 'ocsp',
      name: url,
      ask: async (child) => (await askResponder(child, url, certificate, issuer, transport)).revokedAt,
    });
  }
  for (const url of httpUrls(crls.urls))
    sources.push({ source: 'crl', name: url, ask: (child) => askCrl(child, { certificate, issuer, url, transport }) });
  return sources;
}

async function checkOne(
  probe: Probe,
  certificate: Certificate,
  issuer: Certificate | undefined,
  staple: Buffer | undefined,
  until: number,
  transport: Transport,
): Promise<Revocation> {
  const sources = issuer ? sourcesFor(certificate, issuer, staple, transport) : [];
  const errors: string[] = [];
  for (const [index, { source, name, ask }] of sources.entries()) {
    // A source that hangs must leave time for the next.
    const shareMs = (until - performance.now()) / (index < sources.length - 1 ? 2 : 1);
    try {
      const timeoutMs = source === 'crl' ? shareMs : Math.min(shareMs, MAX_OCSP_WAIT_MS);
      const revokedAt = await probe.child({ timeoutMs }).run(ask);
      const status = revokedAt === undefined ? 'good' : 'revoked';
      probe.log.debug('Checked revocation', { subject: certificate.subject.text, status, source: name });
      return { certificate, status, source, revokedAt, errors };
    } catch (error) {
      errors.push(`${name}: ${asProbeFailure(error).message}`);
      probe.log.add('warn', 'A revocation source gave no usable answer', {
        subject: certificate.subject.text,
        error: errors.at(-1),
      });
    }
  }
  return { certificate, status: 'unknown', source: 'none', errors };
}

/**
 * For each path, the state of the leaf and then of each intermediate in it or above it. `undefined` stands for a chain
 * without a path. It takes at most `budgetMs`.
 */
export async function checkRevocation(
  probe: Probe,
  { chain, trust, skipsVerify, staple }: TlsSession,
  paths: readonly (Path | undefined)[],
  budgetMs: number,
  proxy?: CaProxy,
): Promise<Revocation[][]> {
  probe.enter('revocation', 'checking for revocation');
  const until = performance.now() + budgetMs;
  const transport = caTransport(proxy);
  // Paths share most of their certificates, and each is asked about once.
  const asked = new Map<string, Promise<Revocation>>();
  function check(certificate: Certificate, issuer: Certificate | undefined): Promise<Revocation> {
    const key = `${certificate.fingerprint} ${issuer?.fingerprint}`;
    const state =
      asked.get(key) ??
      checkOne(probe, certificate, issuer, certificate === chain[0] ? staple : undefined, until, transport);
    asked.set(key, state);
    return state;
  }
  const byPath = await Promise.all(
    paths.map((path) => {
      // For a chain that fails the probe anyway, nothing is downloaded: an untrusted server must not choose the URLs.
      const line = path || skipsVerify ? withIssuers(path ?? [chain[0]], chain, trust) : [chain[0]];
      const checked = line.slice(0, Math.min(Math.max(1, line.length - 1), MAX_CHECKED_CERTIFICATES));
      return Promise.all(checked.map((certificate, index) => check(certificate, line[index + 1])));
    }),
  );
  // A certificate that one path shows to be revoked is revoked in all.
  const revoked = byPath.flat().filter(({ status }) => status === 'revoked');
  return byPath.map((states) =>
    states.map(
      (state) => revoked.find(({ certificate }) => certificate.fingerprint === state.certificate.fingerprint) ?? state,
    ),
  );
}

/**
 * The state reported for the chain: a revoked certificate, else one with no answer, else the leaf. An intermediate that
 * names no source does not count as unanswered.
 */
export function chainStatus(states: readonly Revocation[]): Revocation {
  const isOpen = ({ status, errors }: Revocation, index: number) =>
    status === 'unknown' && (index === 0 || errors.length > 0);
  return states.find(({ status }) => status === 'revoked') ?? states.find(isOpen) ?? (states[0] as Revocation);
}
