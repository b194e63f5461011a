import { fact, factGroup, main, named, schemaOf } from '../../core/facts.ts';
import { ProbeFailure } from '../../core/failure.ts';
import { gauge } from '../../core/metric.ts';
import { checkHttpClient, prepareHttpClient } from '../../http/settings.ts';
import { parseHttpTarget, urlText } from '../../http/url.ts';
import type { Crl } from '../../pki/crl.ts';
import type { Probe } from '../../runtime/probe.ts';
import { block } from '../../schema/field.ts';
import { duration, flag, size } from '../../schema/scalars.ts';
import { defineProber } from '../prober.ts';
import { ADDRESS_METRICS, targetHost } from '../shared/address.ts';
import { TLS_FACTS } from '../shared/certificate-facts.ts';
import { download, downloadKeys, HTTP_PHASES } from '../shared/http.ts';
import { prepareCaRequests } from '../shared/revocation/ca-requests.ts';
import { MAX_CRL_BYTES, parseCrl, requireIssued } from '../shared/revocation/crl-source.ts';
import { TLS_METRICS } from '../shared/tls.ts';
import { issuerFile, requireFresh, requirePartition, whyNotSigned } from './rules.ts';

const durations = gauge('probe_crl_duration_seconds', 'Time by phase', ['phase']);
const thisUpdate = gauge('probe_crl_this_update_timestamp_seconds', 'When the CRL was issued, in Unix time');
const nextUpdate = gauge('probe_crl_next_update_timestamp_seconds', 'When the next CRL is due, in Unix time');
const revoked = gauge('probe_crl_revoked_certificates', 'The number of entries');
const crlNumber = gauge('probe_crl_number', 'The CRL’s sequence number');
const sizeBytes = gauge('probe_crl_size_bytes', 'The size of the download');
const signatureValid = gauge('probe_crl_signature_valid', 'With issuer_file: 1 if that issuer signed the CRL');
const info = gauge('probe_crl_info', 'Who issued the CRL', ['issuer']);

const settings = block('', {
  issuer_file: issuerFile,
  partitioned: flag('The CRL’s issuing distribution point must name the target URL.'),
  max_age: duration('Fail if thisUpdate is longer ago.', '', 'h'),
  allow_stale: flag('Pass even if nextUpdate has passed.'),
  size_limit: size('Fail on a larger download.', '256MB'),
  ...downloadKeys,
}).check(checkHttpClient);

const CRL_FACTS = named(
  'crl',
  factGroup({
    issuer: fact('string', 'As in `CN=Example CA`'),
    this_update: fact('timestamp', 'When it was issued'),
    next_update: main(fact('timestamp', 'When the next is due')),
    number: fact('int', 'Its sequence number'),
    revoked_certificates: main(fact('int', 'How many entries it has')),
    size: fact('int', 'The bytes of the download'),
  }),
);

function record({ samples }: Probe, crl: Crl): void {
  samples.set(info, 1, { issuer: crl.issuer.text });
  samples.set(thisUpdate, crl.thisUpdate);
  samples.set(revoked, crl.entryCount);
  if (crl.nextUpdate !== undefined) samples.set(nextUpdate, crl.nextUpdate);
  if (crl.number !== undefined) samples.set(crlNumber, Number(crl.number));
}

export const crl = defineProber({
  name: 'crl',
  summary: 'Downloads a certificate revocation list, DER or PEM, and checks its age and signature.',
  targetForm: 'The CRL’s URL',
  settings,
  metrics: [
    thisUpdate,
    nextUpdate,
    revoked,
    crlNumber,
    sizeBytes,
    signatureValid,
    info,
    ...ADDRESS_METRICS,
    ...TLS_METRICS,
  ],
  zeroed: [],
  facts: schemaOf(CRL_FACTS, TLS_FACTS),
  durations: { metric: durations, phases: { ...HTTP_PHASES, parse: ['validate'] } },
  prepare(settings) {
    prepareCaRequests();
    prepareHttpClient(settings);
    settings.issuer_file?.();
  },
  parseTarget: parseHttpTarget,
  hostOf: (target, settings) => targetHost(target, settings),

  async run(probe, url, settings) {
    const issuers = settings.issuer_file?.();
    const bytes = await download(
      probe,
      url,
      settings,
      settings.size_limit > 0 ? settings.size_limit : MAX_CRL_BYTES,
      'size_limit',
    );
    probe.samples.set(sizeBytes, bytes.length);
    probe.enter('validate', 'reading the CRL');
    const crl = await parseCrl(probe, bytes, urlText(url));
    const number = crl.number === undefined ? undefined : Number(crl.number);
    probe.log.debug('Read the CRL', { issuer: crl.issuer.text, entries: crl.entryCount, number });
    record(probe, crl);
    probe.observe(CRL_FACTS, () => ({
      issuer: crl.issuer.text,
      this_update: crl.thisUpdate,
      next_update: crl.nextUpdate,
      number,
      revoked_certificates: crl.entryCount,
      size: bytes.length,
    }));
    if (issuers) {
      const problem = await whyNotSigned(probe, crl, issuers);
      probe.samples.set(signatureValid, !problem);
      if (problem) throw new ProbeFailure('crl_signature', problem);
    }
    requireIssued(crl);
    if (settings.partitioned) requirePartition(crl, url);
    requireFresh(crl, settings.allow_stale, settings.max_age);
  },
});
