import { isIP } from 'node:net';
import { ProbeFailure } from '../core/failure.ts';
import { SECRET } from '../core/redactor.ts';
import type { Network } from '../runtime/probe.ts';
import { block, type Infer, list } from '../schema/field.ts';
import { text } from '../schema/scalars.ts';
import {
  bareName,
  canonicalIp,
  type Endpoint,
  familyOf,
  ipBytes,
  ipText,
  looseIpv4,
  parseHost,
  parseRange,
} from './address.ts';

const METADATA_ADDRESSES = ['169.254.169.254', 'fd00:ec2::254'];
const NAT64_PREFIX = '0064ff9b0000000000000000';

interface Rule {
  readonly text: string;
  readonly isSecret?: boolean;
  readonly hasAddress?: (ip: string) => boolean;
  readonly hasName?: (name: string) => boolean;
}

function parseRule(written: string): Rule {
  const hasAddress = parseRange(written);
  if (hasAddress) return { text: written, hasAddress };
  if (written === '*') return { text: written, hasName: () => true };
  const isWildcard = written.startsWith('*.');
  try {
    const domain = bareName(parseHost(written.slice(isWildcard ? 2 : 0)));
    if (/^[\d.]+$/.test(domain)) throw new Error();
    return { text: written, hasName: (name) => (isWildcard ? name.endsWith(`.${domain}`) : name === domain) };
  } catch {
    throw new Error(`${JSON.stringify(written)} is not a name, a *.domain, an address or a range such as 192.0.2.0/24`);
  }
}

const rule = text()
  .required()
  .map((written, at): Rule => ({ ...parseRule(written), isSecret: at.secretValue !== undefined }));

export const targetPolicy = block(
  'Where probes may connect. Each entry is a name, a `*.domain`, an address or a range.',
  {
    allow: list('If there are any, the name or its address must match one.', rule),
    deny: list('Neither the name nor its address may match one. This wins over `allow`.', rule),
  },
).with({ title: 'target_policy' });
export type TargetPolicy = Infer<typeof targetPolicy>;

/** The address, and the one that packets to it really reach. */
function addressesReachedBy(written: string): string[] {
  const ip = familyOf(written) === 4 ? written : canonicalIp(written).replace(/%.*/, '');
  if (ip === '0.0.0.0' || ip === '::') return [ip, ip === '::' ? '::1' : '127.0.0.1'];
  return ip.startsWith('64:') && ipBytes(ip).toString('hex', 0, 12) === NAT64_PREFIX
    ? [ip, ipText(ipBytes(ip).subarray(12))]
    : [ip];
}

function whyDenied(policies: readonly TargetPolicy[], host: string, ip: string | undefined): string | undefined {
  const addresses = ip ? addressesReachedBy(ip) : [];
  const matches = ({ hasName, hasAddress }: Rule) =>
    hasName?.(bareName(host)) || addresses.some((address) => hasAddress?.(address));
  for (const { allow, deny } of policies) {
    const denial = deny.find(matches);
    if (denial) return `target_policy denies ${denial.isSecret ? SECRET : denial.text}`;
    if (allow.length && !allow.some(matches)) return 'it is not in the allow list of target_policy';
    const isNamed = allow.some(({ hasName }) => hasName?.(bareName(host)));
    if (!ip && !isNamed && deny.some(({ hasAddress }) => hasAddress))
      return 'only the proxy can resolve it, so target_policy must allow it by name';
  }
  const metadata = addresses.find((address) => METADATA_ADDRESSES.includes(address));
  // Only a rule that covers the metadata address by IP allows it. A host name or a /0 range does not.
  const isMeant = ({ text, hasAddress }: Rule) => !text.endsWith('/0') && hasAddress?.(metadata as string);
  return metadata && !policies.some(({ allow }) => allow.some(isMeant))
    ? 'it is a cloud metadata address, and no target_policy allows it'
    : undefined;
}

/** A connection must be allowed by every policy. */
export function networkOf(given: readonly TargetPolicy[], nameServer?: Endpoint): Network {
  const policies = given.filter(({ allow, deny }) => allow.length + deny.length > 0);
  return {
    id: JSON.stringify([policies, nameServer]),
    hasPolicy: policies.length > 0,
    nameServer,
    admit(host, ip = isIP(host) ? host : looseIpv4(host)) {
      const why = whyDenied(policies, host, ip);
      if (why)
        throw new ProbeFailure(
          'target_denied',
          `${ip && ip !== host ? `${host} (${ip})` : host} may not be probed: ${why}`,
        );
    },
  };
}
