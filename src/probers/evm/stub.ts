/** Code that only forwards each call to an address that is written in it. */
export interface Stub {
  readonly kind: 'clone' | 'delegation';
  readonly address: string;
}

const ADDRESS_BYTES = 20;
const PUSH0 = 0x5f;
// EIP-7702's delegation designator.
const DELEGATION = /^ef0100([\da-f]{40})$/;
// EIP-1167, and ERC-7511, which is the same with PUSH0. Each is: head, PUSHn, address, body, jump target, tail.
const CLONES = [
  { head: '363d3d373d3d3d363d', body: '5af43d82803e903d9160', jumpTarget: 0x2b },
  { head: '365f5f375f5f365f', body: '5af43d5f5f3e5f3d9160', jumpTarget: 0x2a },
];
const CLONE_TAIL = '57fd5bf3';

export function parseStub(code: Buffer): Stub | undefined {
  const hex = code.toString('hex');
  const delegate = DELEGATION.exec(hex)?.[1];
  if (delegate) return { kind: 'delegation', address: `0x${delegate}` };

  for (const { head, body, jumpTarget } of CLONES) {
    if (!hex.startsWith(head)) continue;
    const pushAt = head.length / 2;
    const size = (code[pushAt] ?? 0) - PUSH0;
    if (size < 1 || size > ADDRESS_BYTES) continue;
    // A vanity address is pushed without its leading zero bytes, which moves the jump's target.
    const jump = (jumpTarget - (ADDRESS_BYTES - size)).toString(16);
    const end = pushAt + 1 + size;
    // Bytes after the tail never run. Factories put a clone's arguments there.
    if (!hex.startsWith(body + jump + CLONE_TAIL, end * 2)) continue;
    return { kind: 'clone', address: `0x${code.toString('hex', pushAt + 1, end).padStart(ADDRESS_BYTES * 2, '0')}` };
  }
  return undefined;
}
