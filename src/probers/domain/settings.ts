import { checkProxy, proxyKeys } from '../../http/proxy/settings.ts';
import { type HttpUrl, parseUrl } from '../../http/url.ts';
import { parseEndpoint } from '../../net/address.ts';
import { tlsConfig } from '../../net/tls/context.ts';
import { block, type Infer } from '../../schema/field.ts';
import { duration, text } from '../../schema/scalars.ts';
import { WHOIS_PORT } from './whois.ts';

export const IANA_BOOTSTRAP_URL = 'https://data.iana.org/rdap/dns.json';

function parseBaseUrl(value: string): HttpUrl {
  const url = parseUrl(value);
  if (url.path.includes('?')) throw new Error('a base URL cannot have a query: Sonde adds domain/NAME to it');
  return url;
}

function parseWhoisServer(value: string) {
  if (value.includes('://')) throw new Error('a WHOIS server is written as host or host:port; a URL goes in rdap_url');
  return parseEndpoint(value, WHOIS_PORT);
}

export const domainSettings = block('', {
  min_validity: duration('Fail if the registration has less time left.', '', 'd'),
  rdap_url: text('The base URL of the RDAP server to ask, instead of the one in the bootstrap file.')
    .with({ format: 'url' })
    .map(parseBaseUrl)
    .optional(),
  bootstrap_url: text(`The list of RDAP servers. By default it is IANA’s, \`${IANA_BOOTSTRAP_URL}\`.`)
    .with({ format: 'url' })
    .map((value) => parseUrl(value))
    .optional(),
  whois_server: text(
    'The WHOIS server to ask instead, as `host[:port]`. With `bootstrap_url` or `rdap_url`, only for domains that have no RDAP server, or no date in RDAP.',
  )
    .map(parseWhoisServer)
    .optional(),
  tls_config: tlsConfig,
  ...proxyKeys,
}).check((settings, at) => {
  checkProxy(settings, at);
  if (settings.rdap_url && settings.bootstrap_url)
    at.child('bootstrap_url').warn('bootstrap_url is not used, because rdap_url is set');
});
export type DomainSettings = Infer<typeof domainSettings>;

/** Whether one server is asked about every domain. */
export const namesServer = ({ rdap_url, whois_server, bootstrap_url }: DomainSettings): boolean =>
  Boolean(rdap_url || (whois_server && !bootstrap_url));
