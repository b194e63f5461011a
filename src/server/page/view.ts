import type { Context } from 'koa';
import { Refusal } from '../../core/failure.ts';
import { STATUS_OF_REFUSAL } from '../routes/reply.ts';
import type { ServerState } from '../state/state.ts';
import type { Content } from './html.ts';
import type { Links } from './links.ts';

/** One request for the page. */
export interface PageRequest {
  readonly context: Context;
  readonly state: ServerState;
  readonly query: URLSearchParams;
  readonly links: Links;
}

export interface View {
  readonly title: string;
  readonly tab?: 'targets' | 'probes' | 'modules' | 'suites';
  readonly status?: number;
  readonly body: Content;
}

/**
 * Counts a Refusal in the metrics, and returns its HTTP status and message. It is not logged, because the page shows it to
 * whoever asked. Any other error is rethrown.
 */
export function handleRefusal({ state }: PageRequest, error: unknown): { status: number; message: string } {
  if (!(error instanceof Refusal)) throw error;
  state.metrics.refusals.inc({ kind: error.kind });
  return { status: STATUS_OF_REFUSAL[error.kind], message: error.message };
}
