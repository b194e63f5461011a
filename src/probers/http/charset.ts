// Reads a page in the character encoding that it is written in, as a browser does. Rules and captures work on UTF-8.
import { isAscii } from 'node:buffer';
import type { Response } from '../../http/message.ts';
import { utf8Bytes } from '../../http/url.ts';
import { lazy } from '../../runtime/lazy.ts';
import { reserveBody } from '../../runtime/memory.ts';
import type { Scope } from '../../runtime/scope.ts';

export const iconv = lazy<typeof import('iconv-lite')>('iconv-lite');

const SLICE_BYTES = 256 * 1024;
/** The standard asks for 1,024, but browsers also obey a `<meta>` that comes later. */
const DECLARATION_BYTES = 64 * 1024;
const MARKS = { efbbbf: 'utf-8', fffe: 'utf-16le', feff: 'utf-16be' };

export const withoutByteOrderMark = (body: Buffer): Buffer =>
  body.toString('hex', 0, 3) === 'efbbbf' ? body.subarray(3) : body;

/** The standard name for a label such as `latin1`, if there is one. */
export function encodingNamed(label: string | undefined): string | undefined {
  try {
    return label && new TextDecoder(label).encoding;
  } catch {
    return undefined;
  }
}

/** By its byte order mark, or else its Content-Type, or else what an HTML or XML document says of itself. */
export function charsetOf(body: Buffer, { headers }: Pick<Response, 'headers'>): string {
  const mark = Object.entries(MARKS).find(([bytes]) => body.toString('hex', 0, 3).startsWith(bytes));
  const type = headers.get('content-type')?.[0] ?? '';
  // JSON is always UTF-8, whatever a server's default label says.
  if (mark || /json/i.test(type)) return mark?.[1] ?? 'utf-8';
  const start = /html|xml/i.test(type) ? body.toString('latin1', 0, DECLARATION_BYTES) : '';
  const own = encodingNamed(/(?:<meta\s[^<>]*charset|^<\?xml\s[^>]*encoding)\s*=\s*["']?([\w:.-]+)/i.exec(start)?.[1]);
  const labelled = encodingNamed(/;\s*charset\s*=\s*"?([\w:.-]+)/i.exec(type)?.[1]);
  // A document whose declaration could be read as ASCII is not UTF-16.
  return labelled ?? own?.replace(/^utf-16.*/, 'utf-8') ?? 'utf-8';
}

/** iconv-lite lacks a few encodings. Node.js's own decoder has those, but some releases get windows-1252 wrong. */
function decoderFor(charset: string): { write(bytes: Buffer): string; end(): string | undefined } {
  if (iconv().encodingExists(charset)) return iconv().getDecoder(charset);
  const decoder = new TextDecoder(charset);
  return { write: (bytes) => decoder.decode(bytes, { stream: true }), end: () => decoder.decode() };
}

export async function asUtf8(scope: Scope, body: Buffer, charset: string): Promise<Buffer> {
  const isSame = charset === 'utf-8' || (isAscii(body) && !/^(utf-16|iso-2022)/.test(charset));
  if (isSame) return withoutByteOrderMark(body);
  const decoder = decoderFor(charset);
  const parts: Buffer[] = [];
  for (let at = 0; at < body.length; at += SLICE_BYTES) {
    if (at) await scope.pause();
    const part = Buffer.from(decoder.write(body.subarray(at, at + SLICE_BYTES)));
    await reserveBody(scope, 2 * part.length);
    parts.push(part);
  }
  return Buffer.concat([...parts, Buffer.from(decoder.end() ?? '')]);
}

/** With one character a byte. As in a browser, a character that the encoding lacks is written as in `&#8364;`. */
export function encodedAs(text: string, charset: string): string {
  if (charset === 'utf-8' || !iconv().encodingExists(charset)) return utf8Bytes(text);
  const { encode, decode } = iconv();
  const lacking = new Set([...new Set(text)].filter((each) => decode(encode(each, charset), charset) !== each));
  const written = text.replace(/[^\0-\x7f]/gu, (each) => (lacking.has(each) ? `&#${each.codePointAt(0)};` : each));
  return encode(written, charset).toString('latin1');
}
