import { familyOf, ipBytes, parseRange } from '../address.ts';

/** A destination, and the local address that the system would reach it from. Without a route there is none. */
export interface Route {
  readonly ip: string;
  readonly source?: string;
}

const range = (text: string) => parseRange(text) as (ip: string) => boolean;

/** The default policy table of RFC 6724, longest prefix first. */
const POLICIES = [
  { has: range('::1/128'), precedence: 50, label: 0 },
  { has: range('0.0.0.0/0'), precedence: 35, label: 4 },
  { has: range('::/96'), precedence: 1, label: 3 },
  { has: range('2001::/32'), precedence: 5, label: 5 },
  { has: range('2002::/16'), precedence: 30, label: 2 },
  { has: range('3ffe::/16'), precedence: 1, label: 12 },
  { has: range('fec0::/10'), precedence: 1, label: 11 },
  { has: range('fc00::/7'), precedence: 3, label: 13 },
];
const DEFAULT_POLICY = { precedence: 40, label: 1 };
const [LINK_LOCAL, SITE_LOCAL, GLOBAL] = [2, 5, 14];

const policyOf = (ip: string) => POLICIES.find(({ has }) => has(ip)) ?? DEFAULT_POLICY;

function scopeOf(ip: string): number {
  if (familyOf(ip) === 4) return /^(127|169\.254)\./.test(ip) ? LINK_LOCAL : GLOBAL;
  const head = ipBytes(ip).readUInt16BE();
  if (head >= 0xff00) return head & 0x0f;
  if (head >= 0xfec0) return SITE_LOCAL;
  return head >= 0xfe80 || ip === '::1' ? LINK_LOCAL : GLOBAL;
}

/** How many leading bits two IPv6 addresses share, up to the 64 of a subnet's prefix. */
function commonPrefixLength(a: string, b: string): number {
  const differing = ipBytes(a).readBigUInt64BE() ^ ipBytes(b).readBigUInt64BE();
  return differing ? 64 - differing.toString(2).length : 64;
}

/** A number for each rule; the higher is preferred. Rules 3, 4 and 7 need what only the kernel knows. */
function scoresOf({ ip, source }: Route): number[] {
  if (!source) return [0];
  const [scope, policy] = [scopeOf(ip), policyOf(ip)];
  return [
    1, // Rule 1: avoid unusable destinations.
    Number(scope === scopeOf(source)), // Rule 2: prefer matching scope.
    Number(policy.label === policyOf(source).label), // Rule 5: prefer matching label.
    policy.precedence, // Rule 6: prefer higher precedence.
    -scope, // Rule 8: prefer smaller scope.
    // Rule 9: use longest matching prefix. Go leaves IPv4 out, where it would defeat round-robin DNS.
    familyOf(ip) === 6 ? commonPrefixLength(ip, source) : 0,
  ];
}

/** Sorts destinations by section 6 of RFC 6724. Equal ones keep their order. */
export function sortRoutes(routes: readonly Route[]): Route[] {
  return routes
    .map((route) => ({ route, scores: scoresOf(route) }))
    .sort((a, b) => b.scores.map((score, rule) => score - (a.scores[rule] ?? 0)).find(Boolean) ?? 0)
    .map(({ route }) => route);
}
