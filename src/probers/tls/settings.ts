import { proxyProtocolKeys } from '../../net/socket/proxy-protocol.ts';
import { tlsConfig } from '../../net/tls/context.ts';
import { STARTTLS, type StartTlsProtocol } from '../../net/tls/starttls.ts';
import { block, type Infer } from '../../schema/field.ts';
import { duration, flag, oneOf, text } from '../../schema/scalars.ts';
import { checkRoute, routeKeys } from '../shared/route.ts';

export const tlsSettings = block('', {
  starttls: oneOf(
    'Speak this protocol until TLS starts. It also sets the default port.',
    Object.keys(STARTTLS) as StartTlsProtocol[],
    '',
  ),
  ehlo_name: text('The name that Sonde gives to a mail server. Some take only one that resolves.', 'sonde.invalid').map(
    (name) => {
      if (!/^([\w.-]{1,255}|\[[\w.:]{1,60}\])$/.test(name))
        throw new Error(`${JSON.stringify(name)} is neither a host name nor an address in brackets`);
      return name;
    },
  ),
  expect: oneOf(
    'Pass only if the certificate is in this state, and all else is right.',
    ['valid', 'expired', 'revoked'],
    'valid',
  ),
  root_cn: text('The common name that the trust anchor must have.'),
  root_org: text('The organization that the trust anchor must have.'),
  min_validity: duration('Fail if a certificate of the chain has less time left.', '', 'd'),
  revocation: oneOf(
    '`soft` fails a revoked chain; `hard` also one without a trustworthy answer.',
    ['skip', 'soft', 'hard'],
    'soft',
  ),
  scan: flag('Find the versions, cipher suites and groups that the server accepts.'),
  tls_config: tlsConfig,
  ...routeKeys,
  ...proxyProtocolKeys,
}).check((settings, at) => {
  checkRoute(settings, at);
  if (settings.expect === 'revoked' && settings.revocation === 'skip')
    at.child('revocation').error('expect: revoked needs a revocation check');
});
export type TlsProberSettings = Infer<typeof tlsSettings>;
