import { BARE, FULL, type Offer, SHORT, type Style, type Version } from './client-hello.ts';
import { CURVES, TLS13_GROUPS } from './groups.ts';
import type { HelloSender } from './hello-sender.ts';
import { OLDER_SUITES, TLS13_SUITES } from './suites.ts';
import { Alert } from './wire.ts';

const LIKELIEST_FIRST: Version[] = ['TLS 1.2', 'TLS 1.3', 'TLS 1.0', 'TLS 1.1'];

export const suitesFor = (version: Version) => (version === 'TLS 1.3' ? TLS13_SUITES : OLDER_SUITES);

/** An offer of the most common suites and groups, as many as the style allows. */
export function commonOffer(version: Version, style: Style): Offer {
  const groups = (version === 'TLS 1.3' ? TLS13_GROUPS : CURVES).slice(0, style.maxGroups);
  return { version, style, groups, suites: suitesFor(version).slice(0, style.maxSuites) };
}

/**
 * Returns the fullest style of ClientHello that the server accepts, or a message if it does not seem to speak TLS.
 * `takesExtensions` is true if the server is already known to accept extensions.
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
        // The full hello may have failed because of a passing fault and not its size, so try it again.
        const recovered = style !== FULL && (await sender.sendOnce(commonOffer(version, FULL))).kind === 'hello';
        return recovered && version !== 'SSL 3.0' ? FULL : style;
      }
      if (reply.kind === 'refused') speaksTls = true;
      else why = reply.why;
      // Waiting for a timeout on every version would take too long.
      if (reply.kind === 'unknown') break;
      // A bare hello has no server name (SNI), so the server would answer it for another site.
      if (reply.alert === Alert.unrecognizedName) mayOmitExtensions = false;
    }
  }
  return speaksTls ? FULL : (sender.stoppedBy ?? `the server accepted no hello: ${why}`);
}
