import type { Probe } from '../runtime/probe.ts';
import type { HttpUrl } from './url.ts';

/**
 * A TLS port answers a plain request by closing the connection, or with status 400. Call this before the request,
 * and again with the status.
 */
export function hintAtTlsPort(probe: Probe, { secure, scheme, port }: HttpUrl, status?: number): void {
  const mayBeTls = !secure && port !== 80 && (status === undefined || status === 400);
  probe.hints.tlsPort = mayBeTls
    ? {
        reasons: [status ? 'http_status' : 'connection_closed'],
        text: `if port ${port} speaks TLS, use ${scheme}s://`,
      }
    : undefined;
}
