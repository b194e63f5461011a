import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { Certificate } from '../../pki/certificate.ts';
import type { Entry, Store } from '../../pki/stores/store.ts';
import type { Probe } from '../../runtime/probe.ts';
import { offload } from '../../runtime/threads/offload.ts';

export type ParsedEntry = Omit<Entry, 'certificates'> & { readonly certificates: readonly Certificate[] };

/** A store with its certificates parsed. */
export interface Contents {
  readonly entries: readonly ParsedEntry[];
  readonly problem: Store['problem'];
}

const MAX_CACHE_BYTES = 32 * 1024 * 1024;
/** Roughly what a cached file or entry costs besides its certificates and texts. */
const OVERHEAD_BYTES = 1024;
/** Memory used to read a file. The limits on ASN.1 elements and YAML tokens keep a large file under the maximum. */
const [MEMORY_PER_BYTE, MAX_MEMORY_BYTES] = [40, 320 * 1024 * 1024];
const CERTIFICATES_PER_SLICE = 50;

// The same files are probed again and again, and deriving a key from a password is slow by design.
const cache = new LRUCache<string, Store>({ maxSize: MAX_CACHE_BYTES });

function sizeOf({ alias, certificateFile, keyFile, certificates }: Entry): number {
  return [alias, certificateFile, keyFile, ...certificates].reduce(
    (sum, part) => sum + (part?.length ?? 0),
    OVERHEAD_BYTES,
  );
}

/** Reads a file's bytes on another thread, unless the same bytes were read with the same password before. */
export async function readContents({ scope }: Probe, bytes: Buffer, password: string): Promise<Contents> {
  const key = hash('sha256', bytes) + hash('sha256', password);
  let store = cache.get(key);
  if (!store) {
    store = await offload<Store>(
      scope,
      { kind: 'store', bytes, password },
      Math.min(bytes.length * MEMORY_PER_BYTE, MAX_MEMORY_BYTES),
    );
    cache.set(key, store, { size: store.entries.reduce((sum, entry) => sum + sizeOf(entry), OVERHEAD_BYTES) });
  }
  const entries: ParsedEntry[] = [];
  let count = 0;
  for (const entry of store.entries) {
    const certificates: Certificate[] = [];
    for (const der of entry.certificates) {
      certificates.push(new Certificate(Buffer.from(der)));
      if (++count % CERTIFICATES_PER_SLICE === 0) await scope.pause();
    }
    entries.push({ ...entry, certificates });
  }
  return { entries, problem: store.problem };
}
