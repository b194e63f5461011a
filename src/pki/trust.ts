import { Certificate, pemBlocks } from './certificate.ts';
import { DerError } from './der.ts';
import { allowsUsage, KeyUsage } from './extensions.ts';
import { nameKey } from './name.ts';

/** From a leaf up to a trust anchor. */
export type Path = readonly Certificate[];

// A server chooses the certificates, so the search through them is bounded.
const MAX_SIGNATURE_CHECKS = 100;

/** The certificates of a PEM bundle. One that is broken is passed over, as Go does. */
export function readBundle(pem: string): Certificate[] {
  return pemBlocks(pem, 'CERTIFICATE').flatMap((der) => {
    try {
      return [new Certificate(der)];
    } catch (error) {
      if (error instanceof DerError) return [];
      throw error;
    }
  });
}

function maySign({ extensions }: Certificate, intermediatesBelow: number): boolean {
  const { isCa, maxPathLength = Number.POSITIVE_INFINITY } = extensions;
  return isCa && allowsUsage(extensions, KeyUsage.certificateSigning) && intermediatesBelow <= maxPathLength;
}

/** Trust anchors. OpenSSL gives the verdict on a chain, but Node does not tell which path it took: this finds them. */
export class TrustStore {
  readonly anchors: readonly Certificate[];
  private readonly bySubject = new Map<string, Certificate[]>();
  /** The last search from each leaf, for as long as that is kept. */
  private readonly found = new WeakMap<Certificate, { key: string; paths: Path[] }>();

  constructor(anchors: readonly Certificate[]) {
    this.anchors = [...new Map(anchors.map((anchor) => [anchor.fingerprint, anchor])).values()];
    for (const anchor of this.anchors) {
      const key = nameKey(anchor.subject);
      this.bySubject.set(key, [...(this.bySubject.get(key) ?? []), anchor]);
    }
  }

  /** Every path of good signatures from the first certificate to an anchor. Dates are not looked at. */
  paths(sent: readonly Certificate[]): readonly Path[] {
    const [leaf] = sent;
    if (!leaf) return [];
    const key = sent.map((certificate) => certificate.fingerprint).join();
    const last = this.found.get(leaf);
    if (last?.key === key) return last.paths;
    const paths = this.search(sent);
    this.found.set(leaf, { key, paths });
    return paths;
  }

  private isAnchor({ subject, fingerprint }: Certificate): boolean {
    return this.bySubject.get(nameKey(subject))?.some((anchor) => anchor.fingerprint === fingerprint) ?? false;
  }

  /** The same, with every signature checked now. */
  search([leaf, ...others]: readonly Certificate[]): Path[] {
    if (!leaf) return [];
    if (this.isAnchor(leaf)) return [[leaf]];
    const intermediates = others.filter((certificate) => !this.isAnchor(certificate));
    const paths: Path[] = [];
    let checks = 0;
    const extend = (path: Path, last: Certificate): void => {
      const issuer = nameKey(last.issuer);
      const signedLast = (candidate: Certificate) =>
        nameKey(candidate.subject) === issuer &&
        !path.some((member) => member.fingerprint === candidate.fingerprint) &&
        checks++ < MAX_SIGNATURE_CHECKS &&
        last.isIssuedBy(candidate);
      for (const anchor of this.bySubject.get(issuer) ?? []) if (signedLast(anchor)) paths.push([...path, anchor]);
      for (const next of intermediates)
        if (maySign(next, path.length - 1) && signedLast(next)) extend([...path, next], next);
    };
    extend([leaf], leaf);
    return paths;
  }
}
