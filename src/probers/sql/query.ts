import { ProbeFailure, type Reason } from '../../core/failure.ts';
import type { Probe } from '../../runtime/probe.ts';
import { type Row, ServerError, type Session, type Transaction } from './driver.ts';

const MAX_ROWS = 1000;
const MAX_VALUES = 20_000;
const MAX_NAME_LENGTH = 256;
const MAX_MARGIN_MS = 100;
const SELECT_ONE = /^\s*SELECT\s+1[\s;]*$/i;

const quote = (probe: Probe, { code, message }: ServerError) => probe.redactor.quote(`${message} (${code})`);

function failure(probe: Probe, reason: Reason, what: string, error: ServerError): ProbeFailure {
  // A server that tires of waiting for its client says so with an error like any other.
  const exchange = reason === 'auth_failed' ? 'finished' : 'unfinished';
  return new ProbeFailure(reason, `${what}: ${quote(probe, error)}`, undefined, { exchange });
}

/** For an error that the user's query did not cause. A server that is full, or starting up, has nothing against the credentials. */
export function throwLoginFailure(probe: Probe, error: unknown): never {
  if (!(error instanceof ServerError)) throw error;
  throw error.topic === 'access'
    ? failure(probe, 'auth_failed', 'the server refused the login', error)
    : failure(probe, 'unhealthy', 'the server takes no queries', error);
}

function asServerError(error: unknown): ServerError {
  if (error instanceof ServerError) return error;
  throw error;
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

/** A server that refuses a statement may lack that feature, or may take no queries at all. `SELECT 1` tells which. */
async function attempt(probe: Probe, session: Session, statement: string): Promise<ServerError | undefined> {
  const refusal = await session.execute(statement).catch(asServerError);
  if (!refusal) return undefined;
  probe.log.debug('The server refused a statement', { statement, error: quote(probe, refusal) });
  try {
    await session.recover?.();
    await readRows(session, 'SELECT 1');
  } catch (error) {
    // After a fatal error the server hangs up, and that error says more.
    const hasHungUp = error instanceof ProbeFailure && error.reason === 'connection_closed';
    throwLoginFailure(probe, hasHungUp ? refusal : error);
  }
  return refusal;
}

async function begin(probe: Probe, session: Session, transaction: Transaction): Promise<void> {
  probe.enter('request', 'starting a transaction');
  const refusal = await session.begin(transaction, (statement) => attempt(probe, session, statement));
  if (!refusal || !transaction.isReadOnly) return;
  if (refusal.topic) throwLoginFailure(probe, refusal);
  throw new ProbeFailure(
    'config_error',
    `the query was not run, because the server refused a read-only transaction: ${quote(probe, refusal)}; use an account that cannot write, and set read_only: false`,
  );
}

/** Runs the query in a transaction that is never committed. */
export async function runQuery(probe: Probe, session: Session, text: string, isReadOnly: boolean): Promise<Row[]> {
  // It cannot write, be slow or be mistaken, so it needs nothing that a server could refuse.
  if (SELECT_ONE.test(text)) {
    probe.enter('request', 'running the query');
    probe.log.debug('Running the query', { query: text });
    return readRows(session, text).catch((error) => throwLoginFailure(probe, error));
  }

  // The server stops just before the deadline, which leaves the time to say goodbye. To it, 0 would mean no limit.
  const { remainingMs } = probe;
  const timeoutMs = Math.max(1, Math.floor(remainingMs - Math.min(MAX_MARGIN_MS, remainingMs / 10)));
  await begin(probe, session, { isReadOnly, timeoutMs });

  probe.enter('request', 'running the query');
  probe.log.debug('Running the query', { query: text, timeout_ms: timeoutMs });
  const started = performance.now();
  const outcome = await readRows(session, text).catch(asServerError);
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
