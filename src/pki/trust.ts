import { Certificate, pemBlocks } from './certificate.ts';
import { DerError } from './der.ts';
import type { Name } from './name.ts';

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

/** The certificates that are trusted as they are. */
export class TrustStore {
  readonly anchors: readonly Certificate[];
  private readonly bySubject = new Map<string, Certificate[]>();

  constructor(anchors: readonly Certificate[]) {
    this.anchors = [...new Map(anchors.map((anchor) => [anchor.fingerprint, anchor])).values()];
    for (const anchor of this.anchors) this.bySubject.set(anchor.subject.key, [...this.named(anchor.subject), anchor]);
  }

  /** The anchors with that subject. */
  named({ key }: Name): readonly Certificate[] {
    return this.bySubject.get(key) ?? [];
  }

  has({ subject, fingerprint }: Certificate): boolean {
    return this.named(subject).some((anchor) => anchor.fingerprint === fingerprint);
  }

  /** Whether the certificate is an anchor, or was signed by one. */
  vouchesFor(certificate: Certificate): boolean {
    return this.has(certificate) || this.named(certificate.issuer).some((anchor) => certificate.isIssuedBy(anchor));
  }
}
