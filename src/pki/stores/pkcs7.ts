import type { AsnType } from 'asn1js';
import { context, DerError, Tag } from '../der.ts';
import { childrenOf, derOf, parseAs, pkijs, tagOf } from './asn1.ts';
import type { StoreBuilder } from './builder.ts';

export function readPkcs7(builder: StoreBuilder, schema: AsnType): void {
  const { ContentInfo } = pkijs();
  const { contentType, content } = parseAs('PKCS#7 structure', () => new ContentInfo({ schema }));
  if (contentType !== ContentInfo.SIGNED_DATA)
    throw new DerError('it is PKCS#7, but not of the kind that lists certificates');
  // pkijs's SignedData keeps no certificate's bytes, and refuses the whole list for one that it does not understand.
  const list = childrenOf(content).find((field) => tagOf(field) === context(0));
  // The choices with other tags, such as attribute certificates, are no X.509 certificates.
  for (const choice of list ? childrenOf(list) : [])
    if (tagOf(choice) === Tag.sequence) builder.attempt(() => builder.addCertificate(derOf(choice)));
}
