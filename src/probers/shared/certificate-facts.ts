import { hash } from 'node:crypto';
import { fact, factGroup, factList, main, named } from '../../core/facts.ts';
import { ipText } from '../../net/address.ts';
import type { TlsSession } from '../../net/tls/session.ts';
import { type Certificate, earliestExpiry } from '../../pki/certificate.ts';
import { locationsOf } from '../../pki/distribution-points.ts';
import { keyUsageNames, purposeNames, sctCount } from '../../pki/extensions.ts';

export const CERTIFICATE_FIELDS = {
  subject: fact('string', 'As in `CN=example.com,O=Example`'),
  common_name: fact('string', 'The subject’s CN'),
  issuer: fact('string', 'Written like the subject'),
  dns_names: fact('strings', 'Its subject alternative names'),
  ip_addresses: fact('strings', 'The addresses among those names'),
  serial_number: fact('string', 'In lower-case hex'),
  fingerprint_sha256: fact('string', 'In lower-case hex'),
  not_before: fact('timestamp', 'When it became valid'),
  not_after: fact('timestamp', 'When it expires'),
  validity_days: fact('int', 'The whole days left'),
  lifetime_days: fact('int', 'The days from `not_before` to `not_after`, rounded up'),
  key_usage: fact('strings', 'As in `digitalSignature`; empty if it sets no limit'),
  extended_key_usage: fact('strings', 'As in `serverAuth` and `clientAuth`, or an OID; empty if it sets no limit'),
  sct_count: fact('int', 'The Certificate Transparency timestamps in it. Sonde does not verify them'),
  key_type: fact('string', '`rsa`, `ec`, `ed25519` …'),
  key_bits: fact('int', 'The size of its key'),
  spki_sha256: fact('string', 'The hash of its key in base64, as pins are written'),
  signature_algorithm: fact('string', 'As in `SHA256-RSA` or `ECDSA-SHA384`'),
  ocsp_urls: fact('strings', 'Its OCSP responders'),
  crl_urls: fact('strings', 'Where its CRL is'),
  issuer_urls: fact('strings', 'Where its issuer’s certificate is'),
};

export const TLS_FIELDS = {
  version: main(fact('string', 'As in `TLS 1.3`')),
  cipher: main(fact('string', 'The IANA name')),
  group: main(
    fact(
      'string',
      'The IANA name of the key exchange group, as in `X25519MLKEM768` or `x25519`; empty if it is not known',
    ),
  ),
  alpn: fact('string', 'The application protocol that was agreed, as in `h2`; empty if none was'),
  server_name: fact('string', 'The name that was verified'),
  verified: fact('bool', 'Whether the chain is in date and trusted'),
  hostname_match: fact('bool', 'Whether the certificate is for that name'),
  validity_days: fact('int', 'The whole days until the first certificate of the chain expires'),
  certificate: factGroup(CERTIFICATE_FIELDS, 'The server’s own'),
  root: factGroup(
    CERTIFICATE_FIELDS,
    'The trusted certificate that the chain leads to, like `tls.certificate`; absent if there is none',
  ),
  chain: factList('All that the server sent, each like `tls.certificate`', CERTIFICATE_FIELDS),
};

export const TLS_FACTS = named('tls', factGroup(TLS_FIELDS));

const daysUntil = (seconds: number): number => Math.floor((seconds - Date.now() / 1000) / 86_400);

export const certificateFacts = (certificate: Certificate) => ({
  subject: certificate.subject.text,
  common_name: certificate.subject.commonName,
  issuer: certificate.issuer.text,
  dns_names: certificate.extensions.dnsNames,
  ip_addresses: certificate.extensions.ipAddresses.map(ipText),
  serial_number: certificate.serialNumber,
  fingerprint_sha256: certificate.fingerprint,
  not_before: certificate.notBefore,
  not_after: certificate.notAfter,
  validity_days: daysUntil(certificate.notAfter),
  lifetime_days: Math.ceil((certificate.notAfter - certificate.notBefore) / 86_400),
  key_usage: keyUsageNames(certificate.extensions),
  extended_key_usage: purposeNames(certificate.extensions),
  sct_count: sctCount(certificate.extensions),
  key_type: certificate.publicKey?.asymmetricKeyType ?? '',
  key_bits: certificate.keyBits,
  spki_sha256: hash('sha256', certificate.publicKeyInfo.raw, 'base64'),
  signature_algorithm: certificate.signed.algorithm,
  ocsp_urls: locationsOf(certificate).ocspUrls,
  crl_urls: locationsOf(certificate).crls.urls,
  issuer_urls: locationsOf(certificate).issuerUrls,
});

export function trustOf({ problems }: TlsSession): { verified: boolean; hostname_match: boolean } {
  const nameProblems = problems.filter(({ reason }) => reason === 'cert_name_mismatch').length;
  return { verified: problems.length === nameProblems, hostname_match: nameProblems === 0 };
}

export function tlsFacts(session: TlsSession) {
  const { version, cipher, group, alpn, serverName, paths } = session;
  const root = paths[0]?.at(-1);
  const chain = session.chain.map(certificateFacts);
  return {
    version,
    cipher,
    group,
    alpn,
    server_name: serverName,
    ...trustOf(session),
    validity_days: daysUntil(earliestExpiry(paths[0] ?? session.chain)),
    certificate: chain[0],
    root: root && certificateFacts(root),
    chain,
  };
}
