// Distinguishes a proxy's own failure from its report that the target has failed.
import { isIP } from 'node:net';
import { ProbeFailure } from '../../core/failure.ts';
import type { Response } from '../message.ts';

const SENTENCES = {
  connection_refused: 'refused the connection',
  unreachable: 'cannot be reached',
  timeout: 'did not answer',
  resolve_failed: 'cannot be resolved',
} as const;
export type TargetReason = keyof typeof SENTENCES;

/** A proxy gave no tunnel. `targetReason` is set if it said clearly that the target is the cause. */
export class TunnelRefusal extends ProbeFailure {
  constructor(
    message: string,
    readonly targetReason?: TargetReason,
  ) {
    super('proxy_error', message, 'connect');
  }
}

export const targetFailure = (reason: TargetReason, proxy: string, target: string): ProbeFailure =>
  new ProbeFailure(
    reason,
    `the proxy ${proxy} says that ${target} ${SENTENCES[reason]}`,
    reason === 'resolve_failed' ? 'resolve' : 'connect',
    { exchange: reason === 'connection_refused' ? 'finished' : 'unanswered' },
  );

/** `message` is the library's, which ends in the name of the reply code. */
export function socksReason(message: string, host: string): TargetReason | undefined {
  if (message.endsWith('ConnectionRefused')) return 'connection_refused';
  if (message.endsWith('TTLExpired')) return 'timeout';
  if (message.endsWith('NetworkUnreachable')) return 'unreachable';
  // SOCKS has no code for a name that does not resolve, so proxies may give this one for that too.
  return message.endsWith('HostUnreachable') && isIP(host) ? 'unreachable' : undefined;
}

/** The errors of RFC 9209's Proxy-Status, and of X-Squid-Error, whose number is Linux's errno. */
const CONNECT_ERRORS = new Map<string | undefined, TargetReason>([
  ['connection_refused', 'connection_refused'],
  ['destination_ip_unroutable', 'unreachable'],
  ['connection_timeout', 'timeout'],
  ['dns_error', 'resolve_failed'],
  ['dns_timeout', 'resolve_failed'],
  ['ERR_CONNECT_FAIL 111', 'connection_refused'],
  ['ERR_CONNECT_FAIL 101', 'unreachable'],
  ['ERR_CONNECT_FAIL 113', 'unreachable'],
  ['ERR_CONNECT_FAIL 110', 'timeout'],
  ['ERR_DNS_FAIL 0', 'resolve_failed'],
]);

/** A status alone proves nothing: an overloaded proxy, or a load balancer in front of a dead one, sends 502-504 too. */
export function connectReason({ status, headers }: Response, host: string): TargetReason | undefined {
  if (status < 500) return undefined;
  const header = (name: string) => headers.get(name)?.[0] ?? '';
  // Tinyproxy has one answer for every failure to connect, and for a name that it cannot resolve.
  if (status === 500 && header('server').startsWith('tinyproxy') && isIP(host)) return 'unreachable';
  return CONNECT_ERRORS.get(/; *error=(\w+)/.exec(header('proxy-status'))?.[1] ?? header('x-squid-error'));
}
