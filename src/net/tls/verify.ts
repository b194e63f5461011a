import { isIP } from 'node:net';
import { ProbeFailure, type Reason } from '../../core/failure.ts';
import { type Certificate, earliestExpiry } from '../../pki/certificate.ts';
import { malformationOf } from '../../pki/malformations.ts';
import { pathFault } from '../../pki/path-rules.ts';
import { buildPaths, type Chain, type Path, type Search } from '../../pki/paths.ts';
import type { TrustStore } from '../../pki/trust.ts';
import type { Scope } from '../../runtime/scope.ts';
import { describeTime } from '../../schema/units.ts';
import { bareName, canonicalIp, ipText } from '../address.ts';

export interface Verdict {
  /** The paths that pass every rule, the one that stays valid longest first. If there is none, those that fail only by date. */
  readonly paths: readonly Path[];
  /** All that is wrong, in the order in which Go would find it. Empty if the server is to be trusted. */
  readonly problems: readonly ProbeFailure[];
}

const PATHS_PER_SLICE = 3;

const problem = (reason: Reason, message: string) => new ProbeFailure(reason, message, 'tls');

/** As in Go: only subject alternative names count, and a wildcard is one whole label on the left. */
function isForName({ extensions }: Certificate, host: string): boolean {
  if (isIP(host)) {
    const wanted = canonicalIp(host).replace(/%.*/, '');
    return extensions.ipAddresses.some((bytes) => canonicalIp(ipText(bytes)) === wanted);
  }
  const name = bareName(host);
  const wildcard = name.indexOf('.') > 0 ? `*${name.slice(name.indexOf('.'))}` : name;
  return extensions.dnsNames.some((pattern) => [name, wildcard].includes(pattern.toLowerCase()));
}

function nameProblem(leaf: Certificate, host: string): ProbeFailure | undefined {
  if (isForName(leaf, host)) return undefined;
  const names = [...leaf.extensions.dnsNames, ...leaf.extensions.ipAddresses.map(ipText)];
  const listed = names.slice(0, 5).join(', ') + (names.length > 5 ? ` and ${names.length - 5} more` : '');
  return problem(
    'cert_name_mismatch',
    names.length
      ? `the certificate is for ${listed}, not for ${host}`
      : `the certificate ${leaf.label} has no subject alternative name for ${host}, and a common name does not count`,
  );
}

export function dateProblem(certificate: Certificate, now: number): ProbeFailure | undefined {
  const { label, notAfter, notBefore } = certificate;
  if (now > notAfter) return problem('cert_expired', `the certificate ${label} expired at ${describeTime(notAfter)}`);
  if (now < notBefore)
    return problem('cert_not_yet_valid', `the certificate ${label} is not valid until ${describeTime(notBefore)}`);
  return undefined;
}

function whyNoPath({ deadEnd, isCutShort }: Search, sent: Chain, trust: TrustStore): string {
  const top = deadEnd.at(-1) as Certificate;
  if (isCutShort) return `the search for a trusted root gave up: the server sent too many issuers with one name`;
  if (top.isSelfSigned) {
    const what =
      top === sent[0] ? `the certificate ${top.label} is self-signed` : `the root ${top.label} is not trusted`;
    return `${what}; to trust it, name it in ca_file`;
  }
  if (!top.signed.keyType)
    return `the certificate ${top.label} is signed with an unknown algorithm (${top.signed.algorithm})`;
  const sameName = [
    ...trust.named(top.issuer),
    ...sent.filter((each) => each !== top && each.subject.key === top.issuer.key),
  ];
  return sameName.length && !sameName.some((issuer) => top.isIssuedBy(issuer))
    ? `the signature on ${top.label} was not made by the "${top.issuer.text}" that is sent or trusted: it is damaged, or another CA has the same name`
    : `the issuer "${top.issuer.text}" is not trusted: the server leaves out an intermediate, or ca_file lacks the root`;
}

/** Builds every path of a chain, and trusts it for `host` if one of them passes every rule. */
export async function verifyChain(sent: Chain, trust: TrustStore, host: string, scope: Scope): Promise<Verdict> {
  const search = await buildPaths(sent, trust, scope);
  const now = Date.now() / 1000;
  const judged = [];
  for (const path of search.paths) {
    if (judged.length % PATHS_PER_SLICE === PATHS_PER_SLICE - 1) await scope.pause();
    const fault = pathFault(path);
    const dates = path.slice(1).flatMap((issuer) => dateProblem(issuer, now) ?? []);
    judged.push({ path, fault, dates, rank: (fault ? 0 : 2) + (dates.length ? 0 : 1) });
  }
  judged.sort(
    (a, b) => b.rank - a.rank || earliestExpiry(b.path) - earliestExpiry(a.path) || a.path.length - b.path.length,
  );
  const [best] = judged;
  // Go fails on a malformed certificate even if no path needs it.
  const malformed = sent.find(malformationOf);
  const untrusted = malformed
    ? `the certificate ${malformed.label} ${malformationOf(malformed)}`
    : best
      ? best.fault
      : whyNoPath(search, sent, trust);
  const dates = best?.dates ?? search.deadEnd.slice(1).map((issuer) => dateProblem(issuer, now));
  const problems = [
    dateProblem(sent[0], now),
    nameProblem(sent[0], host),
    ...dates,
    untrusted && problem('cert_untrusted', untrusted),
  ].filter((found) => found instanceof ProbeFailure);
  return { paths: judged.filter(({ fault, rank }) => !fault && rank === best?.rank).map(({ path }) => path), problems };
}

/** One failure with the first problem's reason and the messages of all the problems. */
export function combine(problems: readonly ProbeFailure[]): ProbeFailure | undefined {
  return problems[0] && problem(problems[0].reason, problems.map(({ message }) => message).join('; also, '));
}
