import { LRUCache } from 'lru-cache';
import { ProbeFailure } from '../../../core/failure.ts';
import type { Transport } from '../../../http/open.ts';
import { callService } from '../../../http/service.ts';
import { parseUrl } from '../../../http/url.ts';
import type { Certificate } from '../../../pki/certificate.ts';
import { type Crl, type CrlEntry, findEntry, readCrl } from '../../../pki/crl.ts';
import { DerError } from '../../../pki/der.ts';
import { allowsUsage, KeyUsage } from '../../../pki/extensions.ts';
import { isSignedByInSlices } from '../../../pki/signature.ts';
import { roomFor } from '../../../runtime/memory.ts';
import type { Probe } from '../../../runtime/probe.ts';
import { SingleFlight } from '../../../runtime/single-flight.ts';
import { describeTime } from '../../../schema/units.ts';
import { CLOCK_SKEW_SECONDS, MAX_CACHE_MS } from './ca-requests.ts';

export const MAX_CRL_BYTES = 256 * 1024 * 1024;

export async function parseCrl(probe: Probe, bytes: Buffer, url: string): Promise<Crl> {
  const start =
    bytes[0] === 0x30 || bytes.includes('-----BEGIN X509 CRL', 0, 'latin1')
      ? ''
      : `; it starts with ${probe.redactor.quote(bytes.subarray(0, 60))}`;
  try {
    return await readCrl(bytes, () => probe.scope.pause());
  } catch (error) {
    if (!(error instanceof DerError)) throw error;
    throw new ProbeFailure(
      'crl_invalid',
      `the ${bytes.length} bytes from ${url} are not a CRL: ${error.message}${start}`,
    );
  }
}

/** Why `issuer` cannot have published `crl`, if so. */
export async function signatureProblem(probe: Probe, crl: Crl, issuer: Certificate): Promise<string | undefined> {
  if (crl.issuer.key !== issuer.subject.key) return `the CRL is from "${crl.issuer.text}", not from ${issuer.label}`;
  if (!allowsUsage(issuer.extensions, KeyUsage.crlSigning))
    return `the key usage of ${issuer.label} does not allow signing CRLs`;
  const isGood = await isSignedByInSlices(crl.signed, issuer.publicKey, () => probe.scope.pause());
  return isGood ? undefined : `the CRL’s signature was not made with the key of ${issuer.label}`;
}

export function requireIssued({ thisUpdate }: Crl): void {
  if (thisUpdate > Date.now() / 1000 + CLOCK_SKEW_SECONDS) {
    throw new ProbeFailure('crl_invalid', `the CRL is dated in the future: thisUpdate is ${describeTime(thisUpdate)}`);
  }
}

export const isStale = ({ nextUpdate }: Crl): boolean => nextUpdate !== undefined && nextUpdate < Date.now() / 1000;

let fresh: LRUCache<string, Crl> | undefined;
const downloads = new SingleFlight<Crl>();

async function download(worker: Probe, url: string, issuer: Certificate, transport: Transport): Promise<Crl> {
  const { status, body } = await callService(worker, { url: parseUrl(url), maxBytes: MAX_CRL_BYTES }, transport);
  if (status !== 200) throw new ProbeFailure('http_status', `${url} answered with status ${status}`);
  const crl = await parseCrl(worker, body, url);
  const problem = await signatureProblem(worker, crl, issuer);
  if (problem) throw new ProbeFailure('crl_signature', problem);
  requireIssued(crl);
  return crl;
}

/** The CRL at `url`, signed by `issuer`. Probes share one download, and keep it while it is fresh and not `outdated`. */
export async function crlOf(
  probe: Probe,
  url: string,
  issuer: Certificate,
  transport: Transport,
  outdated?: Crl,
): Promise<Crl> {
  const key = `${probe.network.id} ${issuer.fingerprint} ${url}`;
  // The cache is created on first use, when the memory limit is known.
  fresh ??= new LRUCache({ max: 10_000, maxSize: Math.min(MAX_CRL_BYTES, roomFor('crls')) });
  const cached = fresh.get(key);
  if (cached && cached !== outdated) return cached;
  probe.enter('request', `downloading the CRL ${url}`);
  return downloads.join(probe, `${key} ${transport.proxy_url}`, async (worker) => {
    const crl = await download(worker, url, issuer, transport);
    const ttl = Math.floor(Math.min((crl.nextUpdate ?? 0) * 1000 - Date.now(), MAX_CACHE_MS));
    if (ttl > 0) fresh?.set(key, crl, { ttl, size: crl.signed.data.buffer.byteLength });
    return crl;
  });
}

const MAX_REMEMBERED_SERIALS = 10_000;
const lookups = new WeakMap<Crl, Map<string, CrlEntry | undefined>>();

/** The certificate's entry in `crl`, if it has one. Each list is searched once for each serial number. */
export async function lookUpSerial(probe: Probe, crl: Crl, { serial }: Certificate): Promise<CrlEntry | undefined> {
  const known = lookups.get(crl) ?? new Map<string, CrlEntry | undefined>();
  lookups.set(crl, known);
  // The key keeps the sign byte: 255 is 00ff, and -1 is ff.
  const serialNumber = serial.toString('hex');
  if (known.has(serialNumber)) return known.get(serialNumber);
  try {
    const entry = await findEntry(crl, serial, () => probe.scope.pause());
    if (known.size < MAX_REMEMBERED_SERIALS) known.set(serialNumber, entry);
    return entry;
  } catch (error) {
    throw error instanceof DerError
      ? new ProbeFailure('crl_invalid', `the CRL’s entry is malformed: ${error.message}`)
      : error;
  }
}
