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

/** For a server whose query a later one has answered. If it has answered any other since `askedAt`, it is not silent. */
export function markSilent(server: Endpoint, askedAt: number): void {
  // The time is not renewed, so that a server that is back but slow gets a whole turn again.
  if ((heardAt.get(server) ?? 0) < askedAt && !isSilent(server))
    silentUntil.set(server, performance.now() + REMEMBER_MS);
}
