import type { TlsSession } from '../net/tls/session.ts';
import { type Certificate, earliestExpiry } from '../pki/certificate.ts';
import { fact, factGroup } from '../result/facts.ts';

export const CERTIFICATE_FIELDS = {
  subject: fact('string', 'As in `CN=example.com,O=Example`'),
  common_name: fact('string', 'The subject’s CN'),
  issuer: fact('string', 'Written like the subject'),
  dns_names: fact('strings', 'Its subject alternative names'),
  serial_number: fact('string', 'In lower-case hex'),
  fingerprint_sha256: fact('string', 'In lower-case hex'),
  not_before: fact('timestamp', 'When it became valid'),
  not_after: fact('timestamp', 'When it expires'),
  validity_days: fact('int', 'The whole days left'),
  key_type: fact('string', '`rsa`, `ec`, `ed25519` …'),
  key_bits: fact('int', 'The size of its key'),
};

export const TLS_FIELDS = {
  version: fact('string', 'As in `TLS 1.3`'),
  cipher: fact('string', 'The IANA name'),
  server_name: fact('string', 'The name that was verified'),
  verified: fact('bool', 'Whether the chain is in date and trusted'),
  hostname_match: fact('bool', 'Whether the certificate is for that name'),
  validity_days: fact('int', 'The whole days until the first certificate of the chain expires'),
  certificate: factGroup(CERTIFICATE_FIELDS, 'The server’s own'),
  chain: fact('records', 'All that the server sent, each like `tls.certificate`', CERTIFICATE_FIELDS),
};

export const TLS_FACTS = { tls: factGroup(TLS_FIELDS) };

const daysUntil = (seconds: number): number => Math.floor((seconds - Date.now() / 1000) / 86_400);

export const certificateFacts = (certificate: Certificate) => ({
  subject: certificate.subject.text,
  common_name: certificate.subject.commonName,
  issuer: certificate.issuer.text,
  dns_names: certificate.extensions.dnsNames,
  serial_number: certificate.serialNumber,
  fingerprint_sha256: certificate.fingerprint,
  not_before: certificate.notBefore,
  not_after: certificate.notAfter,
  validity_days: daysUntil(certificate.notAfter),
  key_type: certificate.publicKey?.asymmetricKeyType ?? '',
  key_bits: certificate.keyBits,
});

export function trustOf({ problems }: TlsSession): { verified: boolean; hostname_match: boolean } {
  const nameProblems = problems.filter(({ reason }) => reason === 'cert_name_mismatch').length;
  return { verified: problems.length === nameProblems, hostname_match: nameProblems === 0 };
}

export function tlsFacts(session: TlsSession) {
  const { version, cipher, serverName, paths } = session;
  const chain = session.chain.map(certificateFacts);
  return {
    version,
    cipher,
    server_name: serverName,
    ...trustOf(session),
    validity_days: daysUntil(earliestExpiry(paths[0] ?? session.chain)),
    certificate: chain[0],
    chain,
  };
}
