import { ProbeFailure } from '../../core/failure.ts';
import { type HttpUrl, isSameUrl, urlText } from '../../http/url.ts';
import { Certificate } from '../../pki/certificate.ts';
import type { Crl } from '../../pki/crl.ts';
import { DerError } from '../../pki/der.ts';
import { readBundle } from '../../pki/trust.ts';
import type { Probe } from '../../runtime/probe.ts';
import { cachedUntilChanged, decodeText, readNamedFile } from '../../schema/files.ts';
import { file } from '../../schema/scalars.ts';
import { describeDuration, describeTime } from '../../schema/units.ts';
import { isStale, signatureProblem } from '../shared/revocation/crl-source.ts';

function readIssuers(path: string): Certificate[] {
  const bytes = readNamedFile('issuer_file', path);
  const bundle = readBundle(decodeText(bytes));
  try {
    return bundle.length ? bundle : [new Certificate(bytes)];
  } catch (error) {
    throw error instanceof DerError
      ? new ProbeFailure('config_error', `issuer_file ${path} holds no certificate`)
      : error;
  }
}

export const issuerFile = file('The certificate that must have signed the CRL: DER, or PEM with one or several.').map(
  (path) => (path ? cachedUntilChanged([path], () => readIssuers(path)) : undefined),
);

/** Undefined if one of `issuers` signed the CRL. */
export async function whyNotSigned(
  probe: Probe,
  crl: Crl,
  issuers: readonly Certificate[],
): Promise<string | undefined> {
  const sameName = issuers.filter(({ subject }) => subject.key === crl.issuer.key);
  let problem: string | undefined;
  for (const issuer of sameName.length ? sameName : issuers.slice(0, 1)) {
    problem = await signatureProblem(probe, crl, issuer);
    if (!problem) break;
  }
  return problem;
}

export function requirePartition({ scope }: Crl, url: HttpUrl): void {
  const partitionUrls = scope.partition?.urls ?? [];
  if (partitionUrls.some((named) => isSameUrl(named, urlText(url)))) return;
  const names = partitionUrls.length
    ? `names ${partitionUrls.slice(0, 5).join(', ')}`
    : scope.partition
      ? 'names no URL'
      : 'is missing';
  throw new ProbeFailure('crl_invalid', `the CRL’s issuing distribution point ${names}; wanted ${urlText(url)}`);
}

export function requireFresh(crl: Crl, allowStale: boolean, maxAgeMs: number): void {
  if (!allowStale && isStale(crl)) {
    throw new ProbeFailure('crl_stale', `the CRL was due to be replaced at ${describeTime(crl.nextUpdate as number)}`);
  }
  if (maxAgeMs > 0 && Date.now() - crl.thisUpdate * 1000 > maxAgeMs) {
    throw new ProbeFailure(
      'crl_stale',
      `the CRL was issued at ${describeTime(crl.thisUpdate)}, and max_age is ${describeDuration(maxAgeMs)}`,
    );
  }
}
