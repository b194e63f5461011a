import type { ProbeResult } from '../../core/result.ts';
import { certificateNotes, certificatesOf, daysLeft } from '../../output/summary.ts';
import { type Content, html } from './html.ts';
import { expiryTone, plural, truncate } from './parts.ts';

const MAX_CERTIFICATES = 20;

/** Days are counted from `at`, the time of the probe. */
export function chainPanel(result: ProbeResult, at: number): Content {
  const certificates = certificatesOf(result, at);
  if (!certificates.length) return undefined;
  const leftOut = certificates.length - MAX_CERTIFICATES;
  const shown =
    leftOut > 0 ? certificates.toSorted((a, b) => a.days - b.days).slice(0, MAX_CERTIFICATES) : certificates;
  const items = shown.map(
    ({ subject, issuer, until, days, source }) =>
      html`<li><span>${truncate(subject) || '(no subject)'}</span><strong class="${expiryTone(days)}">${daysLeft(days)}</strong>
<span class="quiet">until ${until} · issued by ${truncate(issuer)}${source && ` · in ${truncate(source)}`}</span></li>`,
  );
  const { tls } = result.summary;
  const notes = [
    tls?.version,
    tls?.cipher,
    tls?.group,
    ...certificateNotes(result),
    leftOut > 0 && `${plural(leftOut, 'certificate')} with more time left not shown`,
  ].filter(Boolean);
  return html`<section><h3>Certificates</h3><ol class="chain">${items}</ol>
${notes.length > 0 && html`<p class="quiet">${notes.join(' · ')}</p>`}</section>`;
}
