import { BARE, FULL, type Offer, SHORT, type Style, type Version } from './client-hello.ts';
import { CURVES, TLS13_GROUPS } from './groups.ts';
import type { HelloSender } from './hello-sender.ts';
import { OLDER_SUITES, TLS13_SUITES } from './suites.ts';
import { Alert } from './wire.ts';

const LIKELIEST_FIRST: Version[] = ['TLS 1.2', 'TLS 1.3', 'TLS 1.0', 'TLS 1.1'];

export const suitesFor = (version: Version) => (version === 'TLS 1.3' ? TLS13_SUITES : OLDER_SUITES);

/** As many of the most common suites and groups as fit. */
export function commonOffer(version: Version, style: Style): Offer {
  const groups = (version === 'TLS 1.3' ? TLS13_GROUPS : CURVES).slice(0, style.maxGroups);
  return { version, style, groups, suites: suitesFor(version).slice(0, style.maxSuites) };
}

/**
 * The richest style of hello that the server takes, or why it does not seem to speak TLS at all.
 * `takesExtensions` is true if that is known already.
 */
export async function chooseStyle(sender: HelloSender, takesExtensions: boolean): Promise<Style | string> {
  let mayOmitExtensions = !takesExtensions;
  let speaksTls = false;
  let why = '';
  for (const style of [FULL, SHORT, BARE]) {
    if (style === BARE && !mayOmitExtensions) break;
    const versions: Version[] = style === BARE ? ['TLS 1.2', 'TLS 1.0', 'TLS 1.1', 'SSL 3.0'] : LIKELIEST_FIRST;
    for (const version of versions) {
      const reply = await sender.sendOnce(commonOffer(version, style));
      if (reply.kind === 'hello') {
        // What looked like choking may have been a bad moment.
        const recovered = style !== FULL && (await sender.sendOnce(commonOffer(version, FULL))).kind === 'hello';
        return recovered && version !== 'SSL 3.0' ? FULL : style;
      }
      if (reply.kind === 'refused') speaksTls = true;
      else why = reply.why;
      // Silence is too slow to sit through for each version.
      if (reply.kind === 'unknown') break;
      // A hello without the name would be answered for another site.
      if (reply.alert === Alert.unrecognizedName) mayOmitExtensions = false;
    }
  }
  return speaksTls ? FULL : (sender.stoppedBy ?? `the server accepted no hello: ${why}`);
}
