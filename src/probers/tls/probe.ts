import { fact, factGroup, main, named } from '../../core/facts.ts';
import { asProbeFailure } from '../../core/failure.ts';
import { gauge } from '../../core/metric.ts';
import type { Endpoint } from '../../net/address.ts';
import type { Connection } from '../../net/socket/connection.ts';
import { handshake } from '../../net/tls/handshake.ts';
import type { TlsSession } from '../../net/tls/session.ts';
import { sayGoodbye, startTls } from '../../net/tls/starttls.ts';
import { type Finding, issuerFindings, leafFindings } from '../../pki/findings.ts';
import type { Path } from '../../pki/paths.ts';
import type { Probe } from '../../runtime/probe.ts';
import { TLS_FIELDS, trustOf } from '../shared/certificate-facts.ts';
import { findingInfo, recordCertificate, recordFinding } from '../shared/certificate-metrics.ts';
import { ownProxy, SHARE_OF_TIME_LEFT } from '../shared/revocation/ca-requests.ts';
import { chainStatus, checkRevocation, type Revocation } from '../shared/revocation/status.ts';
import { chooseRoute } from '../shared/route.ts';
import { recordTls, serverNameFor, watchedIn } from '../shared/tls.ts';
import { hasExpectedRoot, judgeExpectations, judgeRevocation, judgeTrust } from './rules.ts';
import { scan } from './scan/index.ts';
import type { TlsProberSettings } from './settings.ts';

const verified = gauge(
  'probe_tls_verified',
  '1 if the chain is in date and leads to a trusted root, whatever names it is for',
);
const hostnameMatch = gauge('probe_tls_hostname_match', '1 if the certificate is for the name that was asked for');
const chainLength = gauge('probe_tls_chain_length', 'The number of certificates that the server sent');
const stapled = gauge('probe_tls_ocsp_stapled', '1 if the server stapled an OCSP answer');
const groupInfo = gauge('probe_tls_group_info', 'The key exchange group that was agreed; absent if it is not known', [
  'group',
]);
const revocationInfo = gauge(
  'probe_tls_revocation_info',
  'The chain is `good`, `revoked` or `unknown`, going by `stapled`, `ocsp`, `crl` or `none`',
  ['status', 'source'],
);

export const CHAIN_METRICS = [verified, hostnameMatch, chainLength, stapled, groupInfo, revocationInfo, findingInfo];

const MAX_PATHS_TRIED = 4;

export const CHAIN_FACTS = named(
  'tls',
  factGroup({
    ...TLS_FIELDS,
    findings: fact('strings', 'As in `probe_tls_finding_info`'),
    revocation: fact('string', '`good`, `revoked` or `unknown`'),
    protocols: main(fact('strings', 'After a complete scan: the versions that are accepted')),
    ciphers: fact('strings', 'The same for cipher suites'),
    groups: fact('strings', 'The same for key exchange groups'),
  }),
);

function findingsOf({ chain: [leaf, ...others], paths, trust }: TlsSession): Finding[] {
  const hasIssuer = trust.vouchesFor(leaf) || others.some(({ subject }) => subject.key === leaf.issuer.key);
  return [
    ...new Set([
      ...leafFindings(leaf, paths[0]?.slice(1) ?? others, hasIssuer),
      ...[...others, ...(paths[0]?.slice(1) ?? [])].flatMap(issuerFindings),
    ]),
  ];
}

function recordChain(probe: Probe, session: TlsSession): void {
  const { samples } = probe;
  const [trust, findings] = [trustOf(session), findingsOf(session)];
  recordTls(probe, session);
  probe.observe(CHAIN_FACTS, () => ({ findings }));
  samples.set(verified, trust.verified);
  samples.set(hostnameMatch, trust.hostname_match);
  samples.set(chainLength, session.chain.length);
  samples.set(stapled, session.staple !== undefined);
  if (session.group) samples.set(groupInfo, 1, { group: session.group });
  samples.clear(findingInfo);
  probe.summary.findings = [];
  for (const finding of findings) recordFinding(probe, finding);
  for (const [position, certificate] of session.chain.entries()) recordCertificate(probe, certificate, position);
}

/** Returns the first path that passes the module's rules. If none does, returns the best path with its failure. */
async function choosePath(probe: Probe, session: TlsSession, settings: TlsProberSettings) {
  const underRoot = session.paths.filter((path) => hasExpectedRoot(path, settings));
  const [best, ...others] = (underRoot.length ? underRoot : session.paths).slice(0, MAX_PATHS_TRIED);
  const paths = [best, ...others];
  const budgetMs = probe.remainingMs * (settings.scan ? 0.5 : SHARE_OF_TIME_LEFT);
  const revocations =
    settings.revocation === 'skip' ? [] : await checkRevocation(probe, session, paths, budgetMs, ownProxy(settings));
  const judge = (path: Path | undefined, index: number) => {
    const states = revocations[index] ?? [];
    return { path, states, failure: judgeRevocation(states, settings) ?? judgeExpectations(session, path, settings) };
  };
  return paths.map(judge).find(({ failure }) => !failure) ?? judge(best, 0);
}

function recordRevocation(probe: Probe, states: readonly Revocation[]): void {
  if (!states.length) return;
  const { source, status } = chainStatus(states);
  probe.samples.set(revocationInfo, 1, { source, status });
  probe.summary.revocation = status;
  probe.observe(CHAIN_FACTS, () => ({ revocation: status }));
}

export async function probeTls(probe: Probe, target: Endpoint, settings: TlsProberSettings): Promise<void> {
  const { starttls, tls_config } = settings;
  tls_config.context();
  const serverName = serverNameFor(probe, tls_config, target.host);
  const connect = await chooseRoute(probe, target, settings);

  async function open(child: Probe): Promise<Connection> {
    const connection = await connect(child);
    if (starttls) await startTls(connection, starttls, { server: serverName, client: settings.ehlo_name });
    return connection;
  }

  // It comes last, because it may use nearly all the time that is left.
  async function scanIfAsked(session?: TlsSession): Promise<void> {
    if (!settings.scan) return;
    probe.enter('scan', 'scanning');
    const subject = { serverName, chain: session?.chain, isStapled: session && session.staple !== undefined };
    const { complete, ...accepted } = await scan(probe, open, subject);
    // Only a complete scan becomes facts: a partial list would let `!("TLS 1.0" in tls.protocols)` pass.
    if (complete) probe.observe(CHAIN_FACTS, () => accepted);
  }

  const connection = await open(probe);
  const session = await handshake(connection, tls_config, serverName, { wantsStaple: true }).catch(async (error) => {
    const failure = asProbeFailure(error);
    const { reason, phase = probe.timeline.phase } = failure;
    connection.destroy();
    // A server too old for our handshake is the one most worth scanning. Some close instead of sending an alert.
    if (reason === 'tls_handshake' || reason === 'connection_closed') await scanIfAsked();
    throw failure.with({ phase });
  });
  probe.enter('validate', 'checking the chain');
  recordChain(probe, session);
  const distrust = judgeTrust(session, settings);
  if (starttls && !session.failure) await sayGoodbye(session.connection, starttls, !distrust);
  await session.connection.end();
  const { path, states, failure } = await choosePath(probe, session, settings);
  if (path && path !== session.paths[0]) recordChain(probe, { ...session, paths: [path] });
  const watched = watchedIn({ chain: session.chain, paths: path ? [path] : [] });
  probe.certificates.push(...watched.filter(({ role }) => role !== 'leaf' || settings.expect !== 'expired'));
  recordRevocation(probe, states);
  await scanIfAsked(session);
  if (distrust ?? failure) throw distrust ?? failure;
}
