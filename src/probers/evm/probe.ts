import { fact, factGroup, main, named } from '../../core/facts.ts';
import { asProbeFailure, type ProbeFailure } from '../../core/failure.ts';
import { gauge } from '../../core/metric.ts';
import type { Probe } from '../../runtime/probe.ts';
import { formatUnits, toUnits } from './amounts.ts';
import { ChainState, contractFailure } from './chain.ts';
import { hashOf } from './hashes.ts';
import { followProxies, type ProxyContract } from './proxy.ts';
import { RpcClient } from './rpc.ts';
import type { EvmSettings } from './settings.ts';

const blockNumber = gauge('probe_evm_block_number', 'The block at which everything was read');
const blockTime = gauge('probe_evm_block_timestamp_seconds', 'When that block was made, in Unix time');
const codeInfo = gauge('probe_evm_code_info', 'The address and the hash of the code that runs', [
  'implementation',
  'hash',
]);
const codeMatch = gauge(
  'probe_evm_code_match',
  'With code_hash: 1 if the code has that hash, 0 if it has another or is gone',
);
const totalSupply = gauge(
  'probe_evm_total_supply',
  'With max_supply or decimals: the supply in tokens, rounded to a double',
);
const supplyOk = gauge(
  'probe_evm_supply_within_max',
  'With max_supply: 1 if the supply is no higher, compared exactly',
);

export const EVM_METRICS = [blockNumber, blockTime, codeInfo, codeMatch, totalSupply, supplyOk];

const PROXY_NAMES: Record<ProxyContract['kind'], string> = {
  direct: 'EIP-1967 proxy',
  beacon: 'beacon proxy',
  zeppelinos: 'ZeppelinOS proxy',
  clone: 'clone',
  delegation: 'EIP-7702 delegation',
};

/** A proxy's own code stays the same through an upgrade, so a hash that is pinned to it would hide one. */
const explainPinnedProxy = ({ kind, address }: ProxyContract): string =>
  `. That is the hash of the ${PROXY_NAMES[kind]} at ${address} itself, which is unchanged, but Sonde follows it and hashes the code that runs: review the implementation, then set code_hash to its hash`;

export const EVM_FACTS = named(
  'evm',
  factGroup({
    block_number: fact('int', 'The block at which everything was read'),
    block_hash: fact('string', 'Its hash'),
    block_time: fact('timestamp', 'When it was made'),
    proxy: fact(
      'string',
      'The target’s kind of proxy: `none`, `direct`, `beacon`, `zeppelinos`, `clone` or `delegation`',
    ),
    beacon: fact('string', 'The beacon’s address, in lower case'),
    implementation: fact('string', 'The address of the code that runs, in lower case'),
    code_hash: main(fact('string', 'That code’s hash, by `hash_type`')),
    code_size: fact('int', 'Its bytes'),
    proxy_code_hash: fact('string', 'The hash of a proxy’s own code'),
    total_supply: main(fact('double', 'With `max_supply` or `decimals`: the supply in tokens, rounded')),
    total_supply_units: fact('string', 'The same in the smallest unit, exact'),
  }),
);

async function checkCode(probe: Probe, chain: ChainState, address: string, settings: EvmSettings): Promise<void> {
  const { code_hash: expected, hash_type: type } = settings;
  const block = chain.block.number;
  const ownCode = await chain.code(address);
  if (!ownCode.length)
    throw contractFailure(`there is no contract at ${address} in block ${block}: is rpc_url for the right chain?`);
  const { proxies, implementation: found } = await followProxies(chain, { address, code: ownCode });
  const { address: implementation, code } = found;
  const proxy = proxies[0]?.kind ?? 'none';
  const beacon = proxies.find(({ kind }) => kind === 'beacon')?.beacon;
  const proxyInfo = { proxy, implementation, ...(beacon && { beacon }) };
  probe.observe(EVM_FACTS, () => ({
    ...proxyInfo,
    proxy_code_hash: proxy === 'none' ? undefined : hashOf(ownCode, type),
  }));
  if (!code.length)
    throw contractFailure(`the proxy points to ${implementation}, where there is no contract in block ${block}`);

  const hash = hashOf(code, type);
  probe.log.debug('Read the code', { ...proxyInfo, hash, bytes: code.length });
  probe.samples.set(codeInfo, 1, { implementation, hash });
  probe.observe(EVM_FACTS, () => ({ code_hash: hash, code_size: code.length }));
  if (!expected) return;
  if (hash !== expected) {
    const whose = proxy === 'none' ? 'the code' : `the proxy’s implementation ${implementation}`;
    const pinned = proxies.find((each) => hashOf(each.code, type) === expected);
    const hint = pinned ? explainPinnedProxy(pinned) : '';
    throw contractFailure(
      `${whose} has the ${type} hash ${hash} in block ${block}, and code_hash is ${expected}${hint}`,
    );
  }
  probe.samples.set(codeMatch, 1);
}

async function checkSupply(probe: Probe, chain: ChainState, address: string, settings: EvmSettings): Promise<void> {
  const { max_supply, decimals = 0 } = settings;
  if (!max_supply && settings.decimals === undefined) return;
  const units = await chain.callView(address, 'totalSupply()', 'an ERC-20 token');
  const tokens = formatUnits(units, decimals);
  probe.log.debug('Read the supply', { tokens });
  probe.samples.set(totalSupply, Number(tokens));
  probe.observe(EVM_FACTS, () => ({ total_supply: Number(tokens), total_supply_units: String(units) }));
  if (!max_supply) return;
  const maxUnits = toUnits(max_supply, decimals);
  probe.samples.set(supplyOk, units <= maxUnits);
  if (units <= maxUnits) return;
  const hint = settings.decimals === undefined ? ' (in the smallest unit, as decimals is not set)' : '';
  throw contractFailure(
    `the total supply is ${tokens} in block ${chain.block.number}, and max_supply is ${formatUnits(maxUnits, decimals)}${hint}`,
  );
}

export async function probeContract(probe: Probe, address: string, settings: EvmSettings): Promise<void> {
  const chain = await ChainState.latest(new RpcClient(probe, settings));
  const { number, hash, timestamp } = chain.block;
  probe.samples.set(blockNumber, number);
  probe.samples.set(blockTime, timestamp);
  probe.observe(EVM_FACTS, () => ({ block_number: number, block_hash: hash, block_time: timestamp }));

  // The supply is read even if the code is wrong, so that neither alert hides the other.
  let codeFailure: ProbeFailure | undefined;
  try {
    await checkCode(probe, chain, address, settings);
  } catch (error) {
    codeFailure = asProbeFailure(error);
    if (codeFailure.reason !== 'check_failed') throw error;
    if (settings.code_hash) probe.samples.set(codeMatch, 0);
  }
  try {
    await checkSupply(probe, chain, address, settings);
  } catch (error) {
    const failure = asProbeFailure(error);
    if (!codeFailure) throw failure;
    probe.log.debug('The supply check also failed', { error: failure.message });
  }
  if (codeFailure) throw codeFailure;
  probe.enter('validate', 'checking the contract');
}
