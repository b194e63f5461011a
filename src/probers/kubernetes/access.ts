import { join } from 'node:path';
import { messageOf, ProbeFailure } from '../../core/failure.ts';
import type { Transport } from '../../http/open.ts';
import { proxyKeys } from '../../http/proxy/settings.ts';
import { type HttpUrl, parseUrl } from '../../http/url.ts';
import { hostPort } from '../../net/address.ts';
import { tlsConfig } from '../../net/tls/context.ts';
import type { TlsSettings } from '../../net/tls/settings.ts';
import { ConfigPath, Problems } from '../../schema/config-path.ts';
import { defaultsOf } from '../../schema/field.ts';
import { decodeText, readNamedFile } from '../../schema/files.ts';

/** How to reach one cluster as one user. */
export interface ClusterAccess {
  readonly server: HttpUrl;
  readonly transport: Transport;
  /** Returns '' if there is no token. A token file is read on every call, because its token is rotated. */
  token(): string;
}

export interface AccessSettings {
  /** Where the settings come from. Error messages start with it. */
  readonly origin: string;
  readonly server: string;
  readonly tls: Partial<TlsSettings>;
  readonly proxyUrl?: string;
  readonly token?: string;
  readonly tokenFile?: string;
}

export const configError = (origin: string, problem: string) =>
  new ProbeFailure('config_error', `${origin}: ${problem}`, 'setup');

function parseServer({ origin, server }: AccessSettings): HttpUrl {
  try {
    return parseUrl(server.includes('://') ? server : `https://${server}`);
  } catch (error) {
    throw configError(origin, `the server ${messageOf(error)}`);
  }
}

function readToken({ origin, token = '', tokenFile }: AccessSettings): string {
  const text = (tokenFile ? decodeText(readNamedFile('the token file', tokenFile)) : token).trim();
  if (tokenFile && !text) throw configError(origin, `the token file ${tokenFile} is empty`);
  if (/[^ -~]/.test(text)) throw configError(origin, 'the token has a character that a header cannot hold');
  return text;
}

export function createAccess(settings: AccessSettings): ClusterAccess {
  const server = parseServer(settings);
  if (!server.secure && (settings.token || settings.tokenFile))
    throw configError(settings.origin, 'a token is only sent to an https:// server');
  const tls_config = tlsConfig.read(settings.tls, new ConfigPath(new Problems()));
  const transport = { ...defaultsOf(proxyKeys), proxy_url: settings.proxyUrl ?? '', tls_config };
  return { server, transport, token: () => readToken(settings) };
}

let last: { server: string; access: ClusterAccess } | undefined;

/** The in-cluster config: the API server's address and the credentials that the kubelet gives a pod. */
export function serviceAccount(folder = '/var/run/secrets/kubernetes.io/serviceaccount'): ClusterAccess {
  const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port } = process.env;
  if (!host || !port)
    throw configError(
      'Sonde is not in a pod',
      'set kubeconfig, or KUBERNETES_SERVICE_HOST and KUBERNETES_SERVICE_PORT',
    );
  const server = `https://${hostPort(host, Number(port))}`;
  if (last?.server !== server) {
    const [tokenFile, ca_file] = [join(folder, 'token'), join(folder, 'ca.crt')];
    last = { server, access: createAccess({ origin: 'the service account', server, tls: { ca_file }, tokenFile }) };
  }
  return last.access;
}
