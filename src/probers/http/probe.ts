import type { Probe } from '../../context/probe.ts';
import { BodyReader, decompress } from '../../net/http/body.ts';
import { checkedHeader } from '../../net/http/headers.ts';
import { isToken } from '../../net/http/message.ts';
import type { FinalResponse, HttpRequest } from '../../net/http/request.ts';
import { type HttpUrl, urlText } from '../../net/http/url.ts';
import { whyNoQuic } from '../../net/quic/openssl.ts';
import { earliestExpiry } from '../../pki/certificate.ts';
import { asProbeFailure, ProbeFailure, Refusal } from '../../result/failure.ts';
import { checkRevoked } from '../../revocation/check-revoked.ts';
import { readNamedFile } from '../../schema/files.ts';
import { requestTarget } from '../../target/http.ts';
import * as outputs from './outputs.ts';
import { blameBodyRule, hasBodyRule, hasCelRule, judgeBody, judgeHead, judgeTransport } from './rules.ts';
import { type HttpSettings, headerValue } from './settings.ts';

const DEFAULT_HELD_BODY_BYTES = 64 * 1024 * 1024;
// The client writes these itself.
const NOT_CONFIGURABLE = /^(host|content-length|transfer-encoding|trailer)$/i;

function requestFor(probe: Probe, url: HttpUrl, settings: HttpSettings): Omit<HttpRequest, 'family'> {
  const noQuic = settings.enable_http3 && whyNoQuic();
  if (noQuic) throw new Refusal('not_implemented', noQuic);
  const host = headerValue(settings.headers, 'host');
  if (host && probe.hostname && host !== probe.hostname) {
    throw new Refusal(
      'bad_request',
      `the module’s Host header (${host}) and the hostname parameter (${probe.hostname}) differ`,
    );
  }
  const { method, body, body_file, headers } = settings;
  if (!isToken(method)) throw new ProbeFailure('config_error', `${JSON.stringify(method)} is not an HTTP method`);
  // Any hop may turn out to need TLS, so a broken tls_config fails every probe alike.
  settings.tls_config.context();
  probe.observe('request', () => ({
    method,
    url: urlText(url),
    headers: Object.fromEntries([...headers].map(([name, value]) => [name.toLowerCase(), value])),
  }));
  let expiry = Number.POSITIVE_INFINITY;
  return {
    url,
    method,
    host,
    headers: [...headers]
      .filter(([name]) => !NOT_CONFIGURABLE.test(name))
      .map(([name, value]) => checkedHeader(name, value)),
    body: body_file ? readNamedFile('body_file', body_file) : body,
    http3: settings.enable_http3 ? {} : undefined,
    traceparent: probe.options.traceparent,
    onHop(redirects, session) {
      probe.samples.set(outputs.redirects, redirects);
      if (!session) return;
      expiry = Math.min(expiry, earliestExpiry(session.chain));
      probe.samples.set(outputs.earliestExpiry, expiry);
    },
  };
}

/** The three date forms of RFC 9110, in Unix seconds. */
function parseHttpDate(text = ''): number {
  const isDate = /^\w{3,9}, \d\d[ -]\w{3}[ -]\d{2,4} \d\d:\d\d:\d\d (GMT|UTC)$/.test(text);
  const isAsctime = /^\w{3} \w{3} [ \d]\d \d\d:\d\d:\d\d \d{4}$/.test(text);
  return isDate || isAsctime ? Date.parse(isDate ? text : `${text} GMT`) / 1000 : Number.NaN;
}

function recordHead({ samples }: Probe, { response, redirects, tls }: FinalResponse): void {
  samples.set(outputs.statusCode, response.status);
  samples.set(outputs.httpVersion, Number(response.version.slice('HTTP/'.length)));
  samples.set(outputs.contentLength, response.contentLength);
  samples.set(outputs.redirects, redirects);
  samples.set(outputs.usedTls, tls !== undefined);
  const modified = parseHttpDate(response.headers.get('last-modified')?.[0]);
  if (!Number.isNaN(modified)) samples.set(outputs.lastModified, modified);
}

async function readBody(
  probe: Probe,
  { response, location }: FinalResponse,
  settings: HttpSettings,
  keep: boolean,
): Promise<Buffer> {
  // blackbox_exporter does not read the body of a redirect.
  if (location && !keep) return Buffer.alloc(0);
  const reader =
    settings.body_size_limit > 0
      ? new BodyReader(probe.scope, keep, settings.body_size_limit, 'body_size_limit')
      : new BodyReader(
          probe.scope,
          keep,
          keep ? DEFAULT_HELD_BODY_BYTES : Number.POSITIVE_INFINITY,
          'the most that a rule reads unless body_size_limit is set',
        );
  try {
    const body = await reader.read(decompress(probe, response.read, settings.compression));
    probe.observe('response', () => ({ size: reader.length, ...(keep && { body, json: body }) }));
    return body;
  } finally {
    probe.samples.set(outputs.bodyLength, reader.length);
  }
}

export async function probeHttp(probe: Probe, url: HttpUrl, settings: HttpSettings): Promise<void> {
  if (hasCelRule(settings)) probe.samples.set(outputs.failedDueToCel, 0);
  const final = await requestTarget(probe, requestFor(probe, url, settings), settings);
  recordHead(probe, final);
  probe.observe('response', () => outputs.responseFacts(final));
  if (final.response.status === 401) settings.oauth2?.forget();

  // A bad status says more than the broken or endless body that comes with it.
  let failure = judgeHead(probe, final, settings);
  const keep = probe.options.keepsBody || (!failure && hasBodyRule(settings));
  const body = await readBody(probe, final, settings, keep).catch((error) => {
    const { reason, message, phase = 'transfer' } = asProbeFailure(error);
    if (!failure) blameBodyRule(probe, settings, error);
    failure ??= new ProbeFailure(reason, message, phase);
  });
  probe.enter('validate', 'checking the response');
  await final.response.close();
  if (body && hasBodyRule(settings)) failure ??= await judgeBody(probe, body, settings);
  failure ??= judgeTransport(final, settings);
  if (settings.check_revoked && final.tls) await checkRevoked(probe, final.tls, settings);
  if (failure) throw failure;
}
