import { createCipheriv, pbkdf2Sync } from 'node:crypto';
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

/** With AES for the certificate. The real-server tests read what openssl writes, in every scheme. */
export function pkcs12({ der, keys }, password) {
  const [salt, iv] = [Buffer.alloc(8, 1), Buffer.alloc(16, 2)];
  const bag = (type, value) => seq(seq(oid(`1.2.840.113549.1.12.10.1.${type}`), explicit(0, value)));
  const cipher = createCipheriv('aes-128-cbc', pbkdf2Sync(password, salt, 5, 16, 'sha1'), iv);
  const encrypted = Buffer.concat([
    cipher.update(bag(3, seq(oid('1.2.840.113549.1.9.22.1'), explicit(0, octets(der))))),
    cipher.final(),
  ]);
  const algorithm = seq(
    oid('1.2.840.113549.1.5.13'),
    seq(seq(oid('1.2.840.113549.1.5.12'), seq(octets(salt), int(5))), seq(oid('2.16.840.1.101.3.4.1.2'), octets(iv))),
  );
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
