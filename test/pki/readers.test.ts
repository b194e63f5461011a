import { X509Certificate } from 'node:crypto';
import { rootCertificates } from 'node:tls';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Certificate } from '../../src/pki/certificate.ts';
import { readCrl } from '../../src/pki/crl.ts';
import { Der, DerError, encodeDer } from '../../src/pki/der.ts';
import { readOcspResponse } from '../../src/pki/ocsp.ts';
import { readBundle } from '../../src/pki/trust.ts';
import { damaged, onlyThrows } from '../support/damage.ts';
import { seq } from '../support/der.ts';
import { createPki, ocspResponse, revocationList } from '../support/pki.ts';

const pki = createPki();
const noPause = async () => {};

it('reads every root that Node ships as OpenSSL does', () => {
  for (const pem of rootCertificates) {
    const [[ours], theirs] = [readBundle(pem), new X509Certificate(pem)];
    expect([
      ours.notBefore * 1000,
      ours.notAfter * 1000,
      BigInt(`0x0${ours.serialNumber}`),
      ours.extensions.isCa,
      ours.isIssuedBy(ours),
    ]).toEqual([
      Date.parse(theirs.validFrom),
      Date.parse(theirs.validTo),
      BigInt(`0x${theirs.serialNumber}`),
      theirs.ca,
      theirs.verify(theirs.publicKey),
    ]);
  }
});

it('reads back the elements that it writes', () => {
  fc.assert(
    fc.property(fc.nat(70_000), (length) => new Der(encodeDer(4, Buffer.alloc(length))).content.length === length),
  );
});

it('reads a damaged certificate, or says what is wrong', () =>
  fc.assert(
    fc.asyncProperty(damaged(pki.issue({ crl: 'http://a.test/', ocsp: 'http://b.test/' }).der), (der) =>
      onlyThrows(DerError, () => {
        const certificate = new Certificate(der);
        expect(certificate.keyBits).toBeGreaterThanOrEqual(0);
        expect(certificate.notAfter).not.toBeNaN();
      }),
    ),
    { numRuns: 3000 },
  ));

it('reads a damaged CRL, or says what is wrong', () =>
  fc.assert(
    fc.asyncProperty(damaged(revocationList(pki.root, { filler: 3, partition: 'http://a.test/' })), (der) =>
      onlyThrows(DerError, async () => expect((await readCrl(der, noPause)).thisUpdate).not.toBeNaN()),
    ),
    { numRuns: 1500 },
  ));

it('refuses deep nesting and lengths that lie', async () => {
  let nested = seq();
  for (let depth = 0; depth < 5000; depth++) nested = seq(nested);
  for (const bytes of [nested, Buffer.from('3084ffffffff', 'hex'), Buffer.from('30800000', 'hex')]) {
    expect(() => new Certificate(bytes)).toThrow(DerError);
    await expect(readCrl(bytes, noPause)).rejects.toThrow(DerError);
  }
});

it('never takes a damaged OCSP answer for a good one', () => {
  const leaf = pki.issue();
  const [subject, issuer] = [leaf, pki.intermediate].map(({ der }) => new Certificate(der));
  const response = ocspResponse(leaf, { status: 'revoked', signer: pki.issue({ purposes: ['ocsp'] }) });
  expect(readOcspResponse(response, subject, issuer).status).toBe('revoked');
  const statusOf = (bytes) => {
    try {
      return readOcspResponse(bytes, subject, issuer).status;
    } catch (error) {
      return error instanceof DerError ? 'refused' : error;
    }
  };
  fc.assert(
    fc.property(damaged(response), (bytes) => void expect(['revoked', 'refused']).toContain(statusOf(bytes))),
    { numRuns: 1500 },
  );
});
