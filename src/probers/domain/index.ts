import { fact, factGroup, main, named, schemaOf } from '../../core/facts.ts';
import { blameIntermediary } from '../../core/failure.ts';
import { gauge } from '../../core/metric.ts';
import type { Probe } from '../../runtime/probe.ts';
import { defineProber } from '../prober.ts';
import { serverName } from './discovery.ts';
import { type Lookup, lookUp } from './lookup.ts';
import { namesOf } from './name.ts';
import { expiryOf } from './registration.ts';
import { domainSettings } from './settings.ts';
import { judge, whyUnwatched } from './verdict.ts';

const durations = gauge('probe_domain_duration_seconds', 'Time by phase; near 0 while the answer is cached', ['phase']);
const expiry = gauge(
  'probe_domain_expiry_timestamp_seconds',
  'When the registration ends, if the registry says so, in Unix time',
);
const unwatchedInfo = gauge(
  'probe_domain_expiry_unwatched_info',
  'Why a registered domain has no expiry date: not_published, auto_renewal or lookup_failed',
  ['cause'],
);
const checked = gauge('probe_domain_checked_timestamp_seconds', 'When the registry gave this answer, in Unix time');
const info = gauge('probe_domain_info', 'The domain that was asked about, its registrar, and rdap or whois', [
  'domain',
  'registrar',
  'source',
]);
const statusInfo = gauge('probe_domain_status_info', 'Each status of the domain, in RDAP’s words', ['status']);

const DOMAIN_FACTS = named(
  'domain',
  factGroup({
    name: fact('string', 'The registrable domain, in punycode'),
    source: fact('string', '`rdap` or `whois`'),
    checked: fact('timestamp', 'When the registry gave this answer'),
    expiry: main(fact('timestamp', 'When the registration ends, if the registry says so')),
    unwatched: main(fact('string', 'Why there is no `expiry` to watch, or empty')),
    registrar: main(fact('string', 'The registrar’s name, or empty')),
    statuses: fact('strings', 'Sorted, in RDAP’s words, as in `client transfer prohibited`'),
    name_servers: fact('strings', 'Those that the registry has, sorted and in lower case'),
  }),
);

function record(probe: Probe, { domain: name, server, answer }: Lookup): void {
  const { value: registration, checkedAt } = answer;
  const { samples } = probe;
  const { source } = server;
  const checkedSeconds = Math.floor(checkedAt / 1000);
  const expirySeconds = expiryOf(registration);
  const unwatched = whyUnwatched(registration);
  samples.set(checked, checkedSeconds);
  samples.set(info, 1, { domain: name, registrar: registration?.registrar ?? '', source });
  if (expirySeconds !== undefined) samples.set(expiry, expirySeconds);
  if (unwatched) samples.set(unwatchedInfo, 1, { cause: unwatched.cause });
  for (const status of registration?.statuses ?? []) samples.set(statusInfo, 1, { status });
  probe.observe(DOMAIN_FACTS, () => ({
    name,
    source,
    checked: checkedSeconds,
    expiry: expirySeconds,
    unwatched: unwatched?.text ?? '',
    registrar: registration?.registrar,
    statuses: registration?.statuses,
    name_servers: registration?.nameServers,
  }));
}

export const domain = defineProber({
  name: 'domain',
  summary: 'Asks a domain’s registry, over RDAP or WHOIS, whether it is registered and until when.',
  targetForm: 'A name or URL; its registrable domain is asked about',
  settings: domainSettings,
  metrics: [expiry, unwatchedInfo, checked, info, statusInfo],
  zeroed: [],
  facts: schemaOf(DOMAIN_FACTS),
  durations: { metric: durations, phases: { bootstrap: ['resolve'], lookup: ['request'] } },
  parseTarget: namesOf,

  async run(probe, names, settings) {
    const lookup = await lookUp(probe, names, settings).catch(blameIntermediary);
    probe.enter('validate', 'reading the answer');
    probe.log.debug('Got the registry’s answer', {
      domain: lookup.domain,
      server: serverName(lookup.server),
      checked: new Date(lookup.answer.checkedAt).toISOString(),
    });
    record(probe, lookup);
    judge(lookup, settings.min_validity);
  },
});
