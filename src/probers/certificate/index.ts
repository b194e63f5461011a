import { resolve } from 'node:path';
import { fact, factList, named, schemaOf } from '../../core/facts.ts';
import { ProbeFailure } from '../../core/failure.ts';
import { gauge } from '../../core/metric.ts';
import { checkHttpClient, prepareHttpClient } from '../../http/settings.ts';
import { type HttpUrl, parseUrl, urlText } from '../../http/url.ts';
import { invalidTarget } from '../../net/address.ts';
import { dateProblem } from '../../net/tls/verify.ts';
import type { Certificate } from '../../pki/certificate.ts';
import { type Finding, issuerFindings, leafFindings } from '../../pki/findings.ts';
import { systemRoots } from '../../pki/system-roots.ts';
import type { Probe } from '../../runtime/probe.ts';
import { block, type Infer, list } from '../../schema/field.ts';
import { decodeText, readNamedFile } from '../../schema/files.ts';
import { duration, file } from '../../schema/scalars.ts';
import { defineProber } from '../prober.ts';
import { ADDRESS_METRICS, targetHost } from '../shared/address.ts';
import { CERTIFICATE_FIELDS, certificateFacts, TLS_FACTS } from '../shared/certificate-facts.ts';
import {
  CERTIFICATE_METRICS,
  expiringSoon,
  findingInfo,
  recordCertificate,
  recordFinding,
} from '../shared/certificate-metrics.ts';
import { download, downloadKeys } from '../shared/http.ts';
import { TLS_METRICS } from '../shared/tls.ts';
import { MAX_SOURCE_BYTES } from './files.ts';
import { checkCertificateCount, readDownload, readFiles, type Source, type SourceFile } from './sources.ts';

const readable = gauge('probe_certificate_source_readable', '1 if all of the file or download could be read', [
  'source',
]);

const settings = block('', {
  roots: list(
    'The folders that paths must stay in, once links are resolved. Without any, only URLs are read.',
    file().required(),
  ),
  password_file: file('The password of PKCS#12 files and encrypted keys. If it does not fit, no password is tried.'),
  min_validity: duration('Fail if a certificate has less time left.', '', 'd'),
  ...downloadKeys,
}).check(checkHttpClient);
type Settings = Infer<typeof settings>;

const MAX_PATH_LENGTH = 4096;

async function* filesOf(probe: Probe, target: HttpUrl | string, settings: Settings): AsyncGenerator<SourceFile> {
  const password =
    settings.password_file && decodeText(readNamedFile('password_file', settings.password_file)).replace(/\r?\n$/, '');
  if (typeof target === 'string') yield* readFiles(probe, target, settings.roots, password);
  else
    yield readDownload(
      probe,
      urlText(target),
      await download(probe, target, settings, MAX_SOURCE_BYTES, 'the limit for certificates'),
      password,
    );
}

const CERTIFICATES_FACTS = named(
  'certificates',
  factList('All that were read, each like `tls.certificate` and with its `source`', {
    ...CERTIFICATE_FIELDS,
    source: fact('string', 'Its file or URL, and after `#` its name in a keystore or kubeconfig'),
  }),
);

function findingsOf(certificates: readonly Certificate[], position: number, subjects: ReadonlySet<string>): Finding[] {
  const certificate = certificates[position] as Certificate;
  const { isCa, dnsNames, ipAddresses } = certificate.extensions;
  // `openssl req -x509` marks a self-signed server certificate as a CA.
  if (!isCa || (position === 0 && dnsNames.length + ipAddresses.length > 0)) {
    const hasIssuer = subjects.has(certificate.issuer.key) || systemRoots().vouchesFor(certificate);
    return leafFindings(certificate, position ? [] : certificates.slice(1), hasIssuer);
  }
  return [...issuerFindings(certificate), ...(certificate.isSelfSigned ? (['self_signed'] as const) : [])];
}

async function record(probe: Probe, { name: file, sources, failure }: SourceFile): Promise<void> {
  const all = sources.flatMap(({ certificates }) => certificates);
  probe.log.debug('Read a source', { source: file, certificates: all.length, error: failure?.message });
  probe.samples.set(readable, !failure, { source: file });
  const subjects = new Set(all.map(({ subject }) => subject.key));
  for (const { name, certificates, keyFindings } of sources) {
    for (const [position, certificate] of certificates.entries()) {
      recordCertificate(probe, certificate, position, name);
      probe.certificates.push({ role: 'stored', source: name, certificate });
      for (const finding of [...findingsOf(certificates, position, subjects), ...(position ? [] : keyFindings)])
        recordFinding(probe, finding, { chain_pos: String(position), source: name });
      await probe.scope.pause();
    }
  }
}

function recordDuplicates(probe: Probe, sources: readonly Source[]): void {
  const identity = ({ subject, extensions }: Certificate) =>
    JSON.stringify([
      subject.key,
      ...[
        ...extensions.dnsNames.map((name) => name.toLowerCase()),
        ...extensions.ipAddresses.map((ip) => ip.toString('hex')),
      ].sort(),
    ]);
  const fingerprints = new Map<string, Set<string>>();
  const places = sources.flatMap(({ name, certificates }) =>
    certificates.map((certificate, position) => {
      const key = identity(certificate);
      const alike = (fingerprints.get(key) ?? new Set()).add(certificate.fingerprint);
      fingerprints.set(key, alike);
      return { name, position, alike };
    }),
  );
  for (const { name, position, alike } of places)
    if (alike.size > 1) recordFinding(probe, 'duplicate', { chain_pos: String(position), source: name });
}

/** Failures in order of precedence: an out-of-date certificate, an unreadable file, a certificate that expires soon. */
function judge(files: readonly SourceFile[], target: string, minValidityMs: number): ProbeFailure | undefined {
  const sources = files.flatMap((file) => file.sources);
  const first = (find: (source: Source) => ProbeFailure | undefined) => {
    const found = sources.flatMap((source) =>
      [find(source) ?? []]
        .flat()
        .map(({ reason, message }) => new ProbeFailure(reason, `in ${source.name}, ${message}`)),
    );
    return found[0];
  };
  const now = Date.now() / 1000;
  return (
    first(({ certificates }) => certificates.map((certificate) => dateProblem(certificate, now)).find(Boolean)) ??
    files.find(({ failure }) => failure)?.failure ??
    first(({ certificates }) => expiringSoon(certificates, minValidityMs)) ??
    (sources.some(({ certificates }) => certificates.length)
      ? undefined
      : new ProbeFailure('invalid_target', `no certificate was found in ${target}`))
  );
}

export const certificate = defineProber({
  name: 'certificate',
  summary:
    'Reads certificates from files or a URL, as PEM, DER, PKCS#7, PKCS#12, a Java keystore or a kubeconfig, and checks their dates.',
  targetForm: 'A path, a glob such as `/etc/tls/**/*.{pem,crt}`, or an `http(s)://` URL',
  settings,
  metrics: [readable, findingInfo, ...CERTIFICATE_METRICS, ...ADDRESS_METRICS, ...TLS_METRICS],
  zeroed: [],
  facts: schemaOf(CERTIFICATES_FACTS, TLS_FACTS),
  prepare: (settings) => prepareHttpClient(settings),

  parseTarget(text): HttpUrl | string {
    if (/^(?!file:)[a-z][a-z0-9+.-]*:\/\//i.test(text)) return parseUrl(text);
    if (/\0|^(%2F|https?%3A)/i.test(text) || text.length > MAX_PATH_LENGTH) throw invalidTarget(text, 'is not a path');
    return resolve(text.replace(/^file:\/\//, ''));
  },
  hostOf: (target, settings) => (typeof target === 'string' ? undefined : targetHost(target, settings)),

  async run(probe, target, settings) {
    const files: SourceFile[] = [];
    const sources: Source[] = [];
    probe.observe(CERTIFICATES_FACTS, () =>
      sources.flatMap(({ name, certificates }) =>
        certificates.map((each) => ({ ...certificateFacts(each), source: name })),
      ),
    );
    let count = 0;
    for await (const file of filesOf(probe, target, settings)) {
      for (const { certificates } of file.sources) count += certificates.length;
      checkCertificateCount(count);
      files.push(file);
      sources.push(...file.sources);
      await record(probe, file);
    }
    probe.enter('validate', 'checking the certificates');
    recordDuplicates(probe, sources);
    const failure = judge(files, typeof target === 'string' ? target : urlText(target), settings.min_validity);
    if (failure) throw failure;
  },
});
