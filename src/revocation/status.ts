import type { Probe } from '../context/probe.ts';
import { isSameUrl } from '../net/http/url.ts';
import type { TlsSession } from '../net/tls/session.ts';
import type { Certificate } from '../pki/certificate.ts';
import type { Crl } from '../pki/crl.ts';
import { asProbeFailure, ProbeFailure } from '../result/failure.ts';
import { describeTime } from '../schema/units.ts';
import { caTransport, MAX_CHECKED_CERTIFICATES, MAX_URLS } from './ca-requests.ts';
import { crlOf, isStale, lookUpSerial } from './crl-source.ts';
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
const transport = caTransport();

/** A list may be for a part of its issuer's certificates only, and then says nothing about the others (RFC 5280, 6.3.3). */
function whyNotCovered({ scope, partitionUrls }: Crl, { extensions }: Certificate): string | undefined {
  if (scope.unusable) return scope.unusable;
  if (scope.only && scope.only !== (extensions.isCa ? 'ca' : 'end-entity'))
    return `it lists only ${scope.only} certificates`;
  const isNamed = partitionUrls.some((partition) => extensions.crlUrls.some((url) => isSameUrl(url, partition)));
  return scope.isPartition && !isNamed ? `it is another partition (${partitionUrls[0] ?? 'without a URL'})` : undefined;
}

async function askCrl(
  child: Probe,
  url: string,
  certificate: Certificate,
  issuer: Certificate,
): Promise<number | undefined> {
  const unusable = (why: string) => new ProbeFailure('revocation_unknown', `the CRL does not count: ${why}`);
  const crl = await crlOf(child, url, issuer, transport);
  const problem = isStale(crl)
    ? `it went stale at ${describeTime(crl.nextUpdate as number)}`
    : whyNotCovered(crl, certificate);
  if (problem) throw unusable(problem);
  const revokedAt = await lookUpSerial(child, crl, certificate);
  if (revokedAt === undefined && crl.scope.hasSomeReasonsOnly)
    throw unusable('it lists only some reasons for revocation');
  return revokedAt;
}

function sourcesFor(certificate: Certificate, issuer: Certificate, staple: Buffer | undefined) {
  const usable = (urls: string[]) => urls.filter((url) => /^https?:/i.test(url)).slice(0, MAX_URLS);
  const sources: { source: Source; name: string; ask: Ask }[] = [];
  if (staple)
    sources.push({
      source: 'stapled',
      name: 'the stapled OCSP answer',
      ask: async () => trustedAnswer(staple, certificate, issuer).revokedAt,
    });
  for (const url of usable(certificate.extensions.ocspUrls)) {
    sources.push({
      source: 'ocsp',
      name: url,
      ask: async (child) => (await askResponder(child, url, certificate, issuer, transport)).revokedAt,
    });
  }
  for (const url of usable(certificate.extensions.crlUrls))
    sources.push({ source: 'crl', name: url, ask: (child) => askCrl(child, url, certificate, issuer) });
  return sources;
}

async function checkOne(
  probe: Probe,
  certificate: Certificate,
  issuer: Certificate | undefined,
  staple: Buffer | undefined,
  until: number,
): Promise<Revocation> {
  const sources = issuer ? sourcesFor(certificate, issuer, staple) : [];
  const errors: string[] = [];
  for (const [index, { source, name, ask }] of sources.entries()) {
    // A source that hangs must leave time for the next.
    const shareMs = (until - performance.now()) / (index < sources.length - 1 ? 2 : 1);
    try {
      const revokedAt = await probe.withChild(source === 'crl' ? shareMs : Math.min(shareMs, MAX_OCSP_WAIT_MS), ask);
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

/** The leaf and its issuers in order. Without a path to an anchor, as far as the certificates that were sent lead. */
function issuerChain({ paths, chain, skipsVerify }: TlsSession): readonly Certificate[] {
  if (paths[0]) return paths[0];
  const line = [chain[0]];
  // A chain that fails the probe anyway does not get to choose what Sonde downloads.
  while (skipsVerify && line.length < MAX_CHECKED_CERTIFICATES) {
    const issuer = chain
      .slice(0, MAX_CHECKED_CERTIFICATES)
      .find((each) => !line.includes(each) && line.at(-1)?.isIssuedBy(each));
    if (!issuer) break;
    line.push(issuer);
  }
  return line;
}

/** The state of the leaf, then of each intermediate. It takes at most `budgetMs`. */
export function checkRevocation(probe: Probe, session: TlsSession, budgetMs: number): Promise<Revocation[]> {
  probe.enter('revocation', 'checking for revocation');
  const until = performance.now() + budgetMs;
  const line = issuerChain(session);
  const checked = line.slice(0, Math.min(Math.max(1, line.length - 1), MAX_CHECKED_CERTIFICATES));
  return Promise.all(
    checked.map((certificate, index) =>
      checkOne(probe, certificate, line[index + 1], index ? undefined : session.staple, until),
    ),
  );
}

/** The one that speaks for the chain: a revoked one, else one without an answer, else the leaf. An intermediate need not name a source. */
export function chainStatus(states: readonly Revocation[]): Revocation {
  const isOpen = ({ status, errors }: Revocation, index: number) =>
    status === 'unknown' && (index === 0 || errors.length > 0);
  return states.find(({ status }) => status === 'revoked') ?? states.find(isOpen) ?? (states[0] as Revocation);
}
