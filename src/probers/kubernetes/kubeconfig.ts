import { dirname, resolve } from 'node:path';
import { LRUCache } from 'lru-cache';
import { parse, type YAMLError } from 'yaml';
import { cachedUntilChanged, decodeText, readNamedFile } from '../../schema/files.ts';
import { type Access, accessBy, unusable } from './access.ts';
import { isRecord, type Plain, recordsIn } from './resource.ts';

const MAX_BYTES = 4 * 1024 * 1024;
const PLUGINS = ['exec', 'auth-provider', 'username', 'password'];
const IMPERSONATION = ['as', 'as-uid', 'as-groups', 'as-user-extra'];

function readYaml(path: string, origin: string): Plain {
  const bytes = readNamedFile('kubeconfig', path);
  if (bytes.length > MAX_BYTES) throw unusable(origin, 'it is larger than 4 MiB');
  let config: unknown;
  try {
    config = parse(decodeText(bytes), { logLevel: 'error', merge: true });
  } catch (error) {
    // The library's message quotes the line, which may hold a token.
    const line = (error as YAMLError).linePos?.[0].line;
    throw unusable(origin, `it is not valid YAML${line ? ` at line ${line}` : ''}`);
  }
  if (!isRecord(config)) throw unusable(origin, 'it has no clusters, users and contexts');
  return config;
}

function readKubeconfig(path: string, contextName: string): Access {
  const origin = `kubeconfig ${path}`;
  const config = readYaml(path, origin);

  function text(entry: Plain, key: string): string {
    const value = entry[key] ?? '';
    if (typeof value !== 'string') throw unusable(origin, `${key} must be text`);
    return value;
  }
  function named(kind: 'context' | 'cluster' | 'user', name: string): Plain {
    const entry = recordsIn(config[`${kind}s`]).find((each) => each.name === name);
    if (!entry) throw unusable(origin, `it has no ${kind} ${JSON.stringify(name)}`);
    return isRecord(entry[kind]) ? entry[kind] : {};
  }
  const fileAt = (entry: Plain, key: string) => text(entry, key) && resolve(dirname(path), text(entry, key));
  /** The `-data` form wins over the file. */
  function pem(entry: Plain, key: string): [inline: string, file: string] {
    const data = text(entry, `${key}-data`);
    if (!data) return ['', fileAt(entry, key)];
    const decoded = Buffer.from(data, 'base64').toString();
    if (!decoded.includes('-----BEGIN ')) throw unusable(origin, `${key}-data is not PEM in base64`);
    return [decoded, ''];
  }

  const chosen = contextName || text(config, 'current-context');
  if (!chosen) throw unusable(origin, 'it has no current-context: set context');
  const context = named('context', chosen);
  const cluster = named('cluster', text(context, 'cluster'));
  const user = text(context, 'user') ? named('user', text(context, 'user')) : {};
  const refused = [...PLUGINS, ...IMPERSONATION].find((key) => user[key]);
  if (refused) {
    const fix = 'give Sonde a user of its own, with a token, a tokenFile or a client certificate';
    throw unusable(origin, `the user has "${refused}", which is not supported: ${fix}`);
  }
  if (!text(cluster, 'server')) throw unusable(origin, 'the cluster has no server');
  const [ca, ca_file] = pem(cluster, 'certificate-authority');
  const [cert, cert_file] = pem(user, 'client-certificate');
  const [key, key_file] = pem(user, 'client-key');
  if (Boolean(cert || cert_file) !== Boolean(key || key_file))
    throw unusable(origin, 'client-certificate and client-key need each other');
  const insecure_skip_verify = cluster['insecure-skip-tls-verify'] === true;
  const server_name = text(cluster, 'tls-server-name');
  return accessBy({
    origin,
    server: text(cluster, 'server'),
    tls: { ca, ca_file, cert, cert_file, key, key_file, server_name, insecure_skip_verify },
    proxyUrl: text(cluster, 'proxy-url'),
    token: text(user, 'token'),
    tokenFile: fileAt(user, 'tokenFile'),
  });
}

const readers = new LRUCache<string, () => Access>({ max: 256 });

/** Follows changes to the file. Throws `config_error`. */
export function fromKubeconfig(path: string, context: string): Access {
  const key = `${path}\0${context}`;
  const read = readers.get(key) ?? cachedUntilChanged([path], () => readKubeconfig(path, context));
  readers.set(key, read);
  return read();
}
