import { createHash, type Hash } from 'node:crypto';
import type { Probe } from '../../context/probe.ts';
import { BodyReader, COMPRESSIONS, decompress, type Source } from '../../net/http/body.ts';
import { checkedHeader, headerValue, isWrittenByClient } from '../../net/http/headers.ts';
import { isToken, type Response } from '../../net/http/message.ts';
import type { FinalResponse, HttpRequest, StepRequest } from '../../net/http/request.ts';
import { type HttpUrl, urlText } from '../../net/http/url.ts';
import { whyNoQuic } from '../../net/quic/openssl.ts';
import { earliestExpiry } from '../../pki/certificate.ts';
import { asProbeFailure, ProbeFailure, Refusal } from '../../result/failure.ts';
import { checkRevoked } from '../../revocation/check-revoked.ts';
import { readNamedFile } from '../../schema/files.ts';
import { requestTarget } from '../../target/http.ts';
import * as outputs from './outputs.ts';
import { blameBodyRule, hasBodyRule, hasCelRule, judgeBody, judgeHead, judgeTransport } from './rules.ts';
import type { HttpSettings } from './settings.ts';

const DEFAULT_HELD_BODY_BYTES = 64 * 1024 * 1024;

function requestFor(
  probe: Probe,
  url: HttpUrl,
  settings: HttpSettings,
  step?: StepRequest,
): Omit<HttpRequest, 'family'> {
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
      .filter(([name]) => !isWrittenByClient(name))
      .map(([name, value]) => checkedHeader(name, value)),
    body: body_file ? readNamedFile('body_file', body_file) : body,
    http3: settings.enable_http3 ? {} : undefined,
    traceparent: probe.options.traceparent,
    digestAuth: settings.digest_auth,
    step,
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

/** The compression that a response says its body has, if it has a body. */
function contentEncodingOf({ status, headers, contentLength }: Response, method: string): string {
  const encoding = headers.get('content-encoding')?.[0]?.toLowerCase() ?? '';
  const hasBody = method !== 'HEAD' && status !== 204 && status !== 304 && contentLength !== 0;
  return hasBody && COMPRESSIONS.includes(encoding) ? encoding : '';
}

const hashing =
  (source: Source, hash: Hash): Source =>
  async () => {
    const chunk = await source();
    if (chunk) hash.update(chunk);
    return chunk;
  };

async function readBody(
  probe: Probe,
  { response, location }: FinalResponse,
  settings: HttpSettings,
  keep: boolean,
  compression: string,
): Promise<Buffer> {
  // blackbox_exporter does not read the body of a redirect.
  if (location && !keep && !settings.body_hash) return Buffer.alloc(0);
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
    const source = decompress(probe, response.read, compression);
    const hash = settings.body_hash ? createHash('sha256') : undefined;
    const body = await reader.read(hash ? hashing(source, hash) : source);
    const digest = hash?.digest();
    if (digest) probe.samples.set(outputs.bodyHash, digest.readUIntBE(0, 6));
    probe.observe('response', () => ({
      size: reader.length,
      sha256: digest?.toString('hex'),
      ...(keep && { body, json: body }),
    }));
    return body;
  } finally {
    probe.samples.set(outputs.bodyLength, reader.length);
  }
}

/** Makes one request, and judges its response. */
export async function probeHttp(probe: Probe, url: HttpUrl, settings: HttpSettings, step?: StepRequest): Promise<void> {
  if (hasCelRule(settings)) probe.samples.set(outputs.failedDueToCel, 0);
  const final = await requestTarget(probe, requestFor(probe, url, settings, step), settings);
  recordHead(probe, final);
  probe.observe('response', () => outputs.responseFacts(final));
  if (final.response.status === 401) settings.oauth2?.forget();

  // A bad status says more than the broken or endless body that comes with it.
  let failure = judgeHead(probe, final, settings);
  const keep = probe.options.keepsBody || (!failure && hasBodyRule(settings));
  const encoding = contentEncodingOf(final.response, settings.method);
  // All steps share one Accept-Encoding header, and a server compresses only some of its answers.
  const compression = settings.compression || (step ? encoding : '');
  if (keep && !failure && !compression && encoding && encoding !== 'identity') {
    const text = `the body is compressed, so a rule that reads it needs compression: ${encoding}`;
    probe.hints.compression = { reasons: ['body_mismatch', 'check_failed'], text };
  }
  const body = await readBody(probe, final, settings, keep, compression).catch((error) => {
    if (failure && error instanceof Refusal) return;
    const cause = asProbeFailure(error);
    if (!failure) blameBodyRule(probe, settings, error);
    failure ??= cause.with({ phase: cause.phase ?? 'transfer' });
  });
  probe.enter('validate', 'checking the response');
  await final.response.close();
  if (body && hasBodyRule(settings)) failure ??= await judgeBody(probe, body, settings);
  failure ??= judgeTransport(final, settings);
  if (settings.check_revoked && final.tls) await checkRevoked(probe, final.tls, settings);
  if (failure) throw failure;
}
