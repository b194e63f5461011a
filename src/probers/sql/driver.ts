import type { Connection } from '../../net/socket/connection.ts';
import type { TlsConnection } from '../../net/tls/session.ts';

export type Row = Record<string, unknown>;

export interface Login {
  readonly username: string;
  readonly password: string;
  readonly database: string;
  /** Makes the handshake. The driver must call `requireTrust` before it sends the above. Undefined without `tls`. */
  readonly handshake?: (plain: Connection) => Promise<TlsConnection>;
}

export interface Transaction {
  readonly isReadOnly: boolean;
  /** The server stops a statement after this time, or after its own limit if that is shorter. */
  readonly timeoutMs: number;
}

/** Runs a statement of Sonde's own. Gives the error if the server refuses it, but still answers queries. */
export type Attempt = (statement: string) => Promise<ServerError | undefined>;

/** A connection that is logged in. */
export interface Session {
  /** Starts a transaction, with those settings that the server accepts. Gives the error if it refuses the transaction. */
  begin(transaction: Transaction, attempt: Attempt): Promise<ServerError | undefined>;
  /** Runs a statement that prepares for the query. */
  execute(statement: string): Promise<void>;
  /** Makes the session usable again after such a statement has failed. */
  recover?(): Promise<void>;
  query(text: string, onRow: (columns: [name: string, value: unknown][]) => void): Promise<void>;
  /** Leaves in such a way that the server logs no aborted connection. */
  close(): Promise<void>;
}

export interface Driver {
  readonly port: number;
  readonly library: () => unknown;
  logIn(connection: Connection, login: Login): Promise<Session>;
}

/** An error that the server itself reported. What it means for the probe depends on when it came. */
export class ServerError {
  constructor(
    readonly code: string,
    readonly message: string,
    /** `access` is the user, the password or Sonde's address, and `state` is the condition of the server. */
    readonly topic?: 'access' | 'state',
  ) {}
}
