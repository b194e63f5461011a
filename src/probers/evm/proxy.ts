import { type ChainState, contractFailure } from './chain.ts';
import { parseStub, type Stub } from './stub.ts';

const MAX_PROXIES = 4;
const SLOTS = [
  // EIP-1967: keccak256('eip1967.proxy.implementation') - 1, and the same for 'eip1967.proxy.beacon'.
  { kind: 'direct', key: '360894a13ba1a3210667c828492db98dca3e2076cc3735a920a3ca505d382bbc' },
  { kind: 'beacon', key: 'a3f0ad74e5423aebfd80d3ef4346578335a9a72aeaee59ff6cb3582b35133d50' },
  // keccak256('org.zeppelinos.proxy.implementation'), with nothing subtracted.
  { kind: 'zeppelinos', key: '7050c9e0f4ca769c69bd3a8ef740bc37934f8e2c036e5a723fd8ee048ed3f8c3' },
] as const;
// The selector of proxiableUUID(), which marks a UUPS implementation.
const PROXIABLE_UUID = '52d1902d';

type Slot = (typeof SLOTS)[number];

/** Where a proxy sends its calls. */
interface Forward {
  readonly kind: Slot['kind'] | Stub['kind'];
  readonly address: string;
  readonly beacon?: string;
}

export interface Contract {
  readonly address: string;
  readonly code: Buffer;
}

export interface ProxyContract extends Contract {
  readonly kind: Forward['kind'];
  readonly beacon?: string | undefined;
}

export interface CallPath {
  /** The proxies that a call passes through, starting with the target. */
  readonly proxies: readonly ProxyContract[];
  /** The code that runs, which may be empty. Without a proxy, it is the target's. */
  readonly implementation: Contract;
}

/** As the EVM does, this takes a word's low 20 bytes. */
const addressIn = (word: bigint): string => `0x${word.toString(16).padStart(40, '0').slice(-40)}`;

/** The slots that may say where `code` forwards to, the likeliest first. */
function slotsToRead(code: Buffer, before: readonly ProxyContract[]): Slot[] {
  // The last byte is left out, because solc may keep the hash in the code and subtract EIP-1967's 1 at run time.
  const inCode = SLOTS.filter(({ key }) => code.includes(key.slice(0, -2), 0, 'hex'));
  // Code may compute its slot, so the others are read too.
  if (!before.length) return [...new Set([...inCode, ...SLOTS])];
  // An implementation runs on its proxy's storage, where the slot only points back to it.
  if (before.some((proxy) => SLOTS.some(({ kind }) => kind === proxy.kind))) return [];
  // Behind a stub, a slot may be left over from an earlier delegate. UUPS code writes the slot, but does not forward.
  return code.includes(PROXIABLE_UUID, 0, 'hex') ? [] : inCode;
}

async function readSlots(chain: ChainState, address: string, slots: readonly Slot[]): Promise<Forward | undefined> {
  for (const { kind, key } of slots) {
    const word = await chain.storage(address, `0x${key}`);
    if (!word) continue;
    if (kind !== 'beacon') return { kind, address: addressIn(word) };
    const beacon = addressIn(word);
    const answer = await chain.callView(beacon, 'implementation()', 'a beacon');
    if (answer >> 160n) throw contractFailure(`implementation() of ${beacon} returned no address: is it a beacon?`);
    return { kind, address: addressIn(answer), beacon };
  }
  return undefined;
}

/** Follows a call to the code that runs. Every proxy on the way uses the target's storage, and not its own. */
export async function followProxies(chain: ChainState, target: Contract): Promise<CallPath> {
  const proxies: ProxyContract[] = [];
  let current = target;
  for (;;) {
    // Stubs come first, because a stub forwards to its address whatever the slots hold.
    const next: Forward | undefined =
      parseStub(current.code) ?? (await readSlots(chain, target.address, slotsToRead(current.code, proxies)));
    if (!next) return { proxies, implementation: current };
    const previous = proxies.at(-1);
    if (next.kind === 'delegation' && previous?.kind === 'delegation')
      throw contractFailure(
        `${previous.address} delegates to ${current.address}, which also delegates: EIP-7702 follows only one delegation, so no code runs`,
      );
    if (proxies.length === MAX_PROXIES)
      throw contractFailure(`${target.address} leads through more than ${MAX_PROXIES} proxies: do they form a loop?`);
    proxies.push({ ...current, kind: next.kind, beacon: next.beacon });
    current = { address: next.address, code: await chain.code(next.address) };
  }
}
