import type { Probe } from '../../runtime/probe.ts';

const MAX_GOODBYE_MS = 1000;

/** Waits briefly for an exchange that only spares the server trouble, and so has no say in the verdict. */
export async function waitForGoodbye(probe: Probe, goodbye: Promise<void>): Promise<void> {
  await probe.scope.within(
    Math.min(MAX_GOODBYE_MS, probe.remainingMs / 2),
    goodbye.catch(() => {}),
  );
}
