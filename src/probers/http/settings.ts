import { messageOf } from '../../core/failure.ts';
import { digestAuthConfig } from '../../http/auth/digest.ts';
import { checkedHeader, headerValue } from '../../http/headers.ts';
import { isToken } from '../../http/message.ts';
import type { ProxySettings } from '../../http/proxy/settings.ts';
import { checkHttpClient } from '../../http/settings.ts';
import { whyNoQuic } from '../../net/quic/openssl.ts';
import { checkProxyProtocol, proxyProtocolKeys } from '../../net/socket/proxy-protocol.ts';
import type { ConfigPath } from '../../schema/config-path.ts';
import { atMostOne, block, type Infer, mapOf } from '../../schema/field.ts';
import { bytes, file, flag, text } from '../../schema/scalars.ts';
import { downloadKeys } from '../shared/http.ts';
import { checkRevokedKeys } from '../shared/revocation/check-revoked.ts';
import { checkJourney, steps } from './journey/settings.ts';
import { bodyKeys, ruleKeys } from './rule-settings.ts';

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
  ...ruleKeys,
  ...bodyKeys,
  body_hash: flag('Give the SHA-256 of the body, as the fact `response.sha256` and as `probe_http_body_hash`.'),
  steps,
  digest_auth: digestAuthConfig.optional(),
  no_follow_redirects: flag('The old opposite of `follow_redirects`, which it overrides.').optional(),
  enable_http3: flag('Use [HTTP/3](http3.md), and nothing else. Needs `enable_http2: false`.'),
  ...checkRevokedKeys,
  ...downloadKeys,
  ...proxyProtocolKeys,
}).check((settings, at) => {
  checkHttpClient(settings, at);
  atMostOne({ body: settings.body?.length, body_file: settings.body_file }, at, 'body', 'body_file');
  checkHttp3(settings, at);
  checkJourney(settings, at);
  for (const other of ['basic_auth', 'authorization', 'oauth2', 'bearer_token', 'bearer_token_file'] as const)
    atMostOne(settings, at, other, 'digest_auth');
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
