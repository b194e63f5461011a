import { ProbeFailure } from '../../core/failure.ts';
import { readAll } from '../../http/body.ts';
import { isSuccess } from '../../http/message.ts';
import { statusFailure } from '../../http/request.ts';
import { type HttpUrl, urlText } from '../../http/url.ts';
import type { Endpoint } from '../../net/address.ts';
import { askOverStream, askOverUdp, isTruncated, mismatch } from '../../net/dns/exchange.ts';
import { dial } from '../../net/socket/dial.ts';
import { dialUdp } from '../../net/socket/udp.ts';
import type { Probe } from '../../runtime/probe.ts';
import { defaultsOf } from '../../schema/field.ts';
import { chooseAddress } from '../shared/address.ts';
import { downloadKeys, requestTarget } from '../shared/http.ts';
import { secure } from '../shared/tls.ts';
import { requireValid } from './rules.ts';
import { type DnsSettings, DOT_NEEDS_TCP } from './settings.ts';

const MESSAGE_TYPE = 'application/dns-message';
const MAX_MESSAGE_BYTES = 65_535;
const HTTP_DEFAULTS = defaultsOf(downloadKeys);

/** DNS over HTTPS (RFC 8484). It uses POST, so that no cache answers instead of the server. */
async function askOverHttps(probe: Probe, url: HttpUrl, query: Buffer, settings: DnsSettings): Promise<Buffer> {
  query.writeUInt16BE(0);
  const headers = [
    ['Content-Type', MESSAGE_TYPE],
    ['Accept', MESSAGE_TYPE],
  ] as const;
  const final = await requestTarget(
    probe,
    { url, method: 'POST', headers, body: query },
    { ...HTTP_DEFAULTS, ...settings, follow_redirects: false },
  );
  if (!isSuccess(final.response.status)) throw statusFailure(probe, final, '2xx');
  const reply = await readAll(probe, final, MAX_MESSAGE_BYTES, 'the most that a DNS message has');
  const problem = mismatch(query, reply);
  if (problem)
    throw new ProbeFailure(
      'protocol_error',
      `what ${urlText(url)} sent ${problem}: ${probe.redactor.quote(reply.subarray(0, 60))}`,
    );
  return reply;
}

/** Returns the server's answer to `query`, and whether its first answer was truncated. */
export async function sendQuery(
  probe: Probe,
  server: Endpoint | HttpUrl,
  query: Buffer,
  settings: DnsSettings,
): Promise<{ message: Buffer; wasTruncated: boolean }> {
  const transport = requireValid(settings.transport_protocol);
  const answered = (message: Buffer) => ({ message, wasTruncated: isTruncated(message) });
  if ('path' in server) return answered(await askOverHttps(probe, server, query, settings));
  if (settings.dns_over_tls && transport !== 'tcp') throw new ProbeFailure('config_error', DOT_NEEDS_TCP);
  const destination = {
    host: server.host,
    port: server.port,
    ip: await chooseAddress(probe, server.host, settings),
    sourceIp: settings.source_ip_address,
  };
  if (transport === 'udp') {
    const answer = answered(await askOverUdp(probe, await dialUdp(probe, destination), query));
    if (!answer.wasTruncated || !settings.retry_truncated_over_tcp) return answer;
    probe.log.debug('The answer is truncated; asking again over TCP');
    return { message: await askOverStream(probe, await dial(probe, destination), query), wasTruncated: true };
  }
  const plain = await dial(probe, destination);
  const session = settings.dns_over_tls ? await secure(plain, settings.tls_config, server.host) : undefined;
  const answer = answered(await askOverStream(probe, session?.connection ?? plain, query));
  await session?.connection.end();
  return answer;
}
