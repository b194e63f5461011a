export const PHASES = ['setup', 'resolve', 'connect', 'tls', 'request', 'transfer', 'validate'] as const;
export type Phase = (typeof PHASES)[number];

/** The values of probe_failure_info's `reason` label. Users alert on them: add, but never rename. */
export const REASONS = {
  invalid_target: 'The target is not of the form that the prober takes.',
  target_denied: 'The target policy forbids the address.',
  config_error: 'The module cannot be used as it is: a file is missing, say, or a permission.',
  resolve_failed: 'The name has no usable address, or no name server answered.',
  connection_refused: 'Nothing listens on the port.',
  unreachable:
    'There is no route to the host, a router or firewall rejected the packet, or a traceroute did not get there.',
  connection_closed: 'The peer closed or reset the connection before it had answered in full.',
  timeout: 'The deadline passed; `phase` says during what.',
  protocol_error: 'The peer answered, but not in the protocol that was spoken.',
  proxy_error: 'The proxy could not be reached, or refused the connection.',
  auth_failed: 'No OAuth 2 token could be had, or a server refused the credentials.',
  packet_loss: 'No echo reply came.',
  tls_handshake: 'The TLS handshake failed: no common version or cipher, or a client certificate was refused.',
  tls_policy: '`fail_if_ssl` or `fail_if_not_ssl` was violated.',
  cert_expired: 'A certificate of the chain has expired.',
  cert_expiring: 'Less than `min_validity` is left.',
  cert_not_yet_valid: 'A certificate of the chain is not valid yet.',
  cert_untrusted: 'The chain does not lead to a trusted root.',
  cert_name_mismatch: 'The certificate is for other names.',
  cert_revoked: 'A certificate of the chain is revoked.',
  revocation_unknown: 'With `revocation: hard`: no source gave a trustworthy answer.',
  cert_unexpected: 'The certificate is not in the state of `expect`, or not under the expected root.',
  http_status: 'The HTTP status is not an accepted one.',
  http_version: 'The HTTP version is not an accepted one.',
  too_many_redirects: 'There were more than 10 redirects.',
  header_mismatch: 'A header rule failed.',
  body_mismatch: 'A body rule failed.',
  body_too_large: 'The body is over the size limit.',
  expect_mismatch: 'A `query_response` step did not get what it expects.',
  dns_rcode: 'The response code is not an accepted one.',
  dns_records: 'A record rule failed.',
  crl_invalid: 'The download is no CRL, is dated in the future, or is another partition.',
  crl_stale: 'The CRL is past its nextUpdate, or older than `max_age`.',
  crl_signature: 'The CRL is not signed by `issuer_file`.',
  query_failed: 'The database refused the query, or the answer is over a limit.',
  domain_expired: 'The domain’s registration has ended.',
  domain_expiring: 'The domain’s registration has less than `min_validity` left.',
  domain_not_found: 'The registry says that the domain is not registered.',
  unhealthy:
    'The target answers, but is not fit for use: a service or database says so, a name server is lame, a domain is on hold, a clock is too far off, or a Kubernetes resource is missing or not ready.',
  check_failed:
    'A check is false or cannot be evaluated, no server gave a value for `agree_on`, or a key or a contract is not as the module pins it.',
  answers_differ:
    'The servers gave different values for an entry of `agree_on`. It fails a suite or a command, but never `probe_success`.',
  unexpected_success: 'The probe passed, and `expect_failure` is on.',
  internal: 'A bug in Sonde. Please report it with the log line.',
} as const;
export type Reason = keyof typeof REASONS;

export interface Failure {
  reason: Reason;
  phase: Phase;
  message: string;
}

/** An intermediary is on the way to the target, or is asked about it: a proxy, a name server, a registry, an API server. */
export type Fault = 'target' | 'intermediary' | 'sonde';

/**
 * How far the exchange that failed had come. A lost uplink leaves one `unanswered`. A pause of Sonde's can also leave one
 * `unfinished`, because the peer tires of waiting. A `finished` one was judged by its answer.
 */
export type Exchange = 'unanswered' | 'unfinished' | 'finished';

export interface Cause {
  readonly fault?: Fault;
  readonly exchange?: Exchange;
}

/** For a failure that is thrown without a cause of its own. With any other reason, the target gave a wrong answer. */
const USUAL_CAUSES: Partial<Record<Reason, Cause>> = {
  invalid_target: { fault: 'sonde' },
  target_denied: { fault: 'sonde' },
  config_error: { fault: 'sonde' },
  internal: { fault: 'sonde' },
  resolve_failed: { fault: 'intermediary' },
  proxy_error: { fault: 'intermediary', exchange: 'unanswered' },
  unreachable: { exchange: 'unanswered' },
  timeout: { exchange: 'unanswered' },
  packet_loss: { exchange: 'unanswered' },
  connection_closed: { exchange: 'unfinished' },
  protocol_error: { exchange: 'unfinished' },
  tls_handshake: { exchange: 'unfinished' },
  expect_mismatch: { exchange: 'unfinished' },
};

/**
 * Thrown to end a probe with a verdict. It is no Error: a failing target is routine, and a stack trace
 * would cost CPU and say nothing.
 */
export class ProbeFailure {
  readonly fault: Fault;
  readonly exchange: Exchange;

  /** Without a `phase`, it is the one that the probe is in. */
  constructor(
    readonly reason: Reason,
    readonly message: string,
    readonly phase?: Phase,
    { fault, exchange }: Cause = {},
  ) {
    this.fault = fault ?? USUAL_CAUSES[reason]?.fault ?? 'target';
    this.exchange = exchange ?? USUAL_CAUSES[reason]?.exchange ?? 'finished';
  }

  /** A copy with some changes. It keeps its cause, even under another reason. */
  with(changes: Partial<Failure> & Cause): ProbeFailure {
    const { reason, message, phase, fault, exchange } = { ...this, ...changes };
    return new ProbeFailure(reason, message, phase, { fault, exchange });
  }
}

/** Thrown when Sonde cannot give a verdict. It becomes an HTTP status, never `probe_success 0`. It is no Error either. */
export class Refusal {
  constructor(
    readonly kind: 'bad_request' | 'bad_header' | 'not_implemented' | 'overloaded' | 'cut_off',
    readonly message: string,
  ) {}
}

export function messageOf(error: unknown): string {
  return error instanceof Error || error instanceof ProbeFailure || error instanceof Refusal
    ? error.message
    : String(error);
}

/** For a step whose failure is not the end of the probe: gives the failure as a value. Other errors are rethrown. */
export function asProbeFailure(error: unknown): ProbeFailure {
  if (error instanceof ProbeFailure) return error;
  throw error;
}

/** For the `catch` of an exchange with an intermediary. The code that talks to it takes any peer for the target. */
export function blameIntermediary(error: unknown): never {
  throw error instanceof ProbeFailure && error.fault === 'target' ? error.with({ fault: 'intermediary' }) : error;
}

const SHORTAGES = new Map([
  ['EMFILE', 'file descriptors'],
  ['ENFILE', 'file descriptors'],
  // Node.js says this of a package.json that it cannot open, when a library loads a part of itself.
  ['ERR_INVALID_PACKAGE_CONFIG', 'file descriptors'],
  ['ENOBUFS', 'kernel memory'],
  ['ENOMEM', 'kernel memory'],
]);

/** The refusal that an error stands for, if it is one or says that Sonde has run out of something. */
export function refusalIn(error: unknown): Refusal | undefined {
  if (error instanceof Refusal) return error;
  const lacking = SHORTAGES.get((error as NodeJS.ErrnoException | undefined)?.code ?? '');
  return lacking ? new Refusal('overloaded', `Sonde is out of ${lacking}`) : undefined;
}
