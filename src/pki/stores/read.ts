import { decodeText } from '../../schema/files.ts';
import { Tag } from '../der.ts';
import { readBinary } from './binary.ts';
import { StoreBuilder } from './builder.ts';
import { isJavaKeystore } from './java-keystore.ts';
import { looksLikeKubeconfig, readKubeconfig } from './kubeconfig.ts';
import { decodeBase64, PEM_BEGIN, readPem } from './pem.ts';
import type { Store } from './store.ts';

/** Text may start with "0", which is also the SEQUENCE tag, but in text no long-form length byte follows it. */
const isBinary = (bytes: Buffer): boolean =>
  isJavaKeystore(bytes) || (bytes[0] === Tag.sequence && (bytes[1] ?? 0) >= 0x80 && (bytes[1] ?? 0) <= 0x84);

/** PEM and base64 are ASCII, so dropping the NULs reads them in UTF-8, UTF-16 and any mixture that `>>` has made. */
const withoutNuls = (bytes: Buffer): string => Buffer.from(bytes.filter(Boolean)).toString('latin1');
const BYTE_ORDER_MARKS = /\xef\xbb\xbf|\xff\xfe|\xfe\xff/g;

const isBase64 = (text: string): boolean => /\w{16}/.test(text) && !/[^A-Za-z0-9+/=\s]/.test(text);

function readPemOrBinary(builder: StoreBuilder, bytes: Buffer): void {
  const text = isBinary(bytes) ? '' : withoutNuls(bytes);
  if (text.includes(PEM_BEGIN)) readPem(builder, text);
  else readBinary(builder, bytes);
}

function readAnyFormat(builder: StoreBuilder, bytes: Buffer): void {
  if (isBinary(bytes)) {
    readBinary(builder, bytes);
    return;
  }
  const ascii = withoutNuls(bytes).replace(BYTE_ORDER_MARKS, '');
  const text = decodeText(bytes);
  if (looksLikeKubeconfig(text)) {
    // PEM can stand in the text too, as in the environment of a credential plugin.
    if (ascii.includes(PEM_BEGIN)) builder.attempt(() => readPem(builder, ascii));
    readKubeconfig(builder, text, (data) => readPemOrBinary(builder, data));
  } else readPemOrBinary(builder, isBase64(ascii) ? decodeBase64(ascii) : bytes);
}

/** Reads a file of any format that holds certificates. This can take seconds, so it must not run on the event loop. */
export function readStore(bytes: Buffer, password: string): Store {
  const builder = new StoreBuilder(password);
  builder.attempt(() => readAnyFormat(builder, bytes));
  return builder.store;
}
