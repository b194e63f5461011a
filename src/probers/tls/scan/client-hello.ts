import { randomBytes } from 'node:crypto';
import { isIP } from 'node:net';
import { uint16be, vector } from '../../../core/bytes.ts';
import { bytes, extension, handshakeMessage, Message, RecordType, serverNameExtension, X25519 } from './wire.ts';

export const VERSIONS = {
  'SSL 3.0': 0x0300,
  'TLS 1.0': 0x0301,
  'TLS 1.1': 0x0302,
  'TLS 1.2': 0x0303,
  'TLS 1.3': 0x0304,
} as const;
export type Version = keyof typeof VERSIONS;
export const VERSION_NAMES = Object.keys(VERSIONS) as Version[];

/** How much a hello may hold. */
export interface Style {
  readonly name: 'full' | 'short' | 'bare';
  readonly maxSuites: number;
  readonly maxGroups: number;
}

/** Some servers read only the first 64 suites, and one place goes to the renegotiation signal. */
export const FULL: Style = { name: 'full', maxSuites: 63, maxGroups: 64 };
/** Under 256 bytes, unless the server's name is very long. */
export const SHORT: Style = { name: 'short', maxSuites: 31, maxGroups: 6 };
/** Without extensions, where the version allows that. */
export const BARE: Style = { ...SHORT, name: 'bare' };

export interface Offer {
  readonly version: Version;
  readonly style: Style;
  readonly suites: readonly number[];
  readonly groups: readonly number[];
  /** Sends no key share, so that a TLS 1.3 server has to name a group in a HelloRetryRequest. */
  readonly withoutShare?: boolean;
  /** Lets a TLS 1.2 server sign its key exchange with SHA-1 only. */
  readonly withSha1Only?: boolean;
}

const RENEGOTIATION_SIGNAL = 0x00ff;
export const SHA1_SIGNATURES = [0x0203, 0x0201, 0x0202];
const COMMON_SIGNATURES = [0x0403, 0x0503, 0x0603, 0x0804, 0x0805, 0x0401, 0x0501, 0x0402, ...SHA1_SIGNATURES];
// EdDSA, the other RSA, DSA and SHA-224 ones, Brainpool, SM2, GOST and ML-DSA.
const RARE_SIGNATURES = [
  0x0807, 0x0808, 0x0806, 0x0809, 0x080a, 0x080b, 0x0601, 0x0502, 0x0602, 0x0301, 0x0302, 0x0303, 0x081a, 0x081b,
  0x081c, 0x0708, 0x0709, 0x070a, 0x070b, 0x070c, 0x070d, 0x070e, 0x070f, 0x0904, 0x0905, 0x0906,
];

export const hasExtensions = ({ version, style }: Pick<Offer, 'version' | 'style'>): boolean =>
  version === 'TLS 1.3' || (version !== 'SSL 3.0' && style !== BARE);

function extensionsOf({ version, style, groups, withoutShare, withSha1Only }: Offer, serverName: string): Buffer[] {
  const list: Buffer[] = [];
  if (!isIP(serverName)) list.push(serverNameExtension(serverName));
  if (version === 'TLS 1.3') {
    // Any 32 bytes are an X25519 key, and no handshake gets as far as using it.
    const share = withoutShare ? [] : [uint16be([X25519]), vector(2, randomBytes(32))];
    list.push(
      extension('supported_versions', vector(1, uint16be([VERSIONS[version]]))),
      extension('psk_key_exchange_modes', vector(1, bytes(1))),
      extension('key_share', vector(2, ...share)),
    );
  } else {
    list.push(
      extension('encrypt_then_mac'),
      extension('extended_master_secret'),
      extension('ec_point_formats', vector(1, bytes(0))),
    );
    // OCSP, from any responder.
    if (style === FULL) list.push(extension('status_request', bytes(1), vector(2), vector(2)));
  }
  if (VERSIONS[version] >= VERSIONS['TLS 1.2']) {
    const signatures = style === FULL ? [...COMMON_SIGNATURES, ...RARE_SIGNATURES] : COMMON_SIGNATURES;
    list.push(extension('signature_algorithms', vector(2, uint16be(withSha1Only ? SHA1_SIGNATURES : signatures))));
    // Without this, a strict server would hold its certificates to the same list.
    if (withSha1Only) list.push(extension('signature_algorithms_cert', vector(2, uint16be(signatures))));
  }
  return [...list, extension('supported_groups', vector(2, uint16be(groups)))];
}

/** The record that holds a ClientHello. */
export function clientHello(offer: Offer, serverName: string): Buffer {
  const DEFLATE = 1;
  const code = VERSIONS[offer.version];
  const isTls13 = offer.version === 'TLS 1.3';
  const parts = [
    uint16be([Math.min(code, VERSIONS['TLS 1.2'])]),
    randomBytes(32),
    vector(1, randomBytes(isTls13 && offer.style === FULL ? 32 : 0)),
    vector(2, uint16be(isTls13 ? offer.suites : [...offer.suites, RENEGOTIATION_SIGNAL])),
    vector(1, isTls13 || offer.style !== FULL ? bytes(0) : bytes(DEFLATE, 0)),
  ];
  if (hasExtensions(offer)) {
    const extensions = extensionsOf(offer, serverName);
    const length = 4 + 2 + Buffer.concat([...parts, ...extensions]).length;
    // Some load balancers hang on a hello of 256 to 511 bytes, and some servers on an empty last extension.
    if (length >= 256 && length < 512) extensions.push(extension('padding', Buffer.alloc(Math.max(1, 508 - length))));
    parts.push(vector(2, ...extensions));
  }
  const recordVersion = uint16be([Math.min(code, VERSIONS['TLS 1.0'])]);
  return Buffer.concat([
    bytes(RecordType.handshake),
    recordVersion,
    vector(2, handshakeMessage(Message.clientHello, ...parts)),
  ]);
}
