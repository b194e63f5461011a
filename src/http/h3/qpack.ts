// QPACK (RFC 9204) without its dynamic table, which a server may use only if the client's SETTINGS allow it.
import { BlockReader, encodeText, HeaderCodingError } from '../header-coding.ts';
import type { Header } from '../message.ts';

// Appendix A. Each row is a name, and the values that it has in the following entries.
const STATIC_TABLE = [
  [':authority', ''],
  [':path', '/'],
  ['age', '0'],
  ['content-disposition', ''],
  ['content-length', '0'],
  ['cookie', ''],
  ['date', ''],
  ['etag', ''],
  ['if-modified-since', ''],
  ['if-none-match', ''],
  ['last-modified', ''],
  ['link', ''],
  ['location', ''],
  ['referer', ''],
  ['set-cookie', ''],
  [':method', 'CONNECT', 'DELETE', 'GET', 'HEAD', 'OPTIONS', 'POST', 'PUT'],
  [':scheme', 'http', 'https'],
  [':status', '103', '200', '304', '404', '503'],
  ['accept', '*/*', 'application/dns-message'],
  ['accept-encoding', 'gzip, deflate, br'],
  ['accept-ranges', 'bytes'],
  ['access-control-allow-headers', 'cache-control', 'content-type'],
  ['access-control-allow-origin', '*'],
  [
    'cache-control',
    'max-age=0',
    'max-age=2592000',
    'max-age=604800',
    'no-cache',
    'no-store',
    'public, max-age=31536000',
  ],
  ['content-encoding', 'br', 'gzip'],
  [
    'content-type',
    'application/dns-message',
    'application/javascript',
    'application/json',
    'application/x-www-form-urlencoded',
    'image/gif',
    'image/jpeg',
    'image/png',
    'text/css',
    'text/html; charset=utf-8',
    'text/plain',
    'text/plain;charset=utf-8',
  ],
  ['range', 'bytes=0-'],
  [
    'strict-transport-security',
    'max-age=31536000',
    'max-age=31536000; includesubdomains',
    'max-age=31536000; includesubdomains; preload',
  ],
  ['vary', 'accept-encoding', 'origin'],
  ['x-content-type-options', 'nosniff'],
  ['x-xss-protection', '1; mode=block'],
  [':status', '100', '204', '206', '302', '400', '403', '421', '425', '500'],
  ['accept-language', ''],
  ['access-control-allow-credentials', 'FALSE', 'TRUE'],
  ['access-control-allow-headers', '*'],
  ['access-control-allow-methods', 'get', 'get, post, options', 'options'],
  ['access-control-expose-headers', 'content-length'],
  ['access-control-request-headers', 'content-type'],
  ['access-control-request-method', 'get', 'post'],
  ['alt-svc', 'clear'],
  ['authorization', ''],
  ['content-security-policy', "script-src 'none'; object-src 'none'; base-uri 'none'"],
  ['early-data', '1'],
  ['expect-ct', ''],
  ['forwarded', ''],
  ['if-range', ''],
  ['origin', ''],
  ['purpose', 'prefetch'],
  ['server', ''],
  ['timing-allow-origin', '*'],
  ['upgrade-insecure-requests', '1'],
  ['user-agent', ''],
  ['x-forwarded-for', ''],
  ['x-frame-options', 'deny', 'sameorigin'],
].flatMap(([name, ...values]) => values.map((value): Header => [name as string, value]));

const NO_DYNAMIC_ENTRIES = '\0\0';
const LITERAL_NAME = 0x20;

export const encodeHeaders = (headers: readonly Header[]): Buffer =>
  Buffer.from(
    NO_DYNAMIC_ENTRIES + headers.map(([name, value]) => encodeText(name, 3, LITERAL_NAME) + encodeText(value)).join(''),
    'latin1',
  );

function staticEntry(index: number): Header {
  const header = STATIC_TABLE[index];
  if (!header) throw new HeaderCodingError(`there is no table entry ${index}`);
  return header;
}

/** Gives each header as it is read, so that the caller can bound them. Throws a HeaderCodingError. */
export function* decodeHeaders(block: Buffer): Generator<Header> {
  const reader = new BlockReader(block);
  const usesDynamicTable = () => new HeaderCodingError('it uses a dynamic table, which was not allowed');
  if (reader.integer(8) !== 0) throw usesDynamicTable();
  // The base, which matters only with a dynamic table.
  reader.integer(7);
  for (let first = reader.peek(); first !== undefined; first = reader.peek()) {
    if ((first & 0xc0) === 0xc0) yield staticEntry(reader.integer(6));
    else if ((first & 0xd0) === 0x50) yield [staticEntry(reader.integer(4))[0], reader.text()];
    else if ((first & 0xe0) === LITERAL_NAME) yield [reader.text(3), reader.text()];
    else throw usesDynamicTable();
  }
}
