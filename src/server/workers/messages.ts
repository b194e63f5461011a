import type { ConfigOptions } from '../../config/config.ts';
import type { ConfigSource } from '../../config/files.ts';
import type { Refusal } from '../../core/failure.ts';
import type { ProbeResult } from '../../core/result.ts';
import type { ProbeRequest } from '../../runner/run.ts';

/** Messages arrive in order, so a probe meets the config that was in force when it was sent. */
export type ToWorker =
  | { type: 'config'; sources: readonly ConfigSource[]; options: ConfigOptions; maxMemoryBytes: number }
  | {
      type: 'probe';
      id: number;
      module: string;
      secrets: readonly string[];
      request: Omit<ProbeRequest, 'module'>;
      sentAt: number;
    }
  | { type: 'cancel'; id: number; why: string };

export type FromWorker =
  | { type: 'loaded' }
  | { type: 'results'; id: number; results: ProbeResult[] }
  | { type: 'refused'; id: number; kind: Refusal['kind']; message: string }
  | { type: 'stall'; longestMs: number }
  | { type: 'error'; stack: string };
