import type { Facts } from './facts.ts';
import type { Failure } from './failure.ts';
import type { LogLine } from './log.ts';
import type { Sample } from './metric.ts';
import type { Span } from './timeline.ts';

export interface CheckResult {
  name: string;
  source: string;
  severity: 'fail' | 'warn';
  /** Undefined if it passed. */
  problem?: string;
  /** Its own words for a failure, if it has failed and has any. */
  message?: string;
}

/** An entry of a module's `extract`: its value, or why it has none. */
export interface Extracted {
  name: string;
  value?: number;
  problem?: string;
}

/** An entry of a module's `agree_on`: its value, or why it has none. */
export interface Compared {
  name: string;
  /** Its start, without secrets. */
  value?: string;
  /** Of the whole value, to compare by. It must not be shown, since it would confirm a guessed secret. */
  digest?: string;
  problem?: string;
}

/** A step of a journey. Its times are in milliseconds from the start of the probe. */
export interface StepResult {
  name: string;
  startMs: number;
  endMs: number;
  method: string;
  /** Undefined if the step did not get as far. */
  url?: string;
  status?: number;
  failure?: Failure;
}

/** An HTTP redirect that was followed. */
export interface Redirect {
  status: number;
  from: string;
  to: string;
}

export interface CertificateSummary {
  readonly subject: string;
  readonly issuer: string;
  /** In Unix seconds. */
  readonly notAfter: number;
  /** For one that is stored: where. */
  readonly source?: string;
}

/** What the terminal, the page and a trace show of a probe. Unlike its facts, it is always there. */
export interface Summary {
  http?: { readonly status: number; readonly version: string };
  /** Of the last connection. */
  tls?: {
    readonly version: string;
    readonly cipher: string;
    readonly group: string;
    readonly chain: readonly CertificateSummary[];
    /** The subject of the trusted root that the chain leads to. */
    readonly root?: string;
  };
  /** Those that were read from files or Secrets. */
  stored?: CertificateSummary[];
  /** When the first certificate of any connection or file expires, in Unix seconds. */
  firstExpiry?: number;
  revocation?: string;
  findings?: readonly string[];
  /** With `retries`. */
  attempts?: number;
  /** Only if the facts were asked for. */
  mainFacts?: [name: string, lines: string[]][];
}

/** What one probe was aimed at. */
export interface Server {
  target: string;
  /** With `all_addresses` or `all_nameservers`. */
  address?: string;
  /** With `all_nameservers`. If this name does not resolve, there is no address. */
  nameserver?: string;
}

/** Tells a target's servers apart. Undefined if the probe was of the whole target. */
export const serverName = ({ address, nameserver }: Server): string | undefined =>
  nameserver && address ? `${nameserver} (${address})` : (nameserver ?? address);

/** The outcome of one probe: plain data, free of secrets. */
export interface ProbeResult extends Server {
  module: string;
  /** The path of its component, if it has one. */
  component?: string;
  success: boolean;
  durationSeconds: number;
  failure?: Failure;
  /** Whether a lost uplink would explain what the probe saw. */
  needsSelfCheck: boolean;
  samples: Sample[];
  summary: Summary;
  spans: Span[];
  steps?: StepResult[];
  redirects?: Redirect[];
  checks?: CheckResult[];
  extracted?: Extracted[];
  compared?: Compared[];
  /** Only if they were asked for. */
  facts?: Facts;
  log: LogLine[];
  /** Only while traces are exported. */
  trace?: { id: string; isSampled: boolean };
}

/** The outcome of a suite, or of one of its components. */
export interface Health {
  readonly name: string;
  readonly success: boolean;
  readonly duration_seconds: number;
  /** For a group, that of its first component to fail. */
  readonly failure?: Failure;
  /** Why it was not run. */
  readonly skipped?: string;
  readonly components?: readonly Health[];
}
