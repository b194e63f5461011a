import { decodeText } from '../../schema/files.ts';
import { DerError, Tag } from '../der.ts';
import { asn1js, childrenOf, derOf, firstElement, parseSequence, tagOf } from './asn1.ts';
import { StoreBuilder } from './builder.ts';
import { readPkcs7 } from './pkcs7.ts';
import { readEncryptedKey } from './pkcs8.ts';
import { readPkcs12 } from './pkcs12.ts';
import { MAX_CERTIFICATES, type Store } from './store.ts';

function readBinary(builder: StoreBuilder, bytes: Buffer): void {
  if (bytes[0] !== Tag.sequence)
    throw new DerError(bytes.length ? 'it is neither PEM, DER, PKCS#7 nor PKCS#12' : 'it is empty');
  const { element } = firstElement(bytes);
  const [first, second] = childrenOf(element);
  if (tagOf(first) === Tag.oid) readPkcs7(builder, element);
  else if (first instanceof asn1js().Integer && first.valueBlock.valueDec === 3) readPkcs12(builder, element);
  else if (tagOf(first) === Tag.integer) {
    const type = tagOf(second) === Tag.sequence ? 'pkcs8' : tagOf(second) === Tag.integer ? 'pkcs1' : 'sec1';
    builder.addKey(() => ({ key: derOf(element), format: 'der', type }));
  } else if (tagOf(second) === Tag.octetString) readEncryptedKey(builder, () => element);
  else builder.addCertificate(derOf(element));
}

function readPemBlock(builder: StoreBuilder, block: string): void {
  const label = /^([A-Z0-9 #]{1,40})-----/.exec(block)?.[1] ?? '';
  const end = block.indexOf('-----END ');
  const der = () => {
    if (end < 0) throw new DerError('a PEM block is cut short');
    return Buffer.from(block.slice(label.length + 5, end), 'base64');
  };
  if (/^((X509|TRUSTED) )?CERTIFICATE$|^(PKCS7|CMS|PKCS #7 SIGNED DATA)$/.test(label)) readBinary(builder, der());
  else if (label === 'ENCRYPTED PRIVATE KEY') readEncryptedKey(builder, () => parseSequence(der()));
  else if (label.endsWith('PRIVATE KEY'))
    builder.addKey(() => ({ key: `-----BEGIN ${block}`, passphrase: builder.password }));
}

/** Reads PEM, DER, PKCS#7 or PKCS#12. This can take seconds, so it must not run on the event loop. */
export function readStore(bytes: Buffer, password: string): Store {
  const builder = new StoreBuilder(password);
  const text = decodeText(bytes);
  if (!text.includes('-----BEGIN ')) builder.attempt(() => readBinary(builder, bytes));
  for (const block of text.split('-----BEGIN ').slice(1, 2 * MAX_CERTIFICATES))
    builder.attempt(() => readPemBlock(builder, block));
  return builder.store;
}
