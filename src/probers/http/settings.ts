import { CelProgram } from '../../match/cel/program.ts';
import { Regexp, regexp } from '../../match/regexp.ts';
import { COMPRESSIONS } from '../../net/http/body.ts';
import { checkedHeader } from '../../net/http/headers.ts';
import { isToken } from '../../net/http/message.ts';
import { checkHttpClient } from '../../net/http/settings.ts';
import type { ProxySettings } from '../../net/proxy/settings.ts';
import { checkProxyProtocol, proxyProtocolKeys } from '../../net/proxy-protocol.ts';
import { whyNoQuic } from '../../net/quic/openssl.ts';
import { fact } from '../../result/facts.ts';
import { messageOf } from '../../result/failure.ts';
import { checkRevokedKeys } from '../../revocation/check-revoked.ts';
import type { ConfigPath } from '../../schema/config-path.ts';
import { atMostOne, block, type Infer, list, mapOf } from '../../schema/field.ts';
import { bytes, file, flag, integer, size, text } from '../../schema/scalars.ts';
import { downloadKeys } from '../../target/http.ts';

const VERSIONS = ['HTTP/1.0', 'HTTP/1.1', 'HTTP/2.0', 'HTTP/3.0'];

export const BODY_FACTS = { body: fact('json', 'The body as JSON') };

const bodyExpression = (description: string) =>
  text(description)
    .with({ format: 'cel' })
    .map((source) => new CelProgram(source, BODY_FACTS))
    .optional();

const headerRule = block('', {
  header: text('The header’s name.').required(),
  regexp: text('Matched against each of its values.')
    .with({ format: 'regexp' })
    .required()
    .map((source) => new Regexp(source)),
  allow_missing: flag('Pass if there is no such header.'),
});
export type HeaderRule = Infer<typeof headerRule>;

const version = text().map((written, at) => {
  const value = written === 'HTTP/2' ? 'HTTP/2.0' : written;
  if (!VERSIONS.includes(value)) at.warn(`"${value}" never matches: versions are written ${VERSIONS.join(', ')}`);
  return value;
});

const headers = mapOf('Request headers. `Host` sets the TLS server name too.', text())
  .with({ format: 'headers' })
  .map((given, at) => {
    for (const [name, value] of given) {
      try {
        checkedHeader(name, value);
      } catch (error) {
        at.child(name).warn(`${messageOf(error)}, so probes with this module will fail`);
      }
    }
    return given;
  });

export function headerValue(given: ReadonlyMap<string, string> | undefined, wanted: string): string | undefined {
  for (const [name, value] of given ?? []) if (name.toLowerCase() === wanted) return value;
  return undefined;
}

/** Whether an Accept-Encoding header lets a server use that compression, by its own entry or by `*`. */
function accepts(acceptEncoding: string, compression: string): boolean {
  return acceptEncoding.split(',').some((entry) => {
    const [name, quality = '1'] = entry.split(';').map((part) => part.trim().replace(/^q=/, ''));
    return (name?.toLowerCase() === compression || name === '*') && Number(quality) >= 0.0005;
  });
}

interface Http3Settings extends Partial<ProxySettings> {
  readonly enable_http3?: boolean;
  readonly enable_http2?: boolean;
  readonly valid_http_versions?: string[];
}

function checkHttp3(settings: Http3Settings, at: ConfigPath): void {
  const { enable_http3, enable_http2, valid_http_versions: versions = [] } = settings;
  const [listed, key] = [at.child('valid_http_versions'), at.child('enable_http3')];
  if (!enable_http3) {
    if (versions.includes('HTTP/3.0')) listed.error('HTTP/3.0 needs enable_http3');
    return;
  }
  if (versions.includes('HTTP/1.1') || versions.includes('HTTP/2.0'))
    listed.error('with enable_http3, only HTTP/3.0 can be valid');
  if (enable_http2) key.error('enable_http3 needs enable_http2: false');
  if (settings.proxy_url || settings.proxy_from_environment)
    key.warn('HTTP/3 uses no proxy, and goes straight to the target');
  const noQuic = whyNoQuic();
  if (noQuic) key.warn(`${noQuic}. Probes with this module answer HTTP 501`);
}

const keys = block('', {
  method: text('The request’s method.', 'GET').map((method, at) => {
    if (method && !isToken(method)) at.warn(`"${method}" is not a method, so probes with this module will fail`);
    return method || 'GET';
  }),
  headers,
  body: bytes('The request’s body.'),
  body_file: file('The same, from a file.'),
  valid_status_codes: list('The accepted statuses. By default any 2xx.', integer()),
  valid_http_versions: list(
    'The accepted versions: `HTTP/1.0`, `HTTP/1.1`, `HTTP/2.0`, `HTTP/3.0`. By default any.',
    version,
  ),
  fail_if_ssl: flag('Fail if the last hop uses TLS.'),
  fail_if_not_ssl: flag('Fail if it does not.'),
  fail_if_header_matches: list('Fail if a value of the header matches.', headerRule),
  fail_if_header_not_matches: list('Fail if no value of the header matches.', headerRule),
  fail_if_body_matches_regexp: list('Fail if the body matches any of these.', regexp()),
  fail_if_body_not_matches_regexp: list('Fail unless the body matches all of these.', regexp()),
  fail_if_body_json_matches_cel: bodyExpression('Fail if this is true of `body`, the body as JSON.'),
  fail_if_body_json_not_matches_cel: bodyExpression('Fail unless this is true of `body`.'),
  compression: text(
    'Decompress the body: `gzip`, `br`, `deflate` or `identity`. Ask for it with an `Accept-Encoding` header.',
  ).map((written, at) => {
    const value = written.toLowerCase();
    if (value && !COMPRESSIONS.includes(value))
      at.warn(`"${written}" is not one of ${COMPRESSIONS.join(', ')}, so probes with this module will fail`);
    return value;
  }),
  body_size_limit: size(
    'Fail on a larger body, after decompression. By default 64 MiB if a rule reads the body, else none.',
  ),
  no_follow_redirects: flag('The old opposite of `follow_redirects`, which it overrides.').optional(),
  enable_http3: flag('Use [HTTP/3](http3.md), and nothing else. Needs `enable_http2: false`.'),
  ...checkRevokedKeys,
  ...downloadKeys,
  ...proxyProtocolKeys,
}).check((settings, at) => {
  checkHttpClient(settings, at);
  atMostOne({ body: settings.body?.length, body_file: settings.body_file }, at, 'body', 'body_file');
  checkHttp3(settings, at);
  checkProxyProtocol(settings, at);
  const acceptEncoding = headerValue(settings.headers, 'accept-encoding');
  if (settings.compression && acceptEncoding && !accepts(acceptEncoding, settings.compression)) {
    at.child('compression').error(`the header Accept-Encoding: ${acceptEncoding} rules out ${settings.compression}`);
  }
  if (settings.no_follow_redirects !== undefined) {
    at.child('no_follow_redirects').warn(
      `this key is deprecated: write follow_redirects: ${!settings.no_follow_redirects}`,
    );
  }
});

export const httpSettings = keys.map((settings) => ({
  ...settings,
  follow_redirects:
    settings.no_follow_redirects === undefined ? settings.follow_redirects : !settings.no_follow_redirects,
}));
export type HttpSettings = Infer<typeof httpSettings>;
