import type { FactSchema } from '../core/facts.ts';
import type { Metric } from '../core/metric.ts';
import type { Stage } from '../core/timeline.ts';
import type { HttpUrl } from '../http/url.ts';
import type { FamilyChoice } from '../net/settings.ts';
import type { Probe } from '../runtime/probe.ts';
import type { Field } from '../schema/field.ts';
import type { Scheme } from './scheme.ts';

/** One kind of probe. Validation, the JSON Schema and the reference docs all come from this definition. */
export interface Prober<Settings = unknown, Target = unknown> {
  /** The value of `prober:`, and the key of its block in a module. */
  readonly name: string;
  readonly summary: string;
  readonly targetForm: string;
  /** The URL schemes for which `sonde probe` chooses it. */
  readonly schemes?: Readonly<Record<string, Scheme>>;
  readonly settings: Field<Settings>;
  /** Keys of its block that `allow_params` may not name, in addition to those that are forbidden for every prober. */
  readonly guardedKeys?: readonly string[];
  /** Every metric that it can return, apart from the runner's own and `durations`. */
  readonly metrics: readonly Metric[];
  /** The metrics that are 0, not absent, when the probe ends before setting them. */
  readonly zeroed: readonly Metric[];
  /** What its probes can observe for checks. */
  readonly facts: FactSchema;
  /** The stages that make up each `phase` of its duration metric. */
  readonly durations?: { metric: Metric; phases: Readonly<Record<string, readonly Stage[]>> };

  /** Runs at config load, to do setup that would slow the first probe. An error that it throws becomes a warning. */
  prepare?(settings: Settings): void;
  /** Throws `invalid_target`. */
  parseTarget(text: string, settings: Settings): Target;
  /** For `all_addresses`: the name in a target, and which of its addresses count. */
  hostOf?(target: Target, settings: Settings): { host: string; family: FamilyChoice } | undefined;
  /** Whether that name is a zone, which stands for all its name servers. */
  takesZones?(settings: Settings): boolean;
  /** For traces: the HTTP request that a probe begins with, if it is one. */
  httpRequestOf?(target: Target, settings: Settings): { method: string; url: HttpUrl } | undefined;
  /** Whether a probe changes something at the target, so that `retries` must not run two at once. */
  writes?(settings: Settings): boolean;
  /** Resolves if the target is up, and throws a ProbeFailure if not. */
  run(probe: Probe, target: Target, settings: Settings): Promise<void>;
  /** For `/sd/kubernetes`: the targets that the module's server knows of. Throws a ProbeFailure rather than give a part. */
  discover?(probe: Probe, settings: Settings): Promise<TargetGroup[]>;
}

/** An entry of the list that Prometheus' `http_sd_configs` reads. */
export interface TargetGroup {
  readonly targets: readonly string[];
  readonly labels: Readonly<Record<string, string | undefined>>;
}

/** Infers the types of a prober's settings and target, and hides them from the runner. */
export const defineProber = <Settings, Target>(prober: Prober<Settings, Target>): Prober => prober as Prober;
