import { DerError } from '../der.ts';
import { parseSequence } from './asn1.ts';
import { readBinary } from './binary.ts';
import type { StoreBuilder } from './builder.ts';
import { readEncryptedKey } from './pkcs8.ts';

export const PEM_BEGIN = '-----BEGIN ';
const PEM_END = '-----END ';
const HOLDS_CERTIFICATES = /^((X\.?509|TRUSTED) )?CERTIFICATE( CHAIN)?$|^(PKCS ?#?(7|12)( SIGNED DATA)?|CMS)$/i;

/** Text around the blocks is a comment, unless it shows one of these signs of a certificate that would be missed. */
const STRAY_CERTIFICATES: [sign: RegExp, cause: string][] = [
  // The bytes above ASCII belong to the long dashes that word processors put in.
  [
    /[-\x93\x94](BEGIN|END) [\w .]{0,10}(CERTIFICATE|PKCS|CMS)[\w #]{0,20}[-\xe2]/,
    'a BEGIN or END line is damaged or missing',
  ],
  [/-----B[A-Z0-9 #]*-{0,4}$/, 'a PEM block is cut short'],
  // The OIDs of a name's attributes, and of PKCS#7 and PKCS#12.
  [/\x06\x03\x55\x04|\x2a\x86\x48\x86\xf7\x0d\x01\x07/, 'it mixes PEM with binary data'],
  [/^MII[A-Za-z0-9+/]{57}/m, 'it has base64 outside its PEM blocks'],
];

/** Node stops decoding at the first padding, which would hide whatever was appended. */
export const decodeBase64 = (text: string): Buffer =>
  Buffer.concat((text.match(/[^=]+/g) ?? []).map((piece) => Buffer.from(piece, 'base64')));

function checkComment(text: string): void {
  const found = STRAY_CERTIFICATES.find(([sign]) => sign.test(text));
  if (found) throw new DerError(found[1]);
}

/** `block` runs from its label to the next BEGIN line. Blocks of other kinds, such as requests and CRLs, are passed over. */
function readBlock(builder: StoreBuilder, block: string): void {
  const label = /^([\w .#]{1,60})-----/.exec(block)?.[1] ?? '';
  const end = block.indexOf(PEM_END);
  const der = () => {
    if (end < 0) throw new DerError('a PEM block is cut short');
    return decodeBase64(block.slice(label.length + '-----'.length, end));
  };
  if (HOLDS_CERTIFICATES.test(label)) readBinary(builder, der());
  else if (label === 'ENCRYPTED PRIVATE KEY') readEncryptedKey(builder, () => parseSequence(der()));
  else if (label.endsWith('PRIVATE KEY'))
    builder.addKey(() => ({ key: PEM_BEGIN + block, passphrase: builder.password }));

  // A block that lost its own END line must not swallow a certificate that lost its BEGIN line.
  const isClosed = HOLDS_CERTIFICATES.test(label) || (label && block.startsWith(PEM_END + label, end));
  if (isClosed) checkComment(block.slice(end + PEM_END.length));
  else if (end >= 0 || !label) checkComment(PEM_BEGIN + block);
}

/** `text` has one character for each byte. */
export function readPem(builder: StoreBuilder, text: string): void {
  const [before = '', ...blocks] = text.split(PEM_BEGIN);
  builder.attempt(() => checkComment(before));
  for (const block of blocks) {
    builder.countPart();
    builder.attempt(() => readBlock(builder, block));
  }
}
