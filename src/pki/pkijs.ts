import { messageOf, refusalIn } from '../core/failure.ts';
import { lazy } from '../runtime/lazy.ts';
import { DerError } from './der.ts';

export const pkijs = lazy<typeof import('pkijs')>('pkijs');
export const asn1js = lazy<typeof import('asn1js')>('asn1js');

type Structure<T> = new (parameters: { schema: unknown }) => T;

/** Reads `der` as one of pkijs's structures. Throws a DerError. */
export function parse<T>(structure: Structure<T>, der: Uint8Array): T {
  try {
    const { offset, result } = asn1js().fromBER(new Uint8Array(der));
    if (offset < 0) throw new Error(result.error);
    return new structure({ schema: result });
  } catch (error) {
    throw refusalIn(error) ?? new DerError(messageOf(error));
  }
}

/** The DER of what pkijs has read, for our own readers. */
export const encode = (value: { toSchema(): { toBER(): ArrayBuffer } }): Buffer =>
  Buffer.from(value.toSchema().toBER());
