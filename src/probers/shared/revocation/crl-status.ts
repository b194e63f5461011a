// What a certificate's CRL says about it, together with that CRL's delta (RFC 5280, sections 5.2.4 and 6.3.3).

import { asProbeFailure, ProbeFailure } from '../../../core/failure.ts';
import type { Transport } from '../../../http/open.ts';
import { isSameUrl } from '../../../http/url.ts';
import type { Certificate } from '../../../pki/certificate.ts';
import { type Crl, type CrlEntry, ReasonCode } from '../../../pki/crl.ts';
import { locationsOf } from '../../../pki/distribution-points.ts';
import type { Probe } from '../../../runtime/probe.ts';
import { describeTime } from '../../../schema/units.ts';
import { httpUrls } from './ca-requests.ts';
import { crlOf, isStale, lookUpSerial } from './crl-source.ts';

export interface CrlQuery {
  readonly certificate: Certificate;
  readonly issuer: Certificate;
  /** The URL of the complete (base) CRL. */
  readonly url: string;
  readonly transport: Transport;
}

const unusable = (why: string) => new ProbeFailure('revocation_unknown', `the CRL does not count: ${why}`);

/** A list may be for a part of its issuer's certificates only, and then says nothing about the others. */
function whyNotCovered({ scope }: Crl, certificate: Certificate, ownUrl: string): string | undefined {
  const { unusable, only, partition } = scope;
  if (unusable) return unusable;
  if (only && only !== (certificate.extensions.isCa ? 'ca' : 'end-entity')) return `it lists only ${only} certificates`;
  const { urls, directoryNames } = locationsOf(certificate).crls;
  const isNamed =
    !partition ||
    partition.urls.some((named) => [ownUrl, ...urls].some((url) => isSameUrl(url, named))) ||
    partition.directoryNames.some((named) => named === certificate.issuer.key || directoryNames.includes(named));
  return isNamed ? undefined : `it is another partition (${partition.urls[0] ?? 'without a URL'})`;
}

function requireUsable(crl: Crl, certificate: Certificate, ownUrl: string): void {
  const problem = isStale(crl)
    ? `it went stale at ${describeTime(crl.nextUpdate as number)}`
    : whyNotCovered(crl, certificate, ownUrl);
  if (problem) throw unusable(problem);
}

/** Undefined if the CRL has no deltas. */
function deltaUrlsOf(base: Crl, certificate: Certificate): readonly string[] | undefined {
  const { deltaCrlUrls } = locationsOf(certificate);
  return base.deltaUrls || deltaCrlUrls.length ? [...new Set([...(base.deltaUrls ?? []), ...deltaCrlUrls])] : undefined;
}

async function applyDelta(probe: Probe, query: CrlQuery, known: Crl, deltaUrl: string): Promise<CrlEntry | undefined> {
  const { certificate, issuer, url, transport } = query;
  const delta = await crlOf(probe, deltaUrl, issuer, transport);
  const { baseNumber, number = 0n } = delta;
  if (baseNumber === undefined) throw unusable('it is no delta CRL');
  requireUsable(delta, certificate, deltaUrl);
  if (delta.scope.hasSomeReasonsOnly && !known.scope.hasSomeReasonsOnly)
    throw unusable('it lists only some reasons for revocation');
  // The CA may have published a new base since ours was fetched.
  const base = (known.number ?? -1n) < baseNumber ? await crlOf(probe, url, issuer, transport, known) : known;
  if ((base.number ?? -1n) < baseNumber)
    throw unusable(`it needs the CRL number ${baseNumber}, which is not the one published`);
  if (base !== known) requireComplete(base, query);
  const change = number >= (base.number ?? 0n) ? await lookUpSerial(probe, delta, certificate) : undefined;
  if (!change) return lookUpSerial(probe, base, certificate);
  return change.reason === ReasonCode.removeFromCrl ? undefined : change;
}

/** The certificate's entry after applying the delta of `base`. Throws if the delta is needed but unavailable. */
export async function entryWithDelta(probe: Probe, query: CrlQuery, base: Crl): Promise<CrlEntry | undefined> {
  const entry = await lookUpSerial(probe, base, query.certificate);
  const deltaUrls = deltaUrlsOf(base, query.certificate);
  // A delta can undo only a hold; any other revocation is final.
  if (!deltaUrls || (entry && entry.reason !== ReasonCode.certificateHold)) return entry;
  let why = 'none is published over HTTP';
  for (const deltaUrl of httpUrls(deltaUrls)) {
    try {
      return await applyDelta(probe, query, base, deltaUrl);
    } catch (error) {
      why = `${deltaUrl}: ${asProbeFailure(error).message}`;
    }
  }
  if (entry) return entry;
  throw unusable(`its delta CRL cannot be had (${why})`);
}

function requireComplete(crl: Crl, { certificate, url }: CrlQuery): void {
  if (crl.baseNumber !== undefined) throw unusable('it is a delta CRL');
  requireUsable(crl, certificate, url);
}

/** When the certificate was revoked, or undefined if it is good. Throws if the CRL cannot tell. */
export async function askCrl(probe: Probe, query: CrlQuery): Promise<number | undefined> {
  const crl = await crlOf(probe, query.url, query.issuer, query.transport);
  requireComplete(crl, query);
  const entry = await entryWithDelta(probe, query, crl);
  if (!entry && crl.scope.hasSomeReasonsOnly) throw unusable('it lists only some reasons for revocation');
  return entry?.revokedAt;
}
