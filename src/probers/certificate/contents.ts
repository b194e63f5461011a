import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Probe } from '../../context/probe.ts';
import { Certificate } from '../../pki/certificate.ts';
import type { Store } from '../../pki/stores/store.ts';
import { offload } from '../../threads/offload.ts';

export type Contents = Omit<Store, 'certificates'> & { readonly certificates: readonly Certificate[] };

const MAX_CACHE_BYTES = 32 * 1024 * 1024;
/** Roughly what a cached file costs besides its certificates. */
const OVERHEAD_BYTES = 1024;
const CERTIFICATES_PER_SLICE = 50;

// The same files are probed again and again, and deriving a key from a password is slow by design.
const cache = new LRUCache<string, Store>({ maxSize: MAX_CACHE_BYTES });

/** Reads a file's bytes on another thread, unless the same bytes were read with the same password before. */
export async function readContents({ scope }: Probe, bytes: Buffer, password: string): Promise<Contents> {
  const key = hash('sha256', bytes) + hash('sha256', password);
  let store = cache.get(key);
  if (!store) {
    store = await offload<Store>(scope, { kind: 'store', bytes, password });
    cache.set(key, store, { size: store.certificates.reduce((sum, der) => sum + der.length, OVERHEAD_BYTES) });
  }
  const certificates: Certificate[] = [];
  for (const der of store.certificates)
    if (certificates.push(new Certificate(Buffer.from(der))) % CERTIFICATES_PER_SLICE === 0) await scope.pause();
  return { ...store, certificates };
}
