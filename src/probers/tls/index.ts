import { parseEndpoint } from '../../net/address.ts';
import { parseUrl } from '../../net/http/url.ts';
import { prepareProxy } from '../../net/proxy/connect.ts';
import { STARTTLS } from '../../net/starttls.ts';
import { fact, factGroup } from '../../result/facts.ts';
import { gauge } from '../../result/metric.ts';
import { prepareCaRequests } from '../../revocation/ca-requests.ts';
import { ADDRESS_METRICS, targetHost } from '../../target/address.ts';
import { TLS_FIELDS } from '../../target/certificate-facts.ts';
import { CERTIFICATE_METRICS } from '../../target/certificate-metrics.ts';
import { TLS_METRICS } from '../../target/tls.ts';
import { defineProber } from '../prober.ts';
import { CHAIN_METRICS, probeTls } from './probe.ts';
import { SCAN_METRICS } from './scan/index.ts';
import { tlsSettings } from './settings.ts';

const durations = gauge('probe_tls_duration_seconds', 'Time by phase', ['phase']);

export const tls = defineProber({
  name: 'tls',
  summary: 'Makes a TLS handshake, after STARTTLS if asked, and reports the whole chain, trusted or not.',
  targetForm: '`host`, `host:port` or an `https://` URL',
  settings: tlsSettings,
  metrics: [...CHAIN_METRICS, ...SCAN_METRICS, ...CERTIFICATE_METRICS, ...ADDRESS_METRICS, ...TLS_METRICS],
  zeroed: [],
  facts: {
    tls: factGroup({
      ...TLS_FIELDS,
      findings: fact('strings', 'As in `probe_tls_finding_info`'),
      revocation: fact('string', '`good`, `revoked` or `unknown`'),
      protocols: fact('strings', 'After a complete scan: the versions that are accepted'),
      ciphers: fact('strings', 'The same for cipher suites'),
      groups: fact('strings', 'The same for key exchange groups'),
    }),
  },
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
