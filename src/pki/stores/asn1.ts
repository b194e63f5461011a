import type { AsnType, BaseBlock } from 'asn1js';
import { refusalIn } from '../../core/failure.ts';
import { DerError, encodeDer, Tag } from '../der.ts';
import { asn1js } from '../pkijs.ts';

// asn1js's default of 10,000 elements is about 150 certificates. Each element takes over a kilobyte of memory.
const MAX_ELEMENTS = 250_000;
const MAX_DEPTH = 32;

const view = (bytes: Uint8Array) => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

/** Calls pkijs or asn1js. Their errors name their own classes and can quote the file, so they are replaced. */
export function parseAs<T>(what: string, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    throw refusalIn(error) ?? new DerError(`its ${what} is malformed`);
  }
}

/** The BER element at the start of `bytes`, and its length. */
export function firstElement(bytes: Buffer): { element: AsnType; length: number } {
  const options = { maxNodes: MAX_ELEMENTS, maxDepth: MAX_DEPTH, parseEmbedded: false, copyInput: false };
  const { result, offset } = parseAs('ASN.1', () => asn1js().fromBER(bytes, options));
  if (offset >= 0) return { element: result, length: offset };
  throw new DerError(
    result.error.startsWith('Maximum')
      ? `it is nested over ${MAX_DEPTH} deep, or has over ${MAX_ELEMENTS} ASN.1 elements`
      : 'its ASN.1 is malformed or cut short',
  );
}

/** The SEQUENCE that `bytes` consist of. */
export function parseSequence(bytes: Buffer): AsnType {
  const { element, length } = firstElement(bytes);
  if (tagOf(element) !== Tag.sequence || bytes.subarray(length).some(Boolean))
    throw new DerError('a part of it is not one ASN.1 SEQUENCE');
  return element;
}

export const tagOf = (element: BaseBlock | undefined): number | undefined => element?.valueBeforeDecodeView[0];

export const childrenOf = (element: BaseBlock | undefined): AsnType[] =>
  element instanceof asn1js().Constructed || element instanceof asn1js().OctetString
    ? (element.valueBlock.value as AsnType[])
    : [];

/** The content of an OCTET STRING, which BER may split into pieces, and those into pieces again. */
export function octetsOf(element: BaseBlock): Buffer {
  if (element.idBlock.isConstructed) return Buffer.concat(childrenOf(element).map(octetsOf));
  return view(element.valueBeforeDecodeView).subarray(element.idBlock.blockLength + element.lenBlock.blockLength);
}

const hasIndefiniteLength = (element: BaseBlock): boolean =>
  element.lenBlock.isIndefiniteForm || childrenOf(element).some(hasIndefiniteLength);

/** An element's own bytes. Encoding it anew could change a fingerprint, so that is done only if it is not DER. */
export function derOf(element: BaseBlock): Buffer {
  return hasIndefiniteLength(element)
    ? encodeDer(tagOf(element) as number, Buffer.concat(childrenOf(element).map(derOf)))
    : view(element.valueBeforeDecodeView);
}
