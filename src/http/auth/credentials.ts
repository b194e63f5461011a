import type { Probe } from '../../runtime/probe.ts';
import { inlineOrFile } from '../../schema/files.ts';
import { checkedHeader } from '../headers.ts';
import { basicAuth, type Header } from '../message.ts';
import type { HttpClient } from '../settings.ts';

function basic(probe: Probe, credentials: string): string {
  // Many APIs take their key as the user's name, with no password.
  if (credentials.endsWith(':')) probe.redactor.add(credentials.slice(0, -1));
  probe.redactor.add(credentials.slice(credentials.indexOf(':') + 1));
  return basicAuth(credentials);
}

function valueFor(probe: Probe, login: string | undefined, client?: Partial<HttpClient>): string | undefined {
  if (login) return basic(probe, login);
  if (!client) return undefined;
  const { basic_auth, authorization } = client;
  if (basic_auth)
    return basic(probe, `${inlineOrFile(basic_auth, 'username')}:${inlineOrFile(basic_auth, 'password')}`);
  if (authorization) return `${authorization.type} ${inlineOrFile(authorization, 'credentials')}`;
  if (client.bearer_token || client.bearer_token_file) return `Bearer ${inlineOrFile(client, 'bearer_token')}`;
  return undefined;
}

/** Also makes the credentials known to the probe's redactor. */
export function authorizationHeader(probe: Probe, value: string): Header {
  probe.redactor.add(value.slice(value.indexOf(' ') + 1));
  return checkedHeader('Authorization', value);
}

/** The Authorization header for a URL's `user:password`, or else for the fixed credentials of `client`, if there are any. */
export function authorizationFor(probe: Probe, login: string | undefined, client?: Partial<HttpClient>): Header[] {
  const value = valueFor(probe, login, client);
  return value === undefined ? [] : [authorizationHeader(probe, value)];
}
