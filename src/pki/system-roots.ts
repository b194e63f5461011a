import { readdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { rootCertificates } from 'node:tls';
import { refusalIn } from '../core/failure.ts';
import { readFileSafely } from '../schema/files.ts';
import { readBundle, TrustStore } from './trust.ts';

const BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/pki/tls/cacert.pem',
  '/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem',
  '/etc/ssl/cert.pem',
];
const FOLDERS = ['/etc/ssl/certs', '/etc/pki/tls/certs'];

function orNothing<T>(read: () => T[]): T[] {
  try {
    return read();
  } catch (error) {
    // The roots are read only once, so running out of file descriptors must not silently drop any.
    if (refusalIn(error)) throw error;
    return [];
  }
}

const contentOf = (path: string): string[] => orNothing(() => [readFileSafely(path).toString('latin1')]);

let bundled: TrustStore | undefined;

/** Mozilla's roots, which come with Node.js. Unlike the system's, they include no private ones. */
export function publicRoots(): TrustStore {
  bundled ??= new TrustStore(rootCertificates.flatMap(readBundle));
  return bundled;
}

function load({ SSL_CERT_FILE, SSL_CERT_DIR }: NodeJS.ProcessEnv): TrustStore {
  const bundle = (SSL_CERT_FILE ? [SSL_CERT_FILE] : BUNDLES).flatMap(contentOf).slice(0, 1);
  const files = (SSL_CERT_DIR ? SSL_CERT_DIR.split(delimiter) : FOLDERS).flatMap((folder) =>
    orNothing(() => readdirSync(folder)).flatMap((name) => contentOf(join(folder, name))),
  );
  // A folder holds most roots three times: in the bundle, by name and by hash.
  const blocks = new Set([...bundle, ...files].flatMap((text) => text.split(/(?=-----BEGIN )/)));
  const roots = [...blocks].flatMap(readBundle);
  const useNodeRoots = !roots.length && !SSL_CERT_FILE && !SSL_CERT_DIR;
  return useNodeRoots ? publicRoots() : new TrustStore(roots);
}

let store: TrustStore | undefined;

/** The roots of the operating system, found as Go finds them; Node's own on a system that has none. */
export function systemRoots(): TrustStore {
  store ??= load(process.env);
  return store;
}
