import type { Probe } from '../../context/probe.ts';
import { inlineOrFile } from '../../schema/files.ts';
import { checkedHeader } from './headers.ts';
import { basicAuth, type Header } from './message.ts';
import type { HttpClient } from './settings.ts';
import type { HttpUrl } from './url.ts';

function basic(probe: Probe, credentials: string): string {
  probe.redactor.add(credentials.slice(credentials.indexOf(':') + 1));
  return basicAuth(credentials);
}

async function valueFor(probe: Probe, url: HttpUrl, client: HttpClient | undefined): Promise<string | undefined> {
  if (url.credentials) return basic(probe, url.credentials);
  if (!client) return undefined;
  const { basic_auth, authorization, oauth2 } = client;
  if (basic_auth)
    return basic(probe, `${inlineOrFile(basic_auth, 'username')}:${inlineOrFile(basic_auth, 'password')}`);
  if (authorization) return `${authorization.type} ${inlineOrFile(authorization, 'credentials')}`;
  if (client.bearer_token || client.bearer_token_file) return `Bearer ${inlineOrFile(client, 'bearer_token')}`;
  return oauth2?.authorization(probe);
}

/** The Authorization header from the URL or else from `client`, if either has credentials. */
export async function authorizationFor(probe: Probe, url: HttpUrl, client: HttpClient | undefined): Promise<Header[]> {
  const value = await valueFor(probe, url, client);
  if (value === undefined) return [];
  probe.redactor.add(value.slice(value.indexOf(' ') + 1));
  return [checkedHeader('Authorization', value)];
}
