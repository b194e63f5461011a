import { prepareTransport } from '../../net/http/open.ts';
import { fact, factGroup } from '../../result/facts.ts';
import { gauge } from '../../result/metric.ts';
import { HTTP_PHASES } from '../../target/http.ts';
import { defineProber } from '../prober.ts';
import { parseAddress, sha3 } from './hashes.ts';
import { EVM_METRICS, probeContract } from './probe.ts';
import { evmSettings } from './settings.ts';

export const evm = defineProber({
  name: 'evm',
  summary: 'Reads a contract’s code and token supply from an Ethereum JSON-RPC node, at one block.',
  targetForm: 'The contract’s address',
  settings: evmSettings,
  metrics: EVM_METRICS,
  zeroed: [],
  facts: {
    evm: factGroup({
      block_number: fact('int', 'The block at which everything was read'),
      block_hash: fact('string', 'Its hash'),
      block_time: fact('timestamp', 'When it was made'),
      proxy: fact(
        'string',
        'The target’s kind of proxy: `none`, `direct`, `beacon`, `zeppelinos`, `clone` or `delegation`',
      ),
      beacon: fact('string', 'The beacon’s address, in lower case'),
      implementation: fact('string', 'The address of the code that runs, in lower case'),
      code_hash: fact('string', 'That code’s hash, by `hash_type`'),
      code_size: fact('int', 'Its bytes'),
      proxy_code_hash: fact('string', 'The hash of a proxy’s own code'),
      total_supply: fact('double', 'With `max_supply` or `decimals`: the supply in tokens, rounded'),
      total_supply_units: fact('string', 'The same in the smallest unit, exact'),
    }),
  },
  durations: {
    metric: gauge('probe_evm_duration_seconds', 'Time by phase, over all calls to the node', ['phase']),
    phases: HTTP_PHASES,
  },
  prepare(settings) {
    sha3();
    prepareTransport(settings);
  },
  parseTarget: parseAddress,
  run: probeContract,
});
