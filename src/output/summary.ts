import { clip } from '../core/redactor.ts';
import type { ProbeResult, StepResult } from '../core/result.ts';
import { PHASE_OF_STAGE, type Span } from '../core/timeline.ts';

// What the terminal and the page both show of a result.

const MAX_BARS = 40;
const MAX_SUBJECT_LENGTH = 200;
/** A certificate with fewer days left is highlighted. */
export const WARN_DAYS = 30;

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
  const isWorthIt = ({ stage, startMs, endMs }: Span) =>
    (stage !== 'setup' && stage !== 'validate') || endMs - startMs > total / 5;
  const shown = spans.filter(isWorthIt).slice(0, MAX_BARS);
  // A failure in the validate phase is not caused by any timed stage, so no stage is marked.
  const failed =
    failure && failure.phase !== 'validate' && shown.findLast(({ stage }) => PHASE_OF_STAGE[stage] === failure.phase);
  return shown.map((span) => ({ ...span, label: span.stage, hasFailed: span === failed }));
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

/** The stored certificates, or else the server's. Their days are counted from `at`, in Unix milliseconds. */
export const certificatesOf = ({ summary: { stored, tls } }: ProbeResult, at = Date.now()) =>
  (stored ?? tls?.chain ?? []).map(({ notAfter, ...names }) => ({
    ...names,
    until: new Date(notAfter * 1000).toISOString().slice(0, 10),
    days: Math.floor((notAfter * 1000 - at) / 86_400_000),
  }));

export const certificateNotes = ({ summary: { tls, stored, revocation, findings } }: ProbeResult): string[] => [
  ...(tls?.root && !stored ? [`root: ${clip(tls.root, MAX_SUBJECT_LENGTH)}`] : []),
  ...(revocation ? [`revocation: ${revocation}`] : []),
  ...(findings?.length ? [`findings: ${findings.join(', ')}`] : []),
];

/** `days` is rounded down, so it is -1 just after the expiry. */
export function daysLeft(days: number): string {
  const count = days < 0 ? -days - 1 : days;
  const amount = count ? `${count} day${count === 1 ? '' : 's'}` : 'under a day';
  return days < 0 ? `expired ${amount} ago` : `${amount} left`;
}
