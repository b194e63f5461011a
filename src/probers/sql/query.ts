import { ProbeFailure, type Reason } from '../../core/failure.ts';
import type { Probe } from '../../runtime/probe.ts';
import { type Row, ServerError, type Session } from './driver.ts';

const MAX_ROWS = 1000;
const MAX_VALUES = 20_000;
const MAX_NAME_LENGTH = 256;
const MAX_MARGIN_MS = 100;

function failure(probe: Probe, reason: Reason, what: string, { code, message }: ServerError): ProbeFailure {
  // A server that tires of waiting for its client says so with an error like any other.
  const exchange = reason === 'auth_failed' ? 'finished' : 'unfinished';
  return new ProbeFailure(reason, `${what}: ${probe.redactor.quote(`${message} (${code})`)}`, undefined, { exchange });
}

/** For an error before the query. A server that is full, or starting up, has nothing against the credentials. */
export function throwLoginFailure(probe: Probe, error: unknown): never {
  if (!(error instanceof ServerError)) throw error;
  throw error.deniesAccess
    ? failure(probe, 'auth_failed', 'the server refused the login', error)
    : failure(probe, 'unhealthy', 'the server takes no queries', error);
}

async function readRows(session: Session, text: string): Promise<Row[]> {
  const rows: Row[] = [];
  await session.query(text, (columns) => {
    if (rows.length === MAX_ROWS || (rows.length + 1) * columns.length > MAX_VALUES) {
      const limit = rows.length === MAX_ROWS ? `${MAX_ROWS} rows` : `${MAX_VALUES} values`;
      throw new ProbeFailure('query_failed', `the query gives over ${limit}: add a LIMIT, or count in SQL`);
    }
    rows.push(Object.fromEntries(columns.map(([name, value]) => [name.slice(0, MAX_NAME_LENGTH), value])));
  });
  return rows;
}

/** Runs the query in a read-only transaction. */
export async function runQuery(probe: Probe, session: Session, text: string): Promise<Row[]> {
  probe.enter('request', 'starting a transaction');
  // The server stops just before the deadline, which leaves the time to say goodbye. To it, 0 would mean no limit.
  const { remainingMs } = probe;
  const timeoutMs = Math.max(1, Math.floor(remainingMs - Math.min(MAX_MARGIN_MS, remainingMs / 10)));
  await session.begin(timeoutMs).catch((error) => throwLoginFailure(probe, error));

  probe.enter('request', 'running the query');
  probe.log.debug('Running the query', { query: text, timeout_ms: timeoutMs });
  const started = performance.now();
  const outcome = await readRows(session, text).catch((error) => {
    if (error instanceof ServerError) return error;
    throw error;
  });
  // A timeout shows in the time taken: when MySQL interrupts SLEEP() or GET_LOCK(), it sends a row and no error.
  // The server's clock may run a little faster.
  if (performance.now() - started >= timeoutMs * 0.999)
    throw new ProbeFailure(
      'timeout',
      `the query used up the ${timeoutMs / 1000}s that the probe had left for it`,
      'request',
      { exchange: 'unfinished' },
    );
  if (outcome instanceof ServerError) throw failure(probe, 'query_failed', 'the query failed', outcome);
  return outcome;
}
