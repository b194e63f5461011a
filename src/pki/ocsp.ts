import { createHash } from 'node:crypto';
import type { BasicOCSPResponse, CertID, SingleResponse } from 'pkijs';
import { Certificate } from './certificate.ts';
import { Der, DerError } from './der.ts';
import { Purpose } from './extensions.ts';
import { asn1js, encode, parse, pkijs } from './pkijs.ts';
import { HASHES, isSignedBy, readSigned } from './signature.ts';

const SHA1 = '1.3.14.3.2.26';
const ERRORS = [undefined, 'malformedRequest', 'internalError', 'tryLater', undefined, 'sigRequired', 'unauthorized'];
const STATUSES = ['good', 'revoked', 'unknown'] as const;
const MAX_SIGNERS_TRIED = 5;

export interface OcspAnswer {
  readonly status: 'good' | 'revoked' | 'unknown';
  /** In Unix seconds. */
  readonly thisUpdate: number;
  readonly nextUpdate?: number;
  readonly revokedAt?: number;
}

/** How OCSP names a certificate. */
function idOf(certificate: Certificate, issuer: Certificate, hashOid: string): CertID {
  const { Integer, Null, OctetString } = asn1js();
  const hashed = (bytes: Buffer) =>
    new OctetString({
      valueHex: createHash(HASHES[hashOid] as string)
        .update(bytes)
        .digest(),
    });
  return new (pkijs().CertID)({
    hashAlgorithm: new (pkijs().AlgorithmIdentifier)({ algorithmId: hashOid, algorithmParams: new Null() }),
    issuerNameHash: hashed(certificate.issuer.der),
    issuerKeyHash: hashed(issuer.keyBytes),
    serialNumber: new Integer({ valueHex: new Uint8Array(certificate.serial) }),
  });
}

/** With SHA-1 and without a nonce, which is all that every responder takes (RFC 5019). */
export function encodeOcspRequest(certificate: Certificate, issuer: Certificate): Buffer {
  const request = new (pkijs().OCSPRequest)();
  request.tbsRequest.requestList = [new (pkijs().Request)({ reqCert: idOf(certificate, issuer, SHA1) })];
  return Buffer.from(request.toSchema(true).toBER());
}

function readSingle({ certStatus, thisUpdate, nextUpdate }: SingleResponse): OcspAnswer {
  const status = STATUSES[certStatus.idBlock.tagNumber];
  if (!status) throw new DerError('it has no valid status');
  return {
    status,
    revokedAt: status === 'revoked' ? certStatus.valueBlock.value[0].toDate().getTime() / 1000 : undefined,
    thisUpdate: thisUpdate.getTime() / 1000,
    nextUpdate: nextUpdate && nextUpdate.getTime() / 1000,
  };
}

/** OpenSSL checks the signatures, because pkijs knows fewer algorithms. */
function isAuthorized(response: BasicOCSPResponse, issuer: Certificate): boolean {
  const { tbsResponseData, signatureAlgorithm, signature, certs = [] } = response;
  const signed = readSigned(
    Buffer.from(tbsResponseData.tbsView),
    new Der(encode(signatureAlgorithm)),
    Buffer.from(signature.valueBlock.valueHexView),
  );
  const isDelegate = (signer: Certificate) =>
    signer.extensions.purposes?.includes(Purpose.ocspSigning) &&
    signer.isValidAt(Date.now() / 1000) &&
    signer.isIssuedBy(issuer);
  return (
    isSignedBy(signed, issuer.publicKey) ||
    certs
      .slice(0, MAX_SIGNERS_TRIED)
      .map((signer) => new Certificate(encode(signer)))
      .some((signer) => isDelegate(signer) && isSignedBy(signed, signer.publicKey))
  );
}

/**
 * What an OCSP response says about `certificate`. Throws a DerError unless it is signed by the issuer or by a responder
 * that the issuer delegated to, and is about this very certificate. Its dates are for the caller to judge.
 */
export function readOcspResponse(bytes: Buffer, certificate: Certificate, issuer: Certificate): OcspAnswer {
  const { responseStatus, responseBytes } = parse(pkijs().OCSPResponse, bytes);
  const code = responseStatus.valueBlock.valueDec;
  if (code !== 0) throw new DerError(`the responder says ${ERRORS[code] ?? `error ${code}`}`);
  if (responseBytes?.responseType !== pkijs().id_PKIX_OCSP_Basic) throw new DerError('it is of an unknown type');
  const response = parse(pkijs().BasicOCSPResponse, responseBytes.response.valueBlock.valueHexView);
  if (!isAuthorized(response, issuer))
    throw new DerError(`it is signed neither by ${issuer.label} nor by a responder of theirs`);
  const single = response.tbsResponseData.responses.find(({ certID }) => {
    const hashOid = certID.hashAlgorithm.algorithmId;
    return hashOid in HASHES && certID.isEqual(idOf(certificate, issuer, hashOid));
  });
  if (!single) throw new DerError('it is about another certificate');
  return readSingle(single);
}
