// A throwaway CA that needs nothing but Node.
import { createHash, generateKeyPairSync, randomBytes, sign } from 'node:crypto';
import { isIPv4 } from 'node:net';
import { scratch } from './cleanup.ts';
import {
  bits,
  explicit,
  extension,
  generalizedTime,
  int,
  NULL,
  octets,
  oid,
  pem,
  seq,
  TRUE,
  time,
  tlv,
  uri,
} from './der.ts';

export const DAY = 86_400;
export const inDays = (days) => Math.floor(Date.now() / 1000 + days * DAY);

const ATTRIBUTES = {
  CN: '2.5.4.3',
  C: '2.5.4.6',
  L: '2.5.4.7',
  ST: '2.5.4.8',
  O: '2.5.4.10',
  OU: '2.5.4.11',
  DC: '0.9.2342.19200300.100.1.25',
  email: '1.2.840.113549.1.9.1',
};
const ALGORITHMS = {
  ec: { sha256: seq(oid('1.2.840.10045.4.3.2')), sha1: seq(oid('1.2.840.10045.4.1')) },
  rsa: { sha256: seq(oid('1.2.840.113549.1.1.11'), NULL), sha1: seq(oid('1.2.840.113549.1.1.5'), NULL) },
  ed25519: { sha256: seq(oid('1.3.101.112')) },
};
export const PURPOSES = {
  server: '1.3.6.1.5.5.7.3.1',
  client: '1.3.6.1.5.5.7.3.2',
  ocsp: '1.3.6.1.5.5.7.3.9',
  any: '2.5.29.37.0',
};

export const nameOf = (subject) =>
  seq(
    Object.entries(subject).flatMap(([key, values]) =>
      [values].flat().map((value) => tlv(0x31, seq(oid(ATTRIBUTES[key]), tlv(0x0c, Buffer.from(value))))),
    ),
  );

export const alternativeName = (name) =>
  isIPv4(name) ? tlv(0x87, Buffer.from(name.split('.').map(Number))) : tlv(0x82, Buffer.from(name));

export function newKeys(key = 'ec') {
  if (typeof key === 'number') return generateKeyPairSync('rsa', { modulusLength: key });
  return generateKeyPairSync(key, { namedCurve: 'P-256' });
}

export const algorithmOf = ({ privateKey }, hash = 'sha256') => ALGORITHMS[privateKey.asymmetricKeyType][hash];

export const signatureOf = ({ privateKey }, data, hash = 'sha256') =>
  bits(sign(privateKey.asymmetricKeyType === 'ed25519' ? null : hash, data, privateKey));

/**
 * `from` and `to` are days from now. Without an `issuer` it is self-signed. `extensions` are added, and `without` lists
 * the OIDs of usual ones to leave out.
 */
export function certificate(options = {}) {
  const {
    subject = { CN: 'localhost' },
    issuer,
    ca = false,
    from = -1,
    to = 90,
    hash,
    keys = newKeys(options.key),
  } = options;
  const {
    names = ca ? [] : ['localhost', '127.0.0.1', 'www.site.test'],
    purposes = ca ? undefined : ['server', 'client'],
  } = options;
  const {
    keyUsage = ca ? 0x86 : 0xa0,
    serial = Buffer.concat([Buffer.from([0x40]), randomBytes(15)]),
    crl,
    ocsp,
    pathLength,
    without = [],
  } = options;
  const name = nameOf(subject);
  const signer = issuer ?? { name, keys };
  const [notBefore, notAfter] = [inDays(from), inDays(to)];
  const spki = keys.publicKey.export({ type: 'spki', format: 'der' });
  const keyId = (pair) =>
    createHash('sha1')
      .update(pair.publicKey.export({ type: 'spki', format: 'der' }))
      .digest();
  const usual = [
    extension('2.5.29.14', octets(keyId(keys))),
    extension('2.5.29.35', seq(tlv(0x80, keyId(signer.keys)))),
    extension('2.5.29.19', seq(ca && TRUE, pathLength !== undefined && int(pathLength)), true),
    keyUsage && extension('2.5.29.15', bits(Buffer.from([keyUsage])), true),
    purposes?.length && extension('2.5.29.37', seq(purposes.map((purpose) => oid(PURPOSES[purpose])))),
    names.length && extension('2.5.29.17', seq(names.map(alternativeName))),
    crl && extension('2.5.29.31', seq([crl].flat().map((url) => seq(explicit(0, explicit(0, uri(url))))))),
    ocsp && extension('1.3.6.1.5.5.7.1.1', seq(seq(oid('1.3.6.1.5.5.7.48.1'), uri(ocsp)))),
  ];
  const extensions = seq(
    usual.filter((each) => each && !without.some((id) => each.subarray(0, 10).includes(oid(id)))),
    options.extensions,
  );
  const algorithm = algorithmOf(signer.keys, hash);
  const body = seq(
    explicit(0, int(2)),
    int(serial),
    algorithm,
    signer.name,
    seq(time(notBefore), time(notAfter)),
    name,
    spki,
    explicit(3, extensions),
  );
  const der = seq(body, algorithm, signatureOf(signer.keys, body, hash));
  const own = pem('CERTIFICATE', der);
  return {
    subject,
    name,
    keys,
    serial,
    der,
    notBefore,
    notAfter,
    issuer,
    pem: own,
    fingerprint: createHash('sha256').update(der).digest('hex'),
    key: keys.privateKey.export({ type: 'pkcs8', format: 'pem' }),
    /** With its intermediates, as a server sends it. */
    cert: own + (issuer?.issuer ? issuer.cert : ''),
  };
}

export const NO_KEY_IDS = { without: ['2.5.29.14', '2.5.29.35'] };

/** A CA's name and key again, as in a renewal or a cross-certificate. */
export const reissue = ({ subject, keys }, issuer, options = {}) =>
  certificate({ subject, keys, issuer, ca: true, ...options });

/** What a server needs to send exactly these certificates. */
export const sending = (...sent) => ({ key: sent[0].key, cert: sent.map((each) => each.pem).join('') });

/** `revoked` lists certificates, and `filler` adds that many made-up entries of 49 bytes. */
export function revocationList(issuer, options = {}) {
  const {
    revoked = [],
    filler = 0,
    from = -1,
    to = 6,
    number = 42,
    partition,
    scope = [],
    extensions = [],
    reason = 1,
    signer = issuer,
  } = options;
  const entry = (serial) =>
    seq(int(serial), time(inDays(-3)), seq(extension('2.5.29.21', tlv(0x0a, Buffer.from([reason])))));
  const template = entry(Buffer.alloc(16, 0x11));
  const madeUp = Buffer.alloc(template.length * filler, template);
  for (let index = 0; index < filler; index++) madeUp.writeUInt32BE(index, index * template.length + 16);
  const point =
    (partition || scope.length) &&
    extension('2.5.29.28', seq(partition && explicit(0, explicit(0, uri(partition))), scope), true);
  const body = seq(
    int(1),
    algorithmOf(signer.keys),
    issuer.name,
    time(inDays(from)),
    to !== null && time(inDays(to)),
    (filler || revoked.length) &&
      seq(
        madeUp,
        revoked.map(({ serial }) => entry(serial)),
      ),
    explicit(0, seq(extension('2.5.29.20', int(number)), point, extensions)),
  );
  return seq(body, algorithmOf(signer.keys), signatureOf(signer.keys, body));
}

export function createPki() {
  const folder = scratch();
  const root = certificate({ subject: { O: 'Test', CN: 'Test Root' }, ca: true, from: -400, to: 3650 });
  const intermediate = certificate({
    subject: { O: 'Test', CN: 'Test Intermediate' },
    issuer: root,
    ca: true,
    from: -400,
    to: 1000,
  });
  const issue = (options = {}) => certificate({ issuer: intermediate, ...options });
  return { folder, root, intermediate, issue, trust: { ca_file: folder.write('root.pem', root.pem) } };
}

/** An OCSP response about `subject`. A `signer` other than its issuer is sent along. */
export function ocspResponse(
  subject,
  { status = 'good', from = -1, to = 1, signer = subject.issuer, hash = 'sha1' } = {},
) {
  const { issuer } = subject;
  const digest = (bytes) => octets(createHash(hash).update(bytes).digest());
  const point = issuer.keys.publicKey.export({ type: 'spki', format: 'der' }).subarray(-65);
  const id = seq(
    seq(oid(hash === 'sha1' ? '1.3.14.3.2.26' : '2.16.840.1.101.3.4.2.1'), NULL),
    digest(issuer.name),
    digest(point),
    int(subject.serial),
  );
  const choice = { good: tlv(0x80), revoked: explicit(1, generalizedTime(inDays(-3))), unknown: tlv(0x82) }[status];
  const single = seq(
    id,
    choice,
    generalizedTime(inDays(from)),
    to !== null && explicit(0, generalizedTime(inDays(to))),
  );
  const data = seq(explicit(1, signer.name), generalizedTime(inDays(from)), seq(single));
  const basic = seq(
    data,
    algorithmOf(signer.keys),
    signatureOf(signer.keys, data),
    signer !== issuer && explicit(0, seq(signer.der)),
  );
  return seq(tlv(0x0a, Buffer.from([0])), explicit(0, seq(oid('1.3.6.1.5.5.7.48.1.1'), octets(basic))));
}
