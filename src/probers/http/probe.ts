import { createHash, type Hash } from 'node:crypto';
import { asProbeFailure, ProbeFailure, Refusal } from '../../core/failure.ts';
import type { Redirect } from '../../core/result.ts';
import { BodyReader, COMPRESSIONS, decoded, encodingsOf, type Source } from '../../http/body.ts';
import { checkedHeader, headerValue, isWrittenByClient } from '../../http/headers.ts';
import { isToken } from '../../http/message.ts';
import type { Origin } from '../../http/redirects.ts';
import type { FinalResponse, HttpRequest } from '../../http/request.ts';
import { type HttpUrl, urlText } from '../../http/url.ts';
import { whyNoQuic } from '../../net/quic/openssl.ts';
import type { TlsSession } from '../../net/tls/session.ts';
import { earliestExpiry } from '../../pki/certificate.ts';
import type { Probe } from '../../runtime/probe.ts';
import { readNamedFile } from '../../schema/files.ts';
import { requestTarget, TargetObserver } from '../shared/http.ts';
import { checkRevoked } from '../shared/revocation/check-revoked.ts';
import { asUtf8, charsetOf, withoutByteOrderMark } from './charset.ts';
import * as outputs from './outputs.ts';
import { blameBodyRule, hasBodyRule, hasCelRule, judgeBody, judgeHead, judgeTransport } from './rules.ts';
import type { HttpSettings } from './settings.ts';

const DEFAULT_HELD_BODY_BYTES = 64 * 1024 * 1024;

/** Also counts the redirects, and keeps the first expiry of any hop. */
class HttpObserver extends TargetObserver {
  private expiry = Number.POSITIVE_INFINITY;

  override onTls(session: TlsSession): void {
    super.onTls(session);
    this.expiry = Math.min(this.expiry, earliestExpiry(session.chain));
    this.probe.samples.set(outputs.earliestExpiry, this.expiry);
  }

  override onRedirect(redirect: Redirect): void {
    super.onRedirect(redirect);
    this.probe.samples.set(outputs.redirects, this.probe.redirects.length);
  }
}

/** The target, with the module's headers. */
export const targetOf = (url: HttpUrl, { headers }: HttpSettings): Origin => ({
  url,
  host: headerValue(headers, 'host'),
  headers: [...headers].filter(([name]) => !isWrittenByClient(name)).map(([name, value]) => checkedHeader(name, value)),
});

export const bodyOf = ({ body, body_file }: { body?: Buffer; body_file: string }): Buffer | undefined =>
  body_file ? readNamedFile('body_file', body_file) : body;

/** Throws if the module cannot be used for this probe. */
function checkUsable({ hostname }: Probe, settings: HttpSettings): void {
  const noQuic = settings.enable_http3 && whyNoQuic();
  if (noQuic) throw new Refusal('not_implemented', noQuic);
  const host = headerValue(settings.headers, 'host');
  if (host && hostname && host !== hostname)
    throw new Refusal(
      'bad_request',
      `the module’s Host header (${host}) and the hostname parameter (${hostname}) differ`,
    );
  if (!isToken(settings.method))
    throw new ProbeFailure('config_error', `${JSON.stringify(settings.method)} is not an HTTP method`);
  // Any hop may turn out to need TLS, so a broken tls_config fails every probe alike.
  settings.tls_config.context();
}

/** The three date forms of RFC 9110, in Unix seconds. */
function parseHttpDate(text = ''): number {
  const isDate = /^\w{3,9}, \d\d[ -]\w{3}[ -]\d{2,4} \d\d:\d\d:\d\d (GMT|UTC)$/.test(text);
  const isAsctime = /^\w{3} \w{3} [ \d]\d \d\d:\d\d:\d\d \d{4}$/.test(text);
  return isDate || isAsctime ? Date.parse(isDate ? text : `${text} GMT`) / 1000 : Number.NaN;
}

function recordHead({ samples, summary }: Probe, { response, redirects, tls }: FinalResponse): void {
  summary.http = { status: response.status, version: response.version };
  samples.set(outputs.statusCode, response.status);
  samples.set(outputs.httpVersion, Number(response.version.slice('HTTP/'.length)));
  samples.set(outputs.contentLength, response.contentLength);
  samples.set(outputs.redirects, redirects);
  samples.set(outputs.usedTls, tls !== undefined);
  const modified = parseHttpDate(response.headers.get('last-modified')?.[0]);
  if (!Number.isNaN(modified)) samples.set(outputs.lastModified, modified);
}

const hashing =
  (source: Source, hash: Hash): Source =>
  async () => {
    const chunk = await source();
    if (chunk) hash.update(chunk);
    return chunk;
  };

/** The compressions to take off the body. As in blackbox_exporter, only the module decides that, unless it has steps. */
function encodingsFor(
  probe: Probe,
  final: FinalResponse,
  { compression, steps }: HttpSettings,
  isRead: boolean,
): string[] {
  if (compression && !COMPRESSIONS.includes(compression))
    throw new ProbeFailure('config_error', `compression "${compression}" is not one of ${COMPRESSIONS.join(', ')}`);
  if (compression) return compression === 'identity' ? [] : [compression];
  const declared = encodingsOf(final);
  // All steps share one Accept-Encoding header, and a server compresses only some of its answers.
  if (steps.length) return isRead || declared.every((name) => COMPRESSIONS.includes(name)) ? declared : [];
  const [name = ''] = declared;
  const text = `the body is compressed, so a rule that reads it needs compression: ${name}`;
  if (isRead && COMPRESSIONS.includes(name))
    probe.hints.compression = { reasons: ['body_mismatch', 'check_failed'], text };
  return [];
}

/** A body, which is empty unless it is kept. */
interface Content {
  /** For a step, in UTF-8. */
  readonly body: Buffer;
  /** The encoding that it came in. */
  readonly charset: string;
}

async function readBody(probe: Probe, final: FinalResponse, settings: HttpSettings, keep: boolean): Promise<Content> {
  // blackbox_exporter does not read the body of a redirect.
  if (final.location && !keep && !settings.body_hash) return { body: Buffer.alloc(0), charset: 'utf-8' };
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
    const source = decoded(probe, final.response, encodingsFor(probe, final, settings, keep), !settings.compression);
    const hash = settings.body_hash ? createHash('sha256') : undefined;
    const bytes = await reader.read(hash ? hashing(source, hash) : source);
    // As in blackbox_exporter, a module without steps matches the bytes as they came.
    const charset = settings.steps.length ? charsetOf(bytes, final.response) : undefined;
    const body = charset ? await asUtf8(probe.scope, bytes, charset) : bytes;
    const digest = hash?.digest();
    if (digest) probe.samples.set(outputs.bodyHash, digest.readUIntBE(0, 6));
    probe.observe(outputs.RESPONSE_FACTS, () => ({
      size: reader.length,
      sha256: digest?.toString('hex'),
      ...(keep && { body, json: withoutByteOrderMark(body) }),
    }));
    return { body, charset: charset ?? 'utf-8' };
  } finally {
    probe.samples.set(outputs.bodyLength, reader.length);
  }
}

/** The outcome of one request. */
export interface Judged {
  readonly final: FinalResponse;
  /** Unless it could not be read. */
  readonly content?: Content;
  readonly failure?: ProbeFailure;
}

/** Makes one request, and judges its response by the rules in `settings`. Throws if there is no response. */
export async function requestAndJudge(probe: Probe, request: HttpRequest, settings: HttpSettings): Promise<Judged> {
  if (hasCelRule(settings)) probe.samples.set(outputs.failedDueToCel, 0);
  checkUsable(probe, settings);
  probe.observe(outputs.REQUEST_FACTS, () => ({
    method: request.method,
    url: urlText(request.url),
    headers: Object.fromEntries([...settings.headers].map(([name, value]) => [name.toLowerCase(), value])),
  }));
  const { traceparent } = probe.options;
  const final = await requestTarget(probe, { ...request, traceparent }, settings, new HttpObserver(probe));
  recordHead(probe, final);
  probe.observe(outputs.RESPONSE_FACTS, () => outputs.responseFacts(final));

  // A bad status is a more useful failure than the broken or endless body that comes with it.
  let failure = judgeHead(probe, final, settings);
  const keep = probe.options.keepsBody || (!failure && hasBodyRule(settings));
  const content = await readBody(probe, final, settings, keep).catch((error): undefined => {
    if (failure && error instanceof Refusal) return;
    const cause = asProbeFailure(error);
    if (!failure) blameBodyRule(probe, settings, error);
    failure ??= cause.with({ phase: cause.phase ?? 'transfer' });
  });
  probe.enter('validate', 'checking the response');
  await final.response.close();
  if (content && hasBodyRule(settings)) failure ??= await judgeBody(probe, content.body, settings);
  failure ??= judgeTransport(final, settings);
  if (settings.check_revoked && final.tls) await checkRevoked(probe, final.tls, settings);
  return { final, content, failure };
}

export async function probeHttp(probe: Probe, url: HttpUrl, settings: HttpSettings): Promise<void> {
  const request = { ...targetOf(url, settings), method: settings.method, body: bodyOf(settings) };
  const { failure } = await requestAndJudge(probe, request, settings);
  if (failure) throw failure;
}
