import { ProbeFailure } from '../../core/failure.ts';
import { hostPort, splitHostPort } from '../../net/address.ts';
import { resolveForDial } from '../../net/dns/resolve.ts';
import { QuicConnection } from '../../net/quic/connection.ts';
import { quicContextFor } from '../../net/quic/context.ts';
import { ANY_FAMILY } from '../../net/settings.ts';
import { firstToAnswer } from '../../net/socket/dial.ts';
import { dialUdp } from '../../net/socket/udp.ts';
import type { TlsClient } from '../../net/tls/context.ts';
import { requireTrust, sessionOf, sniFor, type TlsSession, watchClientCertificate } from '../../net/tls/session.ts';
import { reserveBytes } from '../../runtime/memory.ts';
import type { Probe } from '../../runtime/probe.ts';
import type { OpenOptions } from '../open.ts';
import { type HttpUrl, urlText } from '../url.ts';
import { NO_ERROR } from './stream.ts';

/** The memory that OpenSSL uses for one connection. */
const QUIC_BYTES = 220 * 1024;

/** An address to try if `ip` does not answer. */
export interface Fallback {
  readonly ip: string;
  onUse(): void;
}

/** Opens a QUIC connection to a trusted server, ready for a request to `url`. */
export async function openQuic(
  probe: Probe,
  url: HttpUrl,
  client: TlsClient,
  { ip, family = ANY_FAMILY, sourceIp, serverName = url.host, observer }: OpenOptions,
  fallback?: Fallback,
): Promise<{ quic: QuicConnection; tls: TlsSession }> {
  const { host, port } = url;
  if (!url.secure) throw new ProbeFailure('protocol_error', `HTTP/3 cannot follow a redirect to ${urlText(url)}`);
  const addresses = ip ? [ip, ...(fallback ? [fallback.ip] : [])] : await resolveForDial(probe, host, family);
  const peers = addresses.map((each) => hostPort(each, port)).join(' or ');

  await reserveBytes(probe.scope, QUIC_BYTES);
  watchClientCertificate(probe, client.context());
  const quic = await firstToAnswer(probe, addresses, async (address, onSocket) => {
    probe.log.debug('Connecting over QUIC', { address: hostPort(address, port) });
    const socket = await dialUdp(probe, { host, ip: address, port, sourceIp });
    probe.enter('connect', `waiting for a first QUIC packet from ${peers}: UDP may be blocked on the way`);
    const context = quicContextFor(client.context());
    const attempt = new QuicConnection(probe, socket, {
      context,
      serverName: sniFor(serverName),
      alpn: 'h3',
      closeCode: NO_ERROR,
    });
    onSocket(() => attempt.close());
    await attempt.firstAnswer();
    return attempt;
  });
  if (ip && splitHostPort(quic.peer)[0] !== ip) fallback?.onUse();

  probe.enter('tls', `doing the QUIC handshake with ${quic.peer}`);
  const tls = await sessionOf(probe, quic.peer, client, serverName, await quic.handshake());
  observer?.onTls?.(tls);
  requireTrust(tls);
  return { quic, tls };
}
