import type { Connection } from '../../net/socket/connection.ts';

export type Row = Record<string, unknown>;

export interface Login {
  readonly username: string;
  readonly password: string;
  readonly database: string;
  /** Makes the handshake and verifies the server. Undefined without `tls`. */
  readonly secure?: (plain: Connection) => Promise<Connection>;
}

/** A connection that is logged in. */
export interface Session {
  /** Starts a read-only transaction, in which the server stops a statement after `timeoutMs`. */
  begin(timeoutMs: number): Promise<void>;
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
    /** Whether it is about the user or the password, and not about the state of the server. */
    readonly deniesAccess: boolean,
  ) {}
}
