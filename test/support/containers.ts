import { createCipheriv, hash, pbkdf2Sync } from 'node:crypto';
import { stringify } from 'yaml';
import { explicit, int, octets, oid, seq, tlv } from './der.ts';

const DATA = oid('1.2.840.113549.1.7.1');

export const pkcs7 = (identities) =>
  seq(
    oid('1.2.840.113549.1.7.2'),
    explicit(
      0,
      seq(
        int(1),
        tlv(0x31),
        seq(DATA),
        explicit(
          0,
          identities.map(({ der }) => der),
        ),
        tlv(0x31),
      ),
    ),
  );

function aesScheme(password) {
  const [salt, iv] = [Buffer.alloc(8, 1), Buffer.alloc(16, 2)];
  return {
    cipher: createCipheriv('aes-128-cbc', pbkdf2Sync(password, salt, 5, 16, 'sha1'), iv),
    algorithm: seq(
      oid('1.2.840.113549.1.5.13'),
      seq(seq(oid('1.2.840.113549.1.5.12'), seq(octets(salt), int(5))), seq(oid('2.16.840.1.101.3.4.1.2'), octets(iv))),
    ),
  };
}

/** Two-key 3DES with a NULL password. At one iteration, its key derivation is a single hash. */
function nullPasswordScheme() {
  const salt = Buffer.alloc(8, 1);
  const derive = (purpose, length) =>
    hash('sha1', Buffer.concat([Buffer.alloc(64, purpose), Buffer.alloc(64, salt)]), 'buffer').subarray(0, length);
  return {
    cipher: createCipheriv('des-ede-cbc', derive(1, 16), derive(2, 8)),
    algorithm: seq(oid('1.2.840.113549.1.12.1.4'), seq(octets(salt), int(1))),
  };
}

/** Only the certificate is encrypted. The real-server tests read what openssl writes, in every scheme. */
export function pkcs12({ der, keys }, password) {
  const bag = (type, value) => seq(seq(oid(`1.2.840.113549.1.12.10.1.${type}`), explicit(0, value)));
  const { cipher, algorithm } = password === null ? nullPasswordScheme() : aesScheme(password);
  const encrypted = Buffer.concat([
    cipher.update(bag(3, seq(oid('1.2.840.113549.1.9.22.1'), explicit(0, octets(der))))),
    cipher.final(),
  ]);
  const plain = (content) => seq(DATA, explicit(0, octets(content)));
  const certificates = seq(
    oid('1.2.840.113549.1.7.6'),
    explicit(0, seq(int(0), seq(DATA, algorithm, tlv(0x80, encrypted)))),
  );
  return seq(int(3), plain(seq(certificates, plain(bag(1, keys.privateKey.export({ type: 'pkcs8', format: 'der' }))))));
}

/** Rewrites DER as BER. Where `choose` says so, a length is indefinite, or a long OCTET STRING is in nested pieces. */
export function asBer(der, choose) {
  const indefinite = (tag, ...parts) => Buffer.concat([Buffer.from([tag, 0x80]), ...parts, Buffer.alloc(2)]);
  const elements = [];
  for (let at = 0; at < der.length; ) {
    const [tag, first] = der.subarray(at);
    const start = at + 2 + (first < 128 ? 0 : first - 128);
    const end = start + (first < 128 ? first : der.readUIntBE(at + 2, first - 128));
    const content = der.subarray(start, end);
    if (tag & 0x20) elements.push((choose() ? indefinite : tlv)(tag, asBer(content, choose)));
    else if (tag === 0x04 && content.length > 200 && choose())
      elements.push(indefinite(0x24, octets(content.subarray(0, 9)), indefinite(0x24, octets(content.subarray(9)))));
    else elements.push(tlv(tag, content));
    at = end;
  }
  return Buffer.concat(elements);
}

function uint(size, value) {
  const bytes = Buffer.alloc(size);
  bytes.writeUIntBE(value, 0, size);
  return bytes;
}
const hex = (text) => Buffer.from(text, 'hex');
const sized = (size, bytes) => Buffer.concat([uint(size, bytes.length), bytes]);
const utf = (text) => sized(2, Buffer.from(text));

/** A serialized Java object with a byte array and a string. */
const SEALED_OBJECT = Buffer.concat([
  ...[hex('aced00057372'), utf('Sealed'), Buffer.alloc(9), uint(2, 2)],
  ...[Buffer.from('['), utf('content'), hex('74'), utf('[B')],
  ...[Buffer.from('L'), utf('algorithm'), hex('74'), utf('Ljava/lang/String;'), hex('7870')],
  ...[hex('7572'), utf('[B'), Buffer.alloc(11), hex('7870'), sized(4, Buffer.alloc(24)), hex('74'), utf('AES')],
]);

/** JCEKS. By alias: an identity is a trusted certificate, a list is a key's chain, and 'secret' is a secret key. */
export function javaKeystore(entries) {
  const certificate = ({ der }) => Buffer.concat([utf('X.509'), sized(4, der)]);
  const body = Object.entries(entries).flatMap(([alias, entry]) => {
    const head = (type) => [uint(4, type), utf(alias), Buffer.alloc(8)];
    if (entry === 'secret') return [...head(3), SEALED_OBJECT];
    if (!Array.isArray(entry)) return [...head(2), certificate(entry)];
    return [...head(1), sized(4, Buffer.alloc(40)), uint(4, entry.length), ...entry.map(certificate)];
  });
  return Buffer.concat([hex('cececece00000002'), uint(4, Object.keys(entries).length), ...body, Buffer.alloc(20, 7)]);
}

/** Takes the settings of each cluster and user by name. */
export function kubeconfig({ clusters = {}, users = {} }, write = stringify) {
  const list = (kind, items) => Object.entries(items).map(([name, settings]) => ({ name, [kind]: settings }));
  return write({ apiVersion: 'v1', kind: 'Config', clusters: list('cluster', clusters), users: list('user', users) });
}
