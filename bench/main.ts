// Usage: npm run bench [-- PART...]. The method is in docs/performance.md.
import '../test/support/isolated.ts';
import { cleanUp } from '../test/support/cleanup.ts';
import { alerts } from './alerts.ts';
import { cpu, http3, memory, startup, variants } from './cost.ts';
import { heavy, hostile } from './neighbours.ts';
import { outage } from './outage.ts';
import { startTargets } from './rig.ts';
import { targets } from './targets.ts';
import { telemetry } from './telemetry.ts';
import { timing } from './timing.ts';

const PARTS = { cpu, variants, startup, timing, heavy, hostile, outage, memory, targets, http3, telemetry, alerts };
const asked = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);

try {
  const unknown = asked.find((name) => !Object.hasOwn(PARTS, name));
  if (unknown) throw new Error(`${unknown} is not one of ${Object.keys(PARTS).join(', ')}`);
  await startTargets();
  for (const name of asked) {
    console.log(name);
    console.table(await PARTS[name]());
  }
} finally {
  await cleanUp();
}
