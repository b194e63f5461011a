import { isIP } from 'node:net';
import { flag, text } from '../schema/scalars.ts';
import { canonicalIp } from './address.ts';

/** Which of a name's addresses a module wants. */
export interface FamilyChoice {
  readonly preferred_ip_protocol: 4 | 6;
  readonly ip_protocol_fallback: boolean;
}

export const familyKeys = {
  preferred_ip_protocol: text('`ip6` or `ip4`: which of a name’s addresses to probe.', 'ip6').map(
    (value, at): 4 | 6 => {
      if (value === 'ip6' || value === '') return 6;
      if (value !== 'ip4') at.warn(`"${value}" is neither ip4 nor ip6; it is taken as ip4, as blackbox_exporter does`);
      return 4;
    },
  ),
  ip_protocol_fallback: flag('Use the other family if the name has no address in the preferred one.', true),
};

/** For connections that are not to the target itself. */
export const ANY_FAMILY: FamilyChoice = { preferred_ip_protocol: 4, ip_protocol_fallback: true };

export const sourceKeys = {
  source_ip_address: text('The local address to send from.').map((value, at) => {
    if (isIP(value)) return canonicalIp(value);
    if (value) at.warn(`"${value}" is not an IP address, so probes with this module will fail`);
    return value;
  }),
};
