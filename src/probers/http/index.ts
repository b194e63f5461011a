import { schemaOf } from '../../core/facts.ts';
import { prepareHttpClient } from '../../http/settings.ts';
import { parseHttpTarget } from '../../http/url.ts';
import { defineProber } from '../prober.ts';
import { wholeUrl } from '../scheme.ts';
import { ADDRESS_METRICS, targetHost } from '../shared/address.ts';
import { TLS_FACTS } from '../shared/certificate-facts.ts';
import { failedDueToRegex } from '../shared/dialogue/steps.ts';
import { HTTP_PHASES } from '../shared/http.ts';
import { prepareCaRequests } from '../shared/revocation/ca-requests.ts';
import { CHECK_REVOKED_METRICS } from '../shared/revocation/check-revoked.ts';
import { TLS_METRICS } from '../shared/tls.ts';
import { htmlparser } from './journey/page.ts';
import { probeJourney } from './journey/run.ts';
import * as outputs from './outputs.ts';
import { probeHttp } from './probe.ts';
import { httpSettings } from './settings.ts';

const zeroed = [
  outputs.statusCode,
  outputs.httpVersion,
  outputs.contentLength,
  outputs.bodyLength,
  outputs.redirects,
  outputs.usedTls,
  failedDueToRegex,
];

export const http = defineProber({
  name: 'http',
  summary:
    'Makes a request over HTTP/1.0, 1.1, 2 or 3, follows redirects, and checks the response. With `steps` it makes several.',
  targetForm: 'A URL; without a scheme, `http://`',
  schemes: { http: wholeUrl, https: wholeUrl },
  settings: httpSettings,
  guardedKeys: ['digest_auth'],
  metrics: [
    ...zeroed,
    outputs.lastModified,
    outputs.failedDueToCel,
    outputs.earliestExpiry,
    outputs.bodyHash,
    outputs.stepSuccess,
    outputs.stepStatusCode,
    outputs.stepDuration,
    ...ADDRESS_METRICS,
    ...TLS_METRICS,
    ...CHECK_REVOKED_METRICS,
  ],
  zeroed,
  facts: schemaOf(outputs.REQUEST_FACTS, outputs.RESPONSE_FACTS, TLS_FACTS, outputs.CAPTURED_FACTS),
  durations: { metric: outputs.duration, phases: HTTP_PHASES },
  prepare(settings) {
    if (settings.check_revoked) prepareCaRequests();
    if (settings.steps.some(({ submit_form }) => submit_form)) htmlparser();
    prepareHttpClient(settings);
  },
  // HTTP/3 has no form without TLS.
  parseTarget: (text, { enable_http3 }) =>
    parseHttpTarget(enable_http3 ? text.replace(/^http:\/\/|^(?![a-z][a-z\d+.-]*:\/\/)/i, 'https://') : text),
  hostOf: (target, settings) => targetHost(target, settings),
  httpRequestOf: (url, { method, steps }) => (steps.length ? undefined : { method, url }),
  writes: ({ steps }) => steps.length > 0,
  run: (probe, url, settings) => (settings.steps.length ? probeJourney : probeHttp)(probe, url, settings),
});
