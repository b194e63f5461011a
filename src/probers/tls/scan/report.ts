import { gauge } from '../../../core/metric.ts';
import type { Probe } from '../../../runtime/probe.ts';
import { VERSION_NAMES } from './client-hello.ts';
import { breaches } from './compliance.ts';
import type { Observations } from './observations.ts';
import { PROFILES, type Profile } from './profiles.ts';

const scanComplete = gauge('probe_tls_scan_complete', '1 if the scan finished, and 0 if it was cut short');
const versionSupported = gauge(
  'probe_tls_version_supported',
  '1 if the server accepts the version, 0 if not; absent if the scan could not tell',
  ['version'],
);
const cipherSupported = gauge('probe_tls_cipher_supported', 'A cipher suite that the server accepts', [
  'version',
  'cipher',
]);
const groupSupported = gauge('probe_tls_group_supported', 'A key exchange group that the server accepts', ['group']);
const compliant = gauge(
  'probe_tls_compliant',
  '1 if all that the scan sees fits the profile, 0 if not; absent if the scan could not tell',
  ['profile'],
);

export const SCAN_METRICS = [scanComplete, versionSupported, cipherSupported, groupSupported, compliant];

function whyInDoubt({ gaps, leaves, staples }: Observations, { requiresStapling }: Profile): string | undefined {
  if (gaps.size) return 'the scan was cut short';
  if (!leaves.size) return 'no certificate was seen';
  return requiresStapling && staples === undefined ? 'only a whole handshake shows that nothing is stapled' : undefined;
}

function reportProfiles({ samples, log }: Probe, seen: Observations): void {
  for (const [profile, rules] of Object.entries(PROFILES)) {
    const found = breaches(seen, rules);
    const doubt = whyInDoubt(seen, rules);
    if (Object.keys(found).length) {
      samples.set(compliant, 0, { profile });
      log.debug('The server breaks a profile', { profile, ...found });
    } else if (doubt) {
      log.debug('The scan cannot judge a profile', { profile, because: doubt });
    } else {
      samples.set(compliant, 1, { profile });
      log.debug('The server fits a profile', { profile });
    }
  }
}

/** Records a scan's samples, and a dozen log lines at most. */
export function report(probe: Probe, seen: Observations): void {
  const { samples, log } = probe;
  samples.set(scanComplete, !seen.gaps.size);
  for (const version of VERSION_NAMES) {
    const ciphers = seen.suiteNames(version);
    if (ciphers.length || seen.refused.has(version)) samples.set(versionSupported, ciphers.length > 0, { version });
    for (const cipher of ciphers) samples.set(cipherSupported, 1, { cipher, version });
    if (ciphers.length) log.debug('The server accepts a version', { version, ciphers: ciphers.join(', ') });
  }
  for (const group of seen.groupNames) samples.set(groupSupported, 1, { group });
  if (seen.groups.size) log.debug('The server accepts groups', { groups: seen.groupNames.join(', ') });
  if (seen.gaps.size) log.add('warn', 'The scan was cut short', { because: [...seen.gaps].join('; ') });
  reportProfiles(probe, seen);
}
