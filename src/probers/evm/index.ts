import { schemaOf } from '../../core/facts.ts';
import { gauge } from '../../core/metric.ts';
import { prepareTransport } from '../../http/open.ts';
import { defineProber } from '../prober.ts';
import { HTTP_PHASES } from '../shared/http.ts';
import { parseAddress, sha3 } from './hashes.ts';
import { EVM_FACTS, EVM_METRICS, probeContract } from './probe.ts';
import { evmSettings } from './settings.ts';

export const evm = defineProber({
  name: 'evm',
  summary: 'Reads a contract’s code and token supply from an Ethereum JSON-RPC node, at one block.',
  targetForm: 'The contract’s address',
  settings: evmSettings,
  metrics: EVM_METRICS,
  zeroed: [],
  facts: schemaOf(EVM_FACTS),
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
