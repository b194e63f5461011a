import { schemaOf } from '../../core/facts.ts';
import { gauge } from '../../core/metric.ts';
import { prepareProxy } from '../../http/proxy/connect.ts';
import { parseUrl } from '../../http/url.ts';
import { hostPort, parseEndpoint } from '../../net/address.ts';
import { STARTTLS } from '../../net/tls/starttls.ts';
import { defineProber } from '../prober.ts';
import { authorityOf, hostOnly, type Scheme } from '../scheme.ts';
import { ADDRESS_METRICS, targetHost } from '../shared/address.ts';
import { CERTIFICATE_METRICS } from '../shared/certificate-metrics.ts';
import { prepareCaRequests } from '../shared/revocation/ca-requests.ts';
import { TLS_METRICS } from '../shared/tls.ts';
import { CHAIN_FACTS, CHAIN_METRICS, probeTls } from './probe.ts';
import { SCAN_METRICS } from './scan/index.ts';
import { tlsSettings } from './settings.ts';

const durations = gauge('probe_tls_duration_seconds', 'Time by phase', ['phase']);

const onPort =
  (defaultPort: number): Scheme =>
  (parts) => {
    const { host, port } = parseEndpoint(authorityOf(parts), defaultPort);
    return { target: hostPort(host, port) };
  };

export const tls = defineProber({
  name: 'tls',
  summary: 'Makes a TLS handshake, after STARTTLS if asked, and reports the whole chain, trusted or not.',
  targetForm: '`host`, `host:port` or an `https://` URL',
  schemes: {
    tls: hostOnly(),
    ...Object.fromEntries(Object.keys(STARTTLS).map((starttls) => [starttls, hostOnly(undefined, { starttls })])),
    smtps: onPort(465),
    imaps: onPort(993),
    pop3s: onPort(995),
    ldaps: onPort(636),
  },
  settings: tlsSettings,
  metrics: [...CHAIN_METRICS, ...SCAN_METRICS, ...CERTIFICATE_METRICS, ...ADDRESS_METRICS, ...TLS_METRICS],
  zeroed: [],
  facts: schemaOf(CHAIN_FACTS),
  durations: {
    metric: durations,
    phases: {
      resolve: ['resolve'],
      connect: ['connect'],
      starttls: ['starttls'],
      tls: ['tls'],
      revocation: ['revocation'],
      scan: ['scan'],
    },
  },
  prepare(settings) {
    if (settings.revocation !== 'skip') prepareCaRequests();
    prepareProxy(settings);
    settings.tls_config.context();
  },

  parseTarget(text, { starttls }) {
    const port = starttls ? STARTTLS[starttls].port : 443;
    return /^https?:\/\//i.test(text) ? parseUrl(text, { https: port }) : parseEndpoint(text, port);
  },
  hostOf: (target, settings) => targetHost(target, settings),
  run: probeTls,
});
