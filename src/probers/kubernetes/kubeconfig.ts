import { dirname, resolve } from 'node:path';
import { LRUCache } from 'lru-cache';
import { parse, type YAMLError } from 'yaml';
import { cachedUntilChanged, decodeText, readNamedFile } from '../../schema/files.ts';
import { type ClusterAccess, configError, createAccess, serviceAccount } from './access.ts';
import { isRecord, type JsonObject, recordsIn } from './resource.ts';
import type { Settings } from './settings.ts';

const MAX_BYTES = 4 * 1024 * 1024;
const PLUGINS = ['exec', 'auth-provider', 'username', 'password'];
const IMPERSONATION = ['as', 'as-uid', 'as-groups', 'as-user-extra'];

function readYaml(path: string, origin: string): JsonObject {
  const bytes = readNamedFile('kubeconfig', path);
  if (bytes.length > MAX_BYTES) throw configError(origin, 'it is larger than 4 MiB');
  let config: unknown;
  try {
    config = parse(decodeText(bytes), { logLevel: 'error', merge: true });
  } catch (error) {
    // The library's message quotes the line, which may hold a token.
    const line = (error as YAMLError).linePos?.[0].line;
    throw configError(origin, `it is not valid YAML${line ? ` at line ${line}` : ''}`);
  }
  if (!isRecord(config)) throw configError(origin, 'it has no clusters, users and contexts');
  return config;
}

function readKubeconfig(path: string, contextName: string): ClusterAccess {
  const origin = `kubeconfig ${path}`;
  const config = readYaml(path, origin);

  function text(entry: JsonObject, key: string): string {
    const value = entry[key] ?? '';
    if (typeof value !== 'string') throw configError(origin, `${key} must be text`);
    return value;
  }
  function named(kind: 'context' | 'cluster' | 'user', name: string): JsonObject {
    const entry = recordsIn(config[`${kind}s`]).find((each) => each.name === name);
    if (!entry) throw configError(origin, `it has no ${kind} ${JSON.stringify(name)}`);
    return isRecord(entry[kind]) ? entry[kind] : {};
  }
  const fileAt = (entry: JsonObject, key: string) => text(entry, key) && resolve(dirname(path), text(entry, key));
  /** The `-data` form wins over the file. */
  function pem(entry: JsonObject, key: string): [inline: string, file: string] {
    const data = text(entry, `${key}-data`);
    if (!data) return ['', fileAt(entry, key)];
    const decoded = Buffer.from(data, 'base64').toString();
    if (!decoded.includes('-----BEGIN ')) throw configError(origin, `${key}-data is not PEM in base64`);
    return [decoded, ''];
  }

  const chosen = contextName || text(config, 'current-context');
  if (!chosen) throw configError(origin, 'it has no current-context: set context');
  const context = named('context', chosen);
  const cluster = named('cluster', text(context, 'cluster'));
  const user = text(context, 'user') ? named('user', text(context, 'user')) : {};
  const unsupported = [...PLUGINS, ...IMPERSONATION].find((key) => user[key]);
  if (unsupported) {
    const fix = 'give Sonde a user of its own, with a token, a tokenFile or a client certificate';
    throw configError(origin, `the user has "${unsupported}", which is not supported: ${fix}`);
  }
  if (!text(cluster, 'server')) throw configError(origin, 'the cluster has no server');
  const [ca, ca_file] = pem(cluster, 'certificate-authority');
  const [cert, cert_file] = pem(user, 'client-certificate');
  const [key, key_file] = pem(user, 'client-key');
  if (Boolean(cert || cert_file) !== Boolean(key || key_file))
    throw configError(origin, 'client-certificate and client-key need each other');
  const insecure_skip_verify = cluster['insecure-skip-tls-verify'] === true;
  const server_name = text(cluster, 'tls-server-name');
  return createAccess({
    origin,
    server: text(cluster, 'server'),
    tls: { ca, ca_file, cert, cert_file, key, key_file, server_name, insecure_skip_verify },
    proxyUrl: text(cluster, 'proxy-url'),
    token: text(user, 'token'),
    tokenFile: fileAt(user, 'tokenFile'),
  });
}

const readers = new LRUCache<string, () => ClusterAccess>({ max: 256 });

/** The file is read again whenever it changes. Throws a `config_error` failure if it cannot be used. */
function fromKubeconfig(path: string, context: string): ClusterAccess {
  const key = `${path}\0${context}`;
  const read = readers.get(key) ?? cachedUntilChanged([path], () => readKubeconfig(path, context));
  readers.set(key, read);
  return read();
}

/** The module's kubeconfig, or else the pod's service account. */
export const accessFor = ({ kubeconfig, context }: Settings): ClusterAccess =>
  kubeconfig ? fromKubeconfig(kubeconfig, context) : serviceAccount();
