// HTTP Digest authentication (RFC 7616), and the older form of RFC 2069 that cameras and printers still use.
import { createHash, randomBytes } from 'node:crypto';
import type { Probe } from '../../runtime/probe.ts';
import { atMostOne, block, type Infer } from '../../schema/field.ts';
import { inlineOrFile } from '../../schema/files.ts';
import { file, secret, text } from '../../schema/scalars.ts';
import type { Header } from '../message.ts';
import type { Hop } from '../redirects.ts';
import type { Sent } from '../send.ts';
import { utf8Bytes } from '../url.ts';

/** OpenSSL's name for each algorithm. The keys have no hyphens, since devices misspell those. */
const HASHES = new Map([
  ['SHA512256', 'sha512-256'],
  ['SHA256', 'sha256'],
  ['MD5', 'md5'],
]);
const MAX_CHALLENGE_LENGTH = 16 * 1024;
/** A word, or `name=value` with or without quotes. */
const ITEM = /([^\s,="]+)(?:\s*=\s*(?:"((?:\\.|[^"\\])*)"|([^\s,]*)))?/gs;

export const digestAuthConfig = block(
  'HTTP Digest authentication. The request is sent again when the server asks for it.',
  {
    username: text('The user.')
      .required()
      .map((name) => {
        if (/[\0-\x1f\x7f]/.test(name)) throw new Error('it has a line break or control character');
        return name;
      }),
    password: secret('The password.'),
    password_file: file('The same, from a file.'),
  },
).check((auth, at) => atMostOne(auth, at, 'password', 'password_file'));
export type DigestAuth = Infer<typeof digestAuthConfig>;

export interface Challenge {
  readonly scheme: string;
  /** By lower-case name, with one character a byte. */
  readonly params: Map<string, string>;
}

export interface Answered extends Sent {
  /** Why the response is a 401 although there are Digest credentials. It follows the URL in a sentence. */
  readonly authProblem?: string;
}

/** The challenges of WWW-Authenticate headers. One header may hold several. */
export function parseChallenges(values: readonly string[] = []): Challenge[] {
  const challenges: Challenge[] = [];
  for (const [, name = '', quoted, bare] of values.join(', ').slice(0, MAX_CHALLENGE_LENGTH).matchAll(ITEM)) {
    const value = quoted?.replace(/\\(.)/gs, '$1') ?? bare;
    if (value === undefined) challenges.push({ scheme: name, params: new Map() });
    else challenges.at(-1)?.params.set(name.toLowerCase(), value);
  }
  return challenges;
}

const isDigest = ({ scheme }: Challenge): boolean => scheme.toLowerCase() === 'digest';
const algorithmOf = ({ params }: Challenge): string => params.get('algorithm') || 'MD5';
const hashOf = (challenge: Challenge) =>
  HASHES.get(
    algorithmOf(challenge)
      .toUpperCase()
      .replace(/-SESS$|[-_/ ]/g, ''),
  );

/** The quality of protection to answer with: '' if the server names none, and undefined if none is known. */
function qopOf({ params }: Challenge): string | undefined {
  const offered = params
    .get('qop')
    ?.toLowerCase()
    .match(/[^\s,]+/g);
  return offered ? ['auth', 'auth-int'].find((qop) => offered.includes(qop)) : '';
}

/** A server lists its challenges in the order in which it prefers them. */
const firstUsable = (challenges: Challenge[]): Challenge | undefined =>
  challenges.find((each) => isDigest(each) && each.params.has('nonce') && hashOf(each) && qopOf(each) !== undefined);

const quoted = (value: string): string => `"${value.replace(/["\\]/g, '\\$&')}"`;

/** The value of the Authorization header that answers a usable challenge, with one character a byte. */
export function digestAuthorization(
  challenge: Challenge,
  { method, url, body }: Pick<Hop, 'method' | 'url' | 'body'>,
  { username, password }: { username: string; password: string },
  cnonce = randomBytes(16).toString('hex'),
): string {
  const { realm = '', nonce = '', opaque, algorithm, userhash } = Object.fromEntries(challenge.params);
  const hash = (...parts: string[]) =>
    createHash(hashOf(challenge) as string)
      .update(parts.join(':'), 'latin1')
      .digest('hex');
  const [user, qop, count] = [utf8Bytes(username), qopOf(challenge), '00000001'];
  const isSession = /-sess$/i.test(algorithm ?? '');
  const hidesUser = userhash?.toLowerCase() === 'true';

  const credentials = hash(user, realm, utf8Bytes(password));
  const ha1 = isSession ? hash(credentials, nonce, cnonce) : credentials;
  const ha2 =
    qop === 'auth-int' ? hash(method, url.path, hash(body?.toString('latin1') ?? '')) : hash(method, url.path);
  const response = qop ? hash(ha1, nonce, count, cnonce, qop, ha2) : hash(ha1, nonce, ha2);
  const fields = [
    `username=${quoted(hidesUser ? hash(user, realm) : user)}`,
    `realm=${quoted(realm)}`,
    `nonce=${quoted(nonce)}`,
    `uri=${quoted(url.path)}`,
    algorithm && `algorithm=${algorithm}`,
    (qop || isSession) && `cnonce="${cnonce}"`,
    qop && `nc=${count}, qop=${qop}`,
    `response="${response}"`,
    opaque !== undefined && `opaque=${quoted(opaque)}`,
    hidesUser && 'userhash=true',
  ];
  return `Digest ${fields.filter(Boolean).join(', ')}`;
}

function whyUnusable(probe: Probe, challenges: Challenge[]): string {
  if (!challenges.length) return 'answered with status 401, and no WWW-Authenticate header to answer';
  const offered = challenges.map((each) => (isDigest(each) ? `Digest with ${algorithmOf(each)}` : each.scheme));
  return `asks for no Digest authentication that Sonde can answer: it offers ${probe.redactor.quote(offered.join(', '))}`;
}

/** If `first` is a 401, answers its challenge through `resend`. Gives the last response. */
export async function answerChallenge(
  probe: Probe,
  hop: Hop,
  auth: DigestAuth,
  first: Sent,
  resend: (challenge: Sent, authorization: Header) => Promise<Sent>,
): Promise<Answered> {
  const password = inlineOrFile(auth, 'password');
  probe.redactor.add(password);
  let sent = first;
  for (let answers = 0; sent.response.status === 401; answers++) {
    const challenges = parseChallenges(sent.response.headers.get('www-authenticate'));
    const challenge = firstUsable(challenges);
    // `stale` says that the password was right, and that the server wants it once more for a new nonce.
    const isStale = challenge?.params.get('stale')?.toLowerCase() === 'true';
    if (answers > (isStale ? 1 : 0))
      return { ...sent, authProblem: 'refused the credentials of digest_auth (status 401)' };
    if (!challenge) return { ...sent, authProblem: whyUnusable(probe, challenges) };
    probe.log.debug('Answering a Digest challenge', { algorithm: algorithmOf(challenge) });
    const authorization = digestAuthorization(challenge, hop, { username: auth.username, password });
    // The response hash is secret: with the rest of the header, it would let someone guess the password.
    probe.redactor.add(/response="(\w+)"/.exec(authorization)?.[1] ?? '');
    sent = await resend(sent, ['Authorization', authorization]);
  }
  return sent;
}
