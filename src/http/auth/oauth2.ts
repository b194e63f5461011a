import { randomUUID, sign } from 'node:crypto';
import { asProbeFailure, blameIntermediary, messageOf, ProbeFailure } from '../../core/failure.ts';
import { type JsonObject, parseJsonObject } from '../../match/json.ts';
import { tlsConfig } from '../../net/tls/context.ts';
import type { Probe, WatchedCertificate } from '../../runtime/probe.ts';
import { SingleFlight } from '../../runtime/single-flight.ts';
import { atMostOne, block, Field, type Infer, list, mapOf } from '../../schema/field.ts';
import { inlineOrFile } from '../../schema/files.ts';
import { file, secret, secretRef, text } from '../../schema/scalars.ts';
import { basicAuth, type Header } from '../message.ts';
import { checkProxy, proxyKeys } from '../proxy/settings.ts';
import { callService, type ServiceAnswer } from '../service.ts';
import { parseUrl, urlText } from '../url.ts';
import { authorizationHeader } from './credentials.ts';

const JWT_BEARER = 'urn:ietf:params:oauth:grant-type:jwt-bearer';
const RENEW_EARLY_MS = 10_000;
const DEFAULT_LIFETIME_SECONDS = 300;
const MAX_ANSWER_BYTES = 1024 * 1024;

const keys = block('Get a token by OAuth 2, and keep it until it expires.', {
  client_id: text('The client’s id.').required(),
  client_secret: secret('The client’s secret.'),
  client_secret_file: file('The same, from a file.'),
  client_secret_ref: secretRef(),
  token_url: text('The token endpoint.').with({ format: 'url' }).required(),
  scopes: list('The scopes to ask for.', text()),
  endpoint_params: mapOf('More parameters for the token request.', text()).with({ format: 'headers' }),
  grant_type: text(`\`${JWT_BEARER}\` signs an assertion; anything else means client credentials.`),
  client_certificate_key: secret('The RSA key that signs the assertion, as PEM.'),
  client_certificate_key_file: file('The same, from a file.'),
  client_certificate_key_ref: secretRef(),
  client_certificate_key_id: text('The assertion’s `kid`.'),
  signature_algorithm: text('How the assertion is signed: `RS256`, `RS384` or `RS512`.', 'RS256').map(
    (name) => name || 'RS256',
  ),
  iss: text('The assertion’s issuer. By default `client_id`.'),
  audience: text('The assertion’s audience. By default `token_url`.'),
  claims: mapOf('More claims for the assertion.', new Field({}, (value) => value)),
  tls_config: tlsConfig,
  ...proxyKeys,
}).check((settings, at) => {
  // As in blackbox_exporter, the keys of the other grant type are ignored.
  if (settings.grant_type === JWT_BEARER) {
    atMostOne(settings, at, 'client_certificate_key', 'client_certificate_key_file', 'client_certificate_key_ref');
    if (!/^RS(256|384|512)$/.test(settings.signature_algorithm ?? 'RS256'))
      at.child('signature_algorithm').error('must be one of RS256, RS384, RS512');
  } else atMostOne(settings, at, 'client_secret', 'client_secret_file', 'client_secret_ref');
  checkProxy(settings, at);
});
type Settings = Infer<typeof keys>;

interface Token {
  readonly authorization: string;
  readonly expiresAt: number;
  /** The client secret or key that the token was issued for. */
  readonly credential: string;
  /** The client certificate that it was obtained with. */
  readonly certificates?: readonly WatchedCertificate[];
}

/** What a token request takes from the module that needs the token. */
interface BaseRequest {
  readonly headers: readonly Header[];
  readonly offersHttp2: boolean;
}

function assertion(settings: Settings, key: string): string {
  const now = Math.floor(Date.now() / 1000);
  const header = {
    alg: settings.signature_algorithm,
    typ: 'JWT',
    kid: settings.client_certificate_key_id || undefined,
  };
  const claims = {
    iss: settings.iss || settings.client_id,
    sub: settings.client_id,
    aud: settings.audience || settings.token_url,
    jti: randomUUID(),
    iat: now,
    exp: now + 600,
    scope: settings.scopes.join(' ') || undefined,
    ...Object.fromEntries(settings.claims),
  };
  const signed = [header, claims].map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.');
  try {
    return `${signed}.${sign(header.alg.replace('RS', 'sha'), Buffer.from(signed), key).toString('base64url')}`;
  } catch (error) {
    throw new ProbeFailure('config_error', `client_certificate_key cannot sign: ${messageOf(error)}`);
  }
}

async function fieldsOf({ scope }: Probe, { contentType, body }: ServiceAnswer): Promise<JsonObject> {
  const json = await parseJsonObject(scope, body);
  if (json) return json;
  return /urlencoded|text\/plain/.test(contentType) ? Object.fromEntries(new URLSearchParams(body.toString())) : {};
}

const formEncoded = (value: string): string => new URLSearchParams({ v: value }).toString().slice(2);

/** `login` is for basic authentication, in place of any in the token URL. */
async function requestToken(
  worker: Probe,
  settings: Settings,
  base: BaseRequest,
  form: Record<string, string>,
  login: string | undefined,
): Promise<Omit<Token, 'credential'>> {
  const url = parseUrl(settings.token_url);
  const headers: Header[] = [...base.headers, ['Content-Type', 'application/x-www-form-urlencoded']];
  if (login) headers.push(authorizationHeader(worker, basicAuth(login)));
  const body = new URLSearchParams({
    grant_type: 'client_credentials',
    ...(settings.scopes.length > 0 && { scope: settings.scopes.join(' ') }),
    ...form,
    ...Object.fromEntries(settings.endpoint_params),
  });
  const answer = await callService(
    worker,
    {
      ...base,
      url,
      method: 'POST',
      headers,
      body: Buffer.from(String(body)),
      isBodySecret: true,
      maxBytes: MAX_ANSWER_BYTES,
    },
    settings,
  );
  const { access_token, token_type, expires_in, error } = await fieldsOf(worker, answer);
  if (answer.status >= 300 || typeof access_token !== 'string' || !access_token) {
    const detail = typeof error === 'string' ? `the error ${worker.redactor.quote(error)}` : 'no token';
    throw new ProbeFailure('auth_failed', `${urlText(url)} answered with status ${answer.status} and ${detail}`);
  }
  const type = typeof token_type === 'string' && !/^(bearer)?$/i.test(token_type) ? token_type : 'Bearer';
  const lifetime = Number(expires_in) || DEFAULT_LIFETIME_SECONDS;
  return { authorization: `${type} ${access_token}`, expiresAt: Date.now() + lifetime * 1000 - RENEW_EARLY_MS };
}

export class TokenSource {
  private token: Token | undefined;
  private readonly requests = new SingleFlight<Token>();

  constructor(private readonly settings: Settings) {}

  prepare(): void {
    this.settings.tls_config.context();
  }

  /** The value of the Authorization header. The token request has the User-Agent of the target's `headers`. */
  async authorization(probe: Probe, headers: readonly Header[], offersHttp2 = false): Promise<string> {
    const { settings } = this;
    const credential = inlineOrFile(
      settings,
      settings.grant_type === JWT_BEARER ? 'client_certificate_key' : 'client_secret',
    );
    probe.redactor.add(credential);
    const { authorization, certificates = [] } =
      this.token?.credential === credential && Date.now() < this.token.expiresAt
        ? this.token
        : await this.renew(probe, credential, headers, offersHttp2);
    probe.certificates.push(...certificates);
    return authorization;
  }

  private async renew(
    probe: Probe,
    credential: string,
    headers: readonly Header[],
    offersHttp2: boolean,
  ): Promise<Token> {
    probe.enter('setup', 'waiting for an OAuth 2 token');
    probe.log.debug('Getting an OAuth 2 token');
    try {
      const base = { headers: headers.filter(([name]) => name === 'User-Agent'), offersHttp2 };
      this.token = await this.requests.join(probe, credential, async (worker) => ({
        ...(await this.obtain(worker, credential, base)),
        certificates: worker.certificates,
      }));
      return this.token;
    } catch (error) {
      const failure = asProbeFailure(error);
      const keepsReason = probe.scope.closedBy || ['config_error', 'target_denied'].includes(failure.reason);
      const message = `cannot get an OAuth 2 token: ${failure.message}`;
      blameIntermediary(keepsReason ? failure : failure.with({ reason: 'auth_failed', message, phase: 'setup' }));
    }
  }

  /** Drops a token that the target has refused. */
  forget(): void {
    this.token = undefined;
  }

  private async obtain(worker: Probe, credential: string, base: BaseRequest): Promise<Token> {
    const { settings } = this;
    const post = (form: Record<string, string>, login?: string) => requestToken(worker, settings, base, form, login);
    if (settings.grant_type === JWT_BEARER) {
      const signed = assertion(settings, credential);
      worker.redactor.add(signed);
      return { ...(await post({ grant_type: JWT_BEARER, assertion: signed })), credential };
    }
    // Servers differ in where they want the secret, so both places are tried, as Go does.
    const token = await post({}, `${formEncoded(settings.client_id)}:${formEncoded(credential)}`).catch((error) => {
      if (asProbeFailure(error).reason === 'timeout') throw error;
      return post({ client_id: settings.client_id, ...(credential && { client_secret: credential }) });
    });
    return { ...token, credential };
  }
}

export const oauth2Config = keys.map((settings) => new TokenSource(settings));
