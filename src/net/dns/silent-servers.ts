import type { Endpoint } from '../address.ts';

const REMEMBER_MS = 120_000;

// The keys are the servers of a config, so an entry goes when its config does.
const heardAt = new WeakMap<Endpoint, number>();
const silentUntil = new WeakMap<Endpoint, number>();

export const isSilent = (server: Endpoint): boolean => performance.now() < (silentUntil.get(server) ?? 0);

export function markHeard(server: Endpoint): void {
  heardAt.set(server, performance.now());
  silentUntil.delete(server);
}

/** Call when a later server answered first. A server that has answered any query since `askedAt` is not marked. */
export function markSilent(server: Endpoint, askedAt: number): void {
  // An existing mark is not extended, so that a server that has recovered but is slow gets its full time again.
  if ((heardAt.get(server) ?? 0) < askedAt && !isSilent(server))
    silentUntil.set(server, performance.now() + REMEMBER_MS);
}
