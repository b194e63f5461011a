import { messageOf, ProbeFailure, Refusal, refusalIn } from '../../../core/failure.ts';
import { ProbeLog } from '../../../core/log.ts';
import type { Certificate } from '../../../pki/certificate.ts';
import type { Probe } from '../../../runtime/probe.ts';
import { Enumeration } from './enumeration.ts';
import { HelloSender, type Open } from './hello-sender.ts';
import { Observations } from './observations.ts';
import { report } from './report.ts';
import { chooseStyle } from './style.ts';

export { SCAN_METRICS } from './report.ts';

export interface ScanSubject {
  readonly serverName: string;
  /** From the probe's own handshake, if that succeeded. */
  readonly chain?: readonly Certificate[];
  readonly isStapled?: boolean;
}

export interface ScanResult {
  complete: boolean;
  /** As in `TLS 1.2`, oldest first. */
  protocols: string[];
  ciphers: string[];
  groups: string[];
}

/** A tenth of the time that is left is kept for the probe to end in, within these bounds. */
const MARGIN_MS = { least: 100, most: 500 };

/** Keeps no lines: those of a hundred connections would push all else out of the probe's log. */
class MutedLog extends ProbeLog {
  override add(): void {}
}

/** The parent of the scan's connections. It ends a little before `probe` does. */
function scanParent(probe: Probe): Probe {
  const { remainingMs } = probe;
  const budgetMs = remainingMs - Math.min(Math.max(remainingMs / 10, MARGIN_MS.least), MARGIN_MS.most);
  const parent = probe.child({ timeoutMs: Math.max(0, budgetMs), log: new MutedLog(probe.redactor) });
  parent.timeline.activity = 'scanning: a longer timeout may help';
  if (budgetMs <= 0) parent.scope.close(new ProbeFailure('timeout', 'no time was left for it'));
  return parent;
}

/** Finds and records the versions, suites and groups that a server accepts. It never fails the probe. */
export async function scan(
  probe: Probe,
  open: Open,
  { serverName, chain, isStapled }: ScanSubject,
): Promise<ScanResult> {
  const seen = new Observations();
  const parent = scanParent(probe);
  const sender = new HelloSender(parent, open, serverName);
  let hellos: string | undefined;
  try {
    seen.addChain(chain ?? []);
    seen.staples = isStapled;
    const style = await chooseStyle(sender, chain !== undefined);
    if (typeof style === 'string') seen.gaps.add(style);
    else {
      hellos = style.name;
      await new Enumeration(sender, style, seen).run();
    }
  } catch (error) {
    parent.scope.close(refusalIn(error));
    seen.gaps.add(`Sonde itself failed: ${messageOf(error)}`);
  }
  parent.scope.close();
  // Rethrow Sonde's own trouble, or the incomplete scan would fail the checks that read its results.
  if (parent.scope.closedBy instanceof Refusal) throw parent.scope.closedBy;
  probe.log.debug('Scanned', { connections: sender.connections, hellos });
  report(probe, seen);
  const protocols = seen.versions;
  return { complete: !seen.gaps.size, protocols, ciphers: seen.suiteNames(...protocols), groups: seen.groupNames };
}
