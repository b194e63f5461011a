import { fact, factGroup, main, named, schemaOf } from '../../core/facts.ts';
import { asProbeFailure, ProbeFailure, type Reason } from '../../core/failure.ts';
import { gauge } from '../../core/metric.ts';
import { checkedHeader, USER_AGENT } from '../../http/headers.ts';
import { type Header, hasHeader } from '../../http/message.ts';
import { resendIfUnprocessed } from '../../http/resend.ts';
import { parseUrl } from '../../http/url.ts';
import { type Endpoint, hostPort, splitHostPort } from '../../net/address.ts';
import { familyKeys, sourceKeys } from '../../net/settings.ts';
import { dialAny } from '../../net/socket/dial.ts';
import { tlsConfig } from '../../net/tls/context.ts';
import type { Probe } from '../../runtime/probe.ts';
import { block, type Infer, list, mapOf } from '../../schema/field.ts';
import { flag, text } from '../../schema/scalars.ts';
import { defineProber } from '../prober.ts';
import { authorityOf, type Scheme } from '../scheme.ts';
import { ADDRESS_METRICS, chooseAddresses, recordAddress, targetHost } from '../shared/address.ts';
import { TLS_FACTS } from '../shared/certificate-facts.ts';
import { prepareCaRequests } from '../shared/revocation/ca-requests.ts';
import { CHECK_REVOKED_METRICS, checkRevoked, checkRevokedKeys } from '../shared/revocation/check-revoked.ts';
import { secure, TLS_METRICS } from '../shared/tls.ts';
import { CODES, checkHealth, codeOf, type HealthAnswer, SERVING_STATUSES } from './health.ts';

const durations = gauge('probe_grpc_duration_seconds', 'Time by phase', ['phase']);
const usedTls = gauge('probe_grpc_ssl', '1 if the health check was answered over TLS');
const statusCode = gauge('probe_grpc_status_code', 'The gRPC status code of the call');
const servingStatus = gauge('probe_grpc_healthcheck_response', '1 for the status that the server gave', [
  'serving_status',
]);

const settings = block('', {
  service: text('The service to ask about. By default the server as a whole.'),
  metadata: mapOf('Metadata to send, each a list of values.', list('', text())).with({ format: 'headers' }),
  tls: flag('Use TLS.'),
  tls_config: tlsConfig,
  ...checkRevokedKeys,
  ...familyKeys,
  ...sourceKeys,
});
type Settings = Infer<typeof settings>;

/** Go leaves these out, since they would break the call. */
const RESERVED = /^(:.*|content-type|te|grpc-(message-type|encoding|message|status|timeout))$/i;

const GRPC_FACTS = named(
  'grpc',
  factGroup({
    code: fact('string', 'The call’s status, as in `OK`'),
    serving_status: main(fact('string', 'As in `SERVING`')),
  }),
);

function metadataOf({ metadata }: Settings): Header[] {
  const encoded = (name: string, value: string) =>
    /-bin$/i.test(name) ? Buffer.from(value).toString('base64') : value;
  const headers = [...metadata]
    .filter(([name]) => !RESERVED.test(name))
    .flatMap(([name, values]) => values.map((value) => checkedHeader(name, encoded(name, value))));
  return hasHeader(headers, 'User-Agent') ? headers : [...headers, ['User-Agent', USER_AGENT]];
}

async function call(probe: Probe, { host, port }: Endpoint, addresses: string[], settings: Settings) {
  const metadata = metadataOf(settings);
  const plain = await dialAny(probe, { host, port, sourceIp: settings.source_ip_address }, addresses);
  recordAddress(probe, splitHostPort(plain.peer)[0]);
  if (!settings.tls)
    probe.hints.tlsPort = { reasons: ['connection_closed'], text: `if port ${port} speaks TLS, set tls: true` };
  const session = settings.tls ? await secure(plain, settings.tls_config, host, { alpn: ['h2'] }) : undefined;
  const authority = (session && settings.tls_config.settings.server_name) || hostPort(probe.hostname || host, port);
  return {
    session,
    answer: await checkHealth(
      session?.connection ?? plain,
      session ? 'https' : 'http',
      authority,
      settings.service,
      metadata,
    ),
  };
}

function judge(probe: Probe, { code, detail, isGrpc, servingStatus }: HealthAnswer, service: string): void {
  const subject = service ? `the service "${service}"` : 'the server';
  if (servingStatus === 'SERVING') return;
  if (servingStatus) throw new ProbeFailure('unhealthy', `${subject} is ${servingStatus}`);
  const isRefused = code === 'UNAUTHENTICATED' || code === 'PERMISSION_DENIED';
  const reason: Reason = isRefused ? 'auth_failed' : isGrpc ? 'unhealthy' : 'protocol_error';
  const hint =
    code === 'UNIMPLEMENTED'
      ? ': the server has no grpc.health.v1 service'
      : code === 'NOT_FOUND'
        ? ': the server does not know it'
        : '';
  throw new ProbeFailure(
    reason,
    `the health check of ${subject} ended with ${code}${detail && ` ${probe.redactor.quote(detail)}`}${hint}`,
  );
}

const scheme =
  (tls: boolean): Scheme =>
  (parts) => ({
    settings: { ...(tls && { tls }), ...(parts.path && { service: parts.path }) },
    target: authorityOf(parts, 'host[:port][/service]', ['path']),
  });

export const grpc = defineProber({
  name: 'grpc',
  summary: 'Calls the standard gRPC health check, and passes if it says SERVING.',
  targetForm: '`host:port`; the port defaults to 80, or to 443 with `tls`',
  schemes: { grpc: scheme(false), grpcs: scheme(true) },
  settings,
  metrics: [usedTls, statusCode, servingStatus, ...ADDRESS_METRICS, ...TLS_METRICS, ...CHECK_REVOKED_METRICS],
  zeroed: [usedTls, statusCode],
  facts: schemaOf(GRPC_FACTS, TLS_FACTS),
  durations: { metric: durations, phases: { resolve: ['resolve'], check: ['connect', 'tls', 'request'] } },
  prepare(settings) {
    if (settings.check_revoked) prepareCaRequests();
    if (settings.tls) settings.tls_config.context();
  },

  parseTarget(text, { tls }) {
    const port = tls ? 443 : 80;
    return parseUrl(text.includes('://') ? text : `http://${text}`, { http: port, https: port });
  },
  hostOf: (target, settings) => targetHost(target, settings),

  async run(probe, target, settings) {
    const { samples } = probe;
    // blackbox_exporter's gRPC client tries all of a name's addresses.
    const addresses = await chooseAddresses(probe, target.host, settings);
    for (const status of SERVING_STATUSES) samples.set(servingStatus, 0, { serving_status: status });
    const send = () => call(probe, target, addresses, settings);
    const { answer, session } = await resendIfUnprocessed(probe, send).catch((error) => {
      samples.set(statusCode, CODES.indexOf(codeOf(asProbeFailure(error))));
      throw error;
    });
    probe.enter('validate', 'checking the answer');
    probe.log.debug('Got an answer', { code: answer.code, serving_status: answer.servingStatus });
    probe.observe(GRPC_FACTS, () => ({ code: answer.code, serving_status: answer.servingStatus }));
    samples.set(statusCode, CODES.indexOf(answer.code));
    samples.set(usedTls, session !== undefined && answer.code === 'OK');
    if (answer.servingStatus) samples.set(servingStatus, 1, { serving_status: answer.servingStatus });
    if (session && settings.check_revoked) await checkRevoked(probe, session);
    judge(probe, answer, settings.service);
  },
});
