// From IANA's TLS Supported Groups registry. Each entry has a code, then the names of it and of those that follow.
const REGISTERED: [number, string][] = [
  [1, 'sect163k1 sect163r1 sect163r2 sect193r1 sect193r2 sect233k1 sect233r1 sect239k1 sect283k1 sect283r1'],
  [11, 'sect409k1 sect409r1 sect571k1 sect571r1 secp160k1 secp160r1 secp160r2 secp192k1 secp192r1 secp224k1'],
  [21, 'secp224r1 secp256k1 secp256r1 secp384r1 secp521r1 brainpoolP256r1 brainpoolP384r1 brainpoolP512r1'],
  [29, 'x25519 x448 brainpoolP256r1tls13 brainpoolP384r1tls13 brainpoolP512r1tls13'],
  [34, 'GC256A GC256B GC256C GC256D GC512A GC512B GC512C curveSM2'],
  [256, 'ffdhe2048 ffdhe3072 ffdhe4096 ffdhe6144 ffdhe8192'],
  [512, 'MLKEM512 MLKEM768 MLKEM1024'],
  [4587, 'SecP256r1MLKEM768 X25519MLKEM768 SecP384r1MLKEM1024 curveSM2MLKEM768'],
  [25497, 'X25519Kyber768Draft00 SecP256r1Kyber768Draft00'],
  [65281, 'arbitrary_explicit_prime_curves arbitrary_explicit_char2_curves'],
];

export const GROUP_NAMES = new Map(
  REGISTERED.flatMap(([first, names]) => names.split(' ').map((name, index) => [first + index, name] as const)),
);
const BY_LOWER_CASE = new Map([...GROUP_NAMES.values()].map((name) => [name.toLowerCase(), name]));

/** IANA's name for what OpenSSL calls a group or a curve; empty if there is none. */
export const ianaGroup = (name: string | undefined | null): string =>
  BY_LOWER_CASE.get(name?.toLowerCase().replace(/^prime(\d+)v1$/, 'secp$1r1') ?? '') ?? '';
