import { LRUCache } from 'lru-cache';
import { ProbeFailure } from '../../../core/failure.ts';
import type { Transport } from '../../../http/open.ts';
import { callService } from '../../../http/service.ts';
import { parseUrl } from '../../../http/url.ts';
import type { Certificate } from '../../../pki/certificate.ts';
import { DerError } from '../../../pki/der.ts';
import { encodeOcspRequest, type OcspAnswer, readOcspResponse } from '../../../pki/ocsp.ts';
import type { Probe } from '../../../runtime/probe.ts';
import { SingleFlight } from '../../../runtime/single-flight.ts';
import { describeTime } from '../../../schema/units.ts';
import { CLOCK_SKEW_SECONDS, MAX_CACHE_MS } from './ca-requests.ts';

const MAX_ANSWER_BYTES = 256 * 1024;
// An answer without a nextUpdate could otherwise be replayed for ever.
const UNDATED_LIFETIME_SECONDS = 86_400;

const unusable = (why: string) => new ProbeFailure('revocation_unknown', why);

/** What an OCSP response says, if it is to be believed now. */
export function trustedAnswer(response: Buffer, certificate: Certificate, issuer: Certificate): OcspAnswer {
  let answer: OcspAnswer;
  try {
    answer = readOcspResponse(response, certificate, issuer);
  } catch (error) {
    throw error instanceof DerError ? unusable(`the answer does not count: ${error.message}`) : error;
  }
  const { status, thisUpdate, nextUpdate = thisUpdate + UNDATED_LIFETIME_SECONDS } = answer;
  const now = Date.now() / 1000;
  if (thisUpdate > now + CLOCK_SKEW_SECONDS) throw unusable(`the answer is dated ${describeTime(thisUpdate)}`);
  if (nextUpdate < now) throw unusable(`the answer went stale at ${describeTime(nextUpdate)}`);
  if (status === 'unknown') throw unusable('the responder does not know the certificate');
  return answer;
}

const fresh = new LRUCache<string, OcspAnswer>({ maxSize: 50_000, sizeCalculation: () => 1 });
const requests = new SingleFlight<OcspAnswer>();

/** Asks the responder at `url`. Probes share one request, and keep its answer while that is fresh. */
export async function askResponder(
  probe: Probe,
  url: string,
  certificate: Certificate,
  issuer: Certificate,
  transport: Transport,
): Promise<OcspAnswer> {
  const key = `${probe.network.id} ${certificate.fingerprint} ${issuer.fingerprint}`;
  const cached = fresh.get(key);
  if (cached) return cached;
  probe.enter('request', 'waiting for the responder');
  return requests.join(probe, `${key} ${url} ${transport.proxy_url}`, async (worker) => {
    const request = {
      url: parseUrl(url),
      method: 'POST',
      headers: [['Content-Type', 'application/ocsp-request']],
      body: encodeOcspRequest(certificate, issuer),
      maxBytes: MAX_ANSWER_BYTES,
    } as const;
    const { status, body } = await callService(worker, request, transport);
    if (status !== 200) throw unusable(`the responder answered with status ${status}`);
    const answer = trustedAnswer(body, certificate, issuer);
    const ttl = Math.floor(Math.min((answer.nextUpdate ?? 0) * 1000 - Date.now(), MAX_CACHE_MS));
    if (ttl > 0) fresh.set(key, answer, { ttl });
    return answer;
  });
}
