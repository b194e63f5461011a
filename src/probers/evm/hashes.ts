import { createHash } from 'node:crypto';
import { invalidTarget } from '../../net/address.ts';
import { lazy } from '../../runtime/lazy.ts';

// Node's sha3-256 pads differently from the Keccak-256 that the EVM uses.
export const sha3 = lazy<typeof import('@noble/hashes/sha3.js')>('@noble/hashes/sha3.js');

export const HASH_TYPES = ['keccak', 'sha256'] as const;

const keccak = (bytes: Uint8Array): string => Buffer.from(sha3().keccak_256(bytes)).toString('hex');

export const hashOf = (code: Buffer, type: (typeof HASH_TYPES)[number]): string =>
  `0x${type === 'keccak' ? keccak(code) : createHash('sha256').update(code).digest('hex')}`;

/** Returns lower case. Mixed case is an EIP-55 checksum, which distinguishes a typo from a missing contract. */
export function parseAddress(text: string): string {
  if (!/^0x[\da-fA-F]{40}$/.test(text)) throw invalidTarget(text, 'is not a contract’s address: 0x and 40 hex digits');
  const digits = text.slice(2).toLowerCase();
  if (/[a-f]/.test(text) && /[A-F]/.test(text)) {
    const hash = keccak(Buffer.from(digits));
    const checksummed = digits.replace(/[a-f]/g, (letter, at) =>
      hash.charAt(at) >= '8' ? letter.toUpperCase() : letter,
    );
    if (checksummed !== text.slice(2)) throw invalidTarget(text, 'fails its EIP-55 checksum: is a digit mistyped?');
  }
  return `0x${digits}`;
}
