// The series that the alerting rules compare. None of them changes a verdict.
import { gauge } from '../core/metric.ts';
import type { Probe, WatchedCertificate } from '../runtime/probe.ts';
import { isInWindow, type MaintenanceWindow } from './maintenance.ts';

/** The `alerts` block. It has only the keys that are set, so that one can be spread over another. Times are in milliseconds. */
export interface Alerts {
  readonly slow_after?: number;
  readonly slo?: number;
  readonly min_locations?: number;
  readonly maintenance?: readonly MaintenanceWindow[];
  readonly cert_warning?: number;
  readonly cert_critical?: number;
}

const slowAfter = gauge(
  'probe_slow_after_seconds',
  'With alerts.slow_after: the duration above which the probe is slow',
);
const sloRatio = gauge('probe_slo_ratio', 'With alerts.slo: the share of probes that are to pass, over 30 days');
const minLocations = gauge('probe_min_locations', 'With alerts.min_locations: how many must find the target down');
const inMaintenance = gauge('probe_maintenance', 'With alerts.maintenance: 1 inside a window');
const expiring = gauge(
  'probe_cert_expiring_timestamp_seconds',
  'When a certificate expires, in Unix time; only for one that is inside its warning or critical window',
  ['level', 'role', 'subject', 'fingerprint_sha256', 'window', 'source'],
);

export const ALERT_METRICS = [slowAfter, sloRatio, minLocations, inMaintenance, expiring];

const DAY = 86_400;
/** Under 90 days and over 64, the two lifetimes of Let's Encrypt that are nearest to it. */
const SHORT_LIFETIME = 80 * DAY;

/** The worst first. A short-lived certificate is usually renewed with a third or a half of its lifetime left. */
const LEVELS = [
  { level: 'critical', key: 'cert_critical', days: 7, percent: 10 },
  { level: 'warning', key: 'cert_warning', days: 30, percent: 25 },
] as const;

/** The worst level that a certificate has reached, and the size of that window. */
function windowOf({ notBefore, notAfter }: WatchedCertificate['certificate'], alerts: Alerts, now: number) {
  const lifetime = notAfter - notBefore;
  for (const { level, key, days, percent } of LEVELS) {
    const own = alerts[key];
    const isShare = own === undefined && lifetime > 0 && lifetime < SHORT_LIFETIME;
    const seconds = isShare ? (lifetime * percent) / 100 : own === undefined ? days * DAY : own / 1000;
    if (seconds === 0 || notAfter - now / 1000 >= seconds) continue;
    return { level, window: isShare ? `${percent}%` : seconds % DAY ? `${seconds}s` : `${seconds / DAY}d` };
  }
  return undefined;
}

export function recordAlerts({ samples, certificates }: Probe, alerts: Alerts): void {
  const now = Date.now();
  const { slow_after, slo, min_locations, maintenance } = alerts;
  if (slow_after) samples.set(slowAfter, slow_after / 1000);
  // 99.9 / 100 is 0.9990000000000001.
  if (slo) samples.set(sloRatio, Number((slo / 100).toPrecision(15)));
  if (min_locations) samples.set(minLocations, min_locations);
  if (maintenance?.length)
    samples.set(
      inMaintenance,
      maintenance.some((window) => isInWindow(window, now)),
    );
  for (const { certificate, role, source } of certificates) {
    const found = windowOf(certificate, alerts, now);
    if (!found) continue;
    samples.set(expiring, certificate.notAfter, {
      fingerprint_sha256: certificate.fingerprint,
      level: found.level,
      role,
      ...(source !== undefined && { source }),
      subject: certificate.subject.text,
      window: found.window,
    });
  }
}
