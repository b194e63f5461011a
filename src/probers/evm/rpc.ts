import { blameIntermediary, ProbeFailure, type Reason } from '../../core/failure.ts';
import { callService, type ServiceAnswer } from '../../http/service.ts';
import { parseJsonObject } from '../../match/json.ts';
import type { Probe } from '../../runtime/probe.ts';
import { quoteRedacted } from './rpc-url.ts';
import type { EvmSettings } from './settings.ts';

// The largest answer is a block with the hashes of its transactions.
const MAX_ANSWER_BYTES = 4 * 1024 * 1024;
const LIMIT_EXCEEDED = -32_005;
const REVERTED = 3;
// Only a revert with data has its own error code. Other execution errors have to be recognised by their message.
const EXECUTION_ERROR =
  /revert|invalid (opcode|jump)|out of gas|stack underflow|\bE?VM (execution )?(error|exception)/i;

/** The node is only an intermediary, so its own failure says nothing about the contract. */
export const OF_THE_NODE = { fault: 'intermediary' } as const;

/** A JSON-RPC error. */
export class RpcFailure extends ProbeFailure {
  constructor(
    message: string,
    readonly code: number,
    /** The node's message, quoted. It is set only if the contract's code failed, and not the node. */
    readonly executionError?: string,
  ) {
    super('unhealthy', message, 'request', OF_THE_NODE);
  }
}

export const fieldsOf = (value: unknown): Record<string, unknown> =>
  typeof value === 'object' && value ? (value as Record<string, unknown>) : {};

function explainStatus(status: number): [Reason, string] {
  if (status === 401 || status === 403) return ['auth_failed', 'it refuses the key or the credentials in rpc_url'];
  if (status === 429) return ['http_status', 'its rate limit is reached, so probe less often'];
  if (status >= 300 && status < 400)
    return ['http_status', 'redirects are not followed, so set rpc_url to the new URL'];
  return ['http_status', status >= 500 ? 'it is out of order' : 'check the path of rpc_url'];
}

/** A JSON-RPC 2.0 client over HTTP. It sends one request per call, because not every provider accepts batches. */
export class RpcClient {
  private lastId = 0;

  constructor(
    private readonly probe: Probe,
    private readonly settings: EvmSettings,
  ) {}

  async call(method: string, ...params: unknown[]): Promise<unknown> {
    const id = ++this.lastId;
    this.probe.log.debug('Calling the node', { method, params: JSON.stringify(params) });
    const { status, body } = await this.post({ jsonrpc: '2.0', id, method, params }).catch(blameIntermediary);
    const answer = (await parseJsonObject(this.probe.scope, body)) ?? {};
    const { code, message } = fieldsOf(answer.error);
    const reported = typeof message === 'string' ? message : body.toString();
    // Some nodes send their errors with a 400 or a 500.
    if ([200, 400, 500].includes(status) && Number.isInteger(code))
      throw this.failure(method, code as number, reported);
    if (status !== 200) {
      const [reason, hint] = explainStatus(status);
      const quoted = reported.trim() && ` (${this.quote(reported)})`;
      throw new ProbeFailure(
        reason,
        `${this.answered(method)} HTTP status ${status}${quoted}: ${hint}`,
        'request',
        OF_THE_NODE,
      );
    }
    if (answer.error || !('result' in answer)) throw this.malformed(method, 'no JSON-RPC response', body.toString());
    if (answer.id !== id) throw this.malformed(method, 'the id of another request', answer.id);
    return answer.result;
  }

  malformed(method: string, problem: string, seen: unknown): ProbeFailure {
    // Objects are not printed, because deeply nested JSON can be parsed but not serialised again.
    const text = typeof seen === 'object' && seen ? (Array.isArray(seen) ? '[…]' : '{…}') : String(seen);
    return new ProbeFailure(
      'protocol_error',
      `${this.answered(method)} ${problem}: ${this.quote(text)}`,
      'validate',
      OF_THE_NODE,
    );
  }

  private failure(method: string, code: number, reported: string): RpcFailure {
    const quoted = this.quote(reported);
    const hint = code === LIMIT_EXCEEDED ? ': its rate limit is reached, so probe less often' : '';
    const isExecutionError = code === REVERTED || EXECUTION_ERROR.test(reported);
    const message = `${this.answered(method)} the error ${code} (${quoted})${hint}`;
    return new RpcFailure(message, code, isExecutionError ? quoted : undefined);
  }

  private answered(method: string): string {
    return `the node at ${this.settings.rpc_url.authority} answered ${method} with`;
  }

  private quote(reported: string): string {
    return quoteRedacted(this.settings.rpc_url, reported);
  }

  private post(request: object): Promise<ServiceAnswer> {
    const { probe, settings } = this;
    const url = settings.rpc_url;
    const headers = [['Content-Type', 'application/json'] as const];
    const body = Buffer.from(JSON.stringify(request));
    // The path is a credential, so only the host is shown. Redirects are not followed, as they may repeat the path.
    return callService(
      probe,
      {
        url,
        shownAs: url.authority,
        followRedirects: false,
        method: 'POST',
        headers,
        body,
        maxBytes: MAX_ANSWER_BYTES,
      },
      settings,
    );
  }
}
