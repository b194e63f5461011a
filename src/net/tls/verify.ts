import { isIP } from 'node:net';
import { type Certificate, earliestExpiry } from '../../pki/certificate.ts';
import { allowsServers } from '../../pki/extensions.ts';
import { nameKey } from '../../pki/name.ts';
import { hasWeakHash } from '../../pki/signature.ts';
import type { Path } from '../../pki/trust.ts';
import { ProbeFailure, type Reason } from '../../result/failure.ts';
import { describeTime } from '../../schema/units.ts';
import { bareName, canonicalIp, ipText } from '../address.ts';

export type Chain = readonly [leaf: Certificate, ...Certificate[]];

export interface Verdict {
  /** The best paths to an anchor, the one that stays valid longest first. Cross-signing can make several. */
  readonly paths: readonly Path[];
  /** All that is wrong, in the order in which Go would find it. Empty if the server is to be trusted. */
  readonly problems: readonly ProbeFailure[];
}

const DATE_ERRORS = new Set(['CERT_HAS_EXPIRED', 'CERT_NOT_YET_VALID']);
const NO_ISSUER_ERRORS = /^(UNABLE_TO_GET_ISSUER|UNABLE_TO_VERIFY_LEAF|SELF_SIGNED|DEPTH_ZERO|CERT_UNTRUSTED)/;

const EXPLANATIONS: [RegExp, string][] = [
  [/^INVALID_PURPOSE/, 'a key usage or certificate type in it does not allow TLS servers'],
  [/^INVALID_CA|^PATH_LENGTH/, 'an issuer in it may not issue this certificate'],
  [/SIGNATURE/, 'a signature in it is wrong, or OpenSSL chose the wrong one of two issuers with one name'],
  [
    NO_ISSUER_ERRORS,
    'OpenSSL took the first issuer that fits by name, which is not trusted: send the trusted one first',
  ],
  [/^UNSPECIFIED/, 'it breaks a name constraint or has an unknown critical extension; `openssl s_client` says which'],
];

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

function whyNoPath(sent: Chain): string {
  let top = sent[0];
  for (const _ of sent) top = sent.find(({ subject }) => nameKey(subject) === nameKey(top.issuer)) ?? top;
  if (nameKey(top.subject) !== nameKey(top.issuer)) {
    return `the issuer "${top.issuer.text}" is not trusted: the server leaves out an intermediate, or ca_file lacks the root`;
  }
  const what = top === sent[0] ? `the certificate ${top.label} is self-signed` : `the root ${top.label} is not trusted`;
  return `${what}; to trust it, name it in ca_file`;
}

/** What Go refuses in a path of good signatures. */
function weakness(path: Path): string | undefined {
  const weaklySigned = path.slice(0, -1).find(({ signed }) => hasWeakHash(signed));
  if (weaklySigned)
    return `the certificate ${weaklySigned.label} is signed with ${weaklySigned.signed.hash?.toUpperCase()}, which is broken`;
  const short = path.find((member) => member.publicKey?.asymmetricKeyType === 'rsa' && member.keyBits < 1024);
  return short && `the certificate ${short.label} has an RSA key of only ${short.keyBits} bits`;
}

function whyUntrusted(sent: Chain, path: Path | undefined, openSslError: string | undefined): string | undefined {
  if (!openSslError) return path && weakness(path);
  const notForServers = (path ?? sent).find(({ extensions }) => !allowsServers(extensions));
  if (notForServers && path)
    return `the certificate ${notForServers.label} is not meant for TLS servers (extended key usage)`;
  // OpenSSL reports only its last error, and it looks at dates last: they may hide that there is no path.
  if (DATE_ERRORS.has(openSslError)) return path ? weakness(path) : whyNoPath(sent);
  if (!path && NO_ISSUER_ERRORS.test(openSslError)) return whyNoPath(sent);
  const explanation = EXPLANATIONS.find(([pattern]) => pattern.test(openSslError))?.[1];
  return `the chain of ${sent[0].label} is not valid (${openSslError})${explanation ? `: ${explanation}` : ''}`;
}

/** Explains OpenSSL's verdict on a chain that has `all` those paths, and adds the checks in which Go is stricter. */
export function judgeChain(sent: Chain, all: readonly Path[], host: string, openSslError: string | undefined): Verdict {
  const now = Date.now() / 1000;
  const rank = (path: Path) => Number(!weakness(path)) * 2 + Number(path.every((member) => member.isValidAt(now)));
  const best = Math.max(...all.map(rank));
  const paths = all.filter((each) => rank(each) === best).sort((a, b) => earliestExpiry(b) - earliestExpiry(a));
  const [path] = paths;
  const untrusted = whyUntrusted(sent, path, openSslError);
  const ofIssuers = DATE_ERRORS.has(openSslError ?? '')
    ? (path ?? sent).slice(1).map((issuer) => dateProblem(issuer, now))
    : [];
  const problems = [
    dateProblem(sent[0], now),
    nameProblem(sent[0], host),
    ...ofIssuers,
    untrusted && problem('cert_untrusted', untrusted),
  ].filter((found) => found instanceof ProbeFailure);
  if (openSslError && problems.every(({ reason }) => reason === 'cert_name_mismatch')) {
    const reason = openSslError === 'CERT_HAS_EXPIRED' ? 'cert_expired' : 'cert_not_yet_valid';
    problems.push(problem(reason, `a certificate above ${sent[0].label} is out of date: ${openSslError}`));
  }
  return { paths, problems };
}

/** The first problem's reason, with the sentences of all. */
export function combine(problems: readonly ProbeFailure[]): ProbeFailure | undefined {
  return problems[0] && problem(problems[0].reason, problems.map(({ message }) => message).join('; also, '));
}
