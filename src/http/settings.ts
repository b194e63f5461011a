import { tlsConfig } from '../net/tls/context.ts';
import type { ConfigPath } from '../schema/config-path.ts';
import { atMostOne, block, mapOf, type Values } from '../schema/field.ts';
import { file, flag, secret, secretRef, text } from '../schema/scalars.ts';
import { oauth2Config } from './auth/oauth2.ts';
import { headerValues } from './headers.ts';
import { prepareTransport } from './open.ts';
import { checkProxy, proxyKeys } from './proxy/settings.ts';

const RESERVED_HEADERS =
  /^(authorization|host|content-(encoding|length|type)|user-agent|connection|keep-alive|proxy-auth(enticate|orization)|www-authenticate|accept-encoding|x-prometheus-(remote-(write|read)-version|scrape-timeout-seconds)|x-amz-(date|security-token|content-sha256))$/i;

const basicAuthConfig = block('HTTP basic authentication.', {
  username: text('The user.'),
  username_file: file('The same, from a file.'),
  username_ref: secretRef(),
  password: secret('The password.'),
  password_file: file('The same, from a file.'),
  password_ref: secretRef(),
}).check((auth, at) => {
  atMostOne(auth, at, 'username', 'username_file', 'username_ref');
  atMostOne(auth, at, 'password', 'password_file', 'password_ref');
});

const authorizationConfig = block('An Authorization header.', {
  type: text('The scheme.', 'Bearer').map((type) => {
    if (type.trim().toLowerCase() === 'basic') throw new Error('use basic_auth instead of the type Basic');
    return type.trim() || 'Bearer';
  }),
  credentials: secret('What follows the scheme.'),
  credentials_file: file('The same, from a file.'),
  credentials_ref: secretRef(),
}).check((auth, at) => atMostOne(auth, at, 'credentials', 'credentials_file', 'credentials_ref'));

/** The keys of prometheus/common's HTTP client. Every block that has them must also run `checkHttpClient`. */
export const httpClientKeys = {
  basic_auth: basicAuthConfig.optional(),
  authorization: authorizationConfig.optional(),
  oauth2: oauth2Config.optional(),
  bearer_token: secret('Short for `authorization.credentials`.'),
  bearer_token_file: file('The same, from a file.'),
  tls_config: tlsConfig,
  follow_redirects: flag('Follow up to 10 redirects.', true),
  enable_http2: flag('Offer HTTP/2 over TLS.', true),
  ...proxyKeys,
  http_headers: mapOf('Headers by name, with values that may be secret or in files.', headerValues).check(
    (headers, at) => {
      for (const name of (headers as Map<string, unknown>).keys()) {
        if (RESERVED_HEADERS.test(name)) at.child(name).error(`${name} cannot be set in http_headers`);
      }
    },
  ),
};
export type HttpClient = Values<typeof httpClientKeys>;

export function checkHttpClient(client: Partial<HttpClient>, at: ConfigPath): void {
  atMostOne(client, at, 'basic_auth', 'authorization', 'oauth2', 'bearer_token', 'bearer_token_file');
  checkProxy(client, at);
}

export function prepareHttpClient(client: HttpClient): void {
  client.oauth2?.prepare();
  prepareTransport(client);
}
