import { type ChainState, contractFailure } from './chain.ts';

// EIP-1967: keccak256('eip1967.proxy.implementation') - 1, and the same for 'eip1967.proxy.beacon'.
const IMPLEMENTATION_SLOT = '0x360894a13ba1a3210667c828492db98dca3e2076cc3735a920a3ca505d382bbc';
const BEACON_SLOT = '0xa3f0ad74e5423aebfd80d3ef4346578335a9a72aeaee59ff6cb3582b35133d50';

export interface ProxyInfo {
  readonly proxy: 'none' | 'direct' | 'beacon';
  /** The address of the code that runs. Without a proxy, it is the target's address. */
  readonly implementation: string;
  readonly beacon?: string;
}

/** As the EVM does, this takes a word's low 20 bytes. */
const addressIn = (word: bigint): string => `0x${word.toString(16).padStart(40, '0').slice(-40)}`;

/** Follows only one proxy, because an implementation runs on the proxy's storage and its own slots are unused. */
export async function followProxy(chain: ChainState, address: string): Promise<ProxyInfo> {
  const direct = await chain.storage(address, IMPLEMENTATION_SLOT);
  if (direct) return { proxy: 'direct', implementation: addressIn(direct) };
  const beaconWord = await chain.storage(address, BEACON_SLOT);
  if (!beaconWord) return { proxy: 'none', implementation: address };
  const beacon = addressIn(beaconWord);
  const answer = await chain.callView(beacon, 'implementation()', 'a beacon');
  if (answer >> 160n) throw contractFailure(`implementation() of ${beacon} returned no address: is it a beacon?`);
  return { proxy: 'beacon', implementation: addressIn(answer), beacon };
}
