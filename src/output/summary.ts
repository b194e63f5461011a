import type { ProbeResult, StepResult } from '../result/result.ts';
import { PHASE_OF_STEP, type Span } from '../result/timeline.ts';

// What the terminal and the page both show of a result.

const MAX_BARS = 40;
/** A certificate with fewer days left is highlighted. */
export const WARN_DAYS = 30;

export interface CertificateSummary {
  readonly subject: string;
  readonly issuer: string;
  readonly not_after: string;
  readonly validity_days: number;
  /** For the certificate prober. */
  readonly source?: string;
}

export const milliseconds = (value: number): string =>
  value >= 1000 ? `${(value / 1000).toFixed(2)} s` : `${value.toFixed(1)} ms`;

export const traceText = ({ trace }: ProbeResult): string | undefined =>
  trace && `Trace ${trace.id}${trace.isSampled ? '' : ' (not sampled)'}`;

/** A row of a waterfall, with its times in milliseconds from the start of the probe. */
export interface Bar {
  readonly label: string;
  readonly startMs: number;
  readonly endMs: number;
  readonly hasFailed: boolean;
  readonly note?: string;
}

/** The stretches that are worth a bar. Sonde's own brief setting up and checking are not. */
function phaseBars({ spans, failure }: ProbeResult): Bar[] {
  const total = spans.at(-1)?.endMs ?? 0;
  const isWorthIt = ({ step, startMs, endMs }: Span) =>
    (step !== 'setup' && step !== 'validate') || endMs - startMs > total / 5;
  const shown = spans.filter(isWorthIt).slice(0, MAX_BARS);
  // A failure in the validate phase is not caused by any timed step, so no step is marked.
  const failed =
    failure && failure.phase !== 'validate' && shown.findLast(({ step }) => PHASE_OF_STEP[step] === failure.phase);
  return shown.map((span) => ({ ...span, label: span.step, hasFailed: span === failed }));
}

function stepBar({ name, startMs, endMs, method, url, status, failure }: StepResult): Bar {
  const outcome = [status, failure?.reason].filter(Boolean).join(', ');
  return {
    label: name,
    startMs,
    endMs,
    hasFailed: Boolean(failure),
    note: `${method}${url ? ` ${url}` : ''}: ${outcome}`,
  };
}

/** A bar for each step of a journey, or else for each phase. */
export const waterfall = (result: ProbeResult): { title: string; bars: Bar[] } =>
  result.steps ? { title: 'Steps', bars: result.steps.map(stepBar) } : { title: 'Phases', bars: phaseBars(result) };

/** Empty unless the result has its facts. */
export function certificatesOf({ facts }: ProbeResult): CertificateSummary[] {
  const { certificates, tls } = (facts ?? {}) as {
    certificates?: CertificateSummary[];
    tls?: { chain?: CertificateSummary[] };
  };
  return certificates ?? tls?.chain ?? [];
}

/** The distinct values that a label has in a metric's samples. */
export const labelValues = ({ samples }: ProbeResult, metric: string, label: string) => [
  ...new Set(samples.filter(({ name }) => name === metric).map(({ labels }) => labels?.[label])),
];

/** `days` is rounded down, so it is -1 just after the expiry. */
export function daysLeft(days: number): string {
  const count = days < 0 ? -days - 1 : days;
  const amount = count ? `${count} day${count === 1 ? '' : 's'}` : 'under a day';
  return days < 0 ? `expired ${amount} ago` : `${amount} left`;
}
