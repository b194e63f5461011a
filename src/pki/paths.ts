// Finds the paths from a server's certificate to the trust anchors. `path-rules.ts` judges them.
import type { Scope } from '../runtime/scope.ts';
import type { Certificate } from './certificate.ts';
import { findExtension, Oid } from './extensions.ts';
import type { TrustStore } from './trust.ts';

/** As a server sent it: its own certificate, then others in any order. */
export type Chain = readonly [leaf: Certificate, ...Certificate[]];

/** From a leaf up to an anchor. Each certificate is signed by the next. */
export type Path = readonly Certificate[];

// The server chooses the certificates, so the search through them is bounded. Go allows 100 signatures too.
const MAX_SIGNATURES = 100;
const MAX_STEPS = 1000;
const SIGNATURES_PER_SLICE = 4;

export interface Search {
  readonly paths: Path[];
  /** The longest partial path that reached no anchor. */
  deadEnd: Path;
  isCutShort: boolean;
}

/** Cross-certificates share a name and a key. A path that comes back to those has gone round in a circle. */
function isSameEntity(one: Certificate, other: Certificate): boolean {
  const namesOf = ({ extensions }: Certificate) =>
    findExtension(extensions.all, Oid.subjectAltName)?.value.raw.toString('hex');
  return (
    one.subject.key === other.subject.key && one.keyBytes.equals(other.keyBytes) && namesOf(one) === namesOf(other)
  );
}

/** Those that may have issued `certificate`, the likeliest first, so that a search which is cut short has tried them. */
function candidates(certificate: Certificate, sent: readonly Certificate[], trust: TrustStore) {
  const { issuer, extensions } = certificate;
  const now = Date.now() / 1000;
  const rank = ({ next }: { next: Certificate }) =>
    2 * Number((next.extensions.subjectKeyId && extensions.authorityKeyId?.equals(next.extensions.subjectKeyId)) || 0) +
    Number(next.isValidAt(now));
  return [
    ...trust.named(issuer).map((next) => ({ next, isAnchor: true })),
    ...sent.filter(({ subject }) => subject.key === issuer.key).map((next) => ({ next, isAnchor: false })),
  ].sort((a, b) => rank(b) - rank(a));
}

/** Every path of matching names and good signatures. Nothing else about them is looked at. */
export async function buildPaths([leaf, ...others]: Chain, trust: TrustStore, scope: Scope): Promise<Search> {
  const search: Search = { paths: [], deadEnd: [leaf], isCutShort: false };
  if (trust.has(leaf)) return { ...search, paths: [[leaf]] };
  const sent = [...new Map(others.map((each) => [each.fingerprint, each])).values()];
  const signatures = new Set<string>();
  let steps = 0;

  async function extend(path: Path, last: Certificate): Promise<void> {
    if (path.length > search.deadEnd.length) search.deadEnd = path;
    for (const { next, isAnchor } of candidates(last, sent, trust)) {
      if (path.some((member) => isSameEntity(member, next))) continue;
      signatures.add(last.fingerprint + next.fingerprint);
      search.isCutShort ||= ++steps > MAX_STEPS || signatures.size > MAX_SIGNATURES;
      if (search.isCutShort) return;
      // A key of the server's choosing can take milliseconds to verify with.
      if (steps % SIGNATURES_PER_SLICE === 0) await scope.pause();
      if (!last.isIssuedBy(next)) continue;
      if (isAnchor) search.paths.push([...path, next]);
      else await extend([...path, next], next);
    }
  }
  await extend([leaf], leaf);
  return search;
}

const MAX_ISSUERS_TRIED = 10;

/**
 * `path`, extended with the available issuers of its last certificate. An anchor that is not a root can be revoked too,
 * and checking that needs its issuer's key.
 */
export function withIssuers(path: Path, sent: Chain, trust: TrustStore): Path {
  const longer = [...path];
  let tried = 0;
  for (let last = path.at(-1); last && !last.isSelfSigned; ) {
    const child: Certificate = last;
    last = candidates(child, sent, trust).find(
      ({ next }) =>
        !longer.some((member) => isSameEntity(member, next)) && tried++ < MAX_ISSUERS_TRIED && child.isIssuedBy(next),
    )?.next;
    if (last) longer.push(last);
  }
  return longer;
}
