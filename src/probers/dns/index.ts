import { isIP } from 'node:net';
import { fact, factGroup, factList, main, named, schemaOf } from '../../core/facts.ts';
import { ProbeFailure } from '../../core/failure.ts';
import { gauge } from '../../core/metric.ts';
import { type HttpUrl, parseUrl } from '../../http/url.ts';
import { type Endpoint, invalidTarget, parseEndpoint } from '../../net/address.ts';
import { encodeQuery, MalformedMessage } from '../../net/dns/message.ts';
import type { Probe } from '../../runtime/probe.ts';
import { defineProber } from '../prober.ts';
import { authorityOf, type Scheme, wrongForm } from '../scheme.ts';
import { ADDRESS_METRICS, targetHost } from '../shared/address.ts';
import { TLS_FACTS } from '../shared/certificate-facts.ts';
import { TLS_METRICS } from '../shared/tls.ts';
import { RCODES, TYPES, Type } from './codes.ts';
import { earliestSignatureExpiry, type Reply, readReply, zoneSerial } from './message.ts';
import { judgeReply, requireValid } from './rules.ts';
import { type DnsSettings, dnsSettings, nameToAsk } from './settings.ts';
import { sendQuery } from './transport.ts';

const durations = gauge('probe_dns_duration_seconds', 'Time by phase', ['phase']);
const succeeded = gauge('probe_dns_query_succeeded', '1 if the server answered, whatever it said');
const serial = gauge('probe_dns_serial', 'For an SOA query: the zone’s serial number');
const zoneInfo = gauge('probe_dns_zone_info', 'For an SOA query: the zone that the serial number is of', ['zone']);
const COUNTS = (['answer', 'authority', 'additional'] as const).map(
  (section) => [section, gauge(`probe_dns_${section}_rrs`, `The number of records in the ${section} section`)] as const,
);
const zeroed = [succeeded, ...COUNTS.map(([, metric]) => metric)];

const rcode = gauge('probe_dns_rcode', 'The answer’s response code: 0 is NOERROR, 2 SERVFAIL, 3 NXDOMAIN');
const truncated = gauge('probe_dns_truncated', '1 if the answer was truncated, even if it was then asked for over TCP');
const authenticated = gauge(
  'probe_dns_authenticated_data',
  'With dnssec: 1 if the resolver says that it has validated the answer',
);
const signatureExpiry = gauge(
  'probe_dns_earliest_rrsig_expiry_timestamp_seconds',
  'With dnssec: when the first signature in the answer expires, in Unix time',
);

const DNSSEC_BUFFER_SIZE = 1232;

const RECORD_FIELDS = {
  name: fact('string', 'With its final dot'),
  type: fact('string', 'As in `AAAA`'),
  ttl: fact('int', 'In seconds'),
  data: fact('string', 'As in `10 mail.example.com.`'),
};

const DNS_FACTS = named(
  'dns',
  factGroup({
    rcode: main(fact('string', 'As in `NOERROR`')),
    authoritative: fact('bool', 'The AA flag'),
    authenticated_data: fact('bool', 'The AD flag'),
    truncated: fact('bool', 'The TC flag'),
    serial: fact('int', 'Of the SOA record in the answer section; absent if there is none'),
    answers: main(factList('The answer section', RECORD_FIELDS)),
    authority: factList('Each like an answer', RECORD_FIELDS),
    additional: factList('Each like an answer', RECORD_FIELDS),
  }),
);

function recordFacts(records: Reply['answer']) {
  return records
    .filter(({ type }) => type !== Type.OPT)
    .map(({ text, type, ttl }) => {
      const [name, , , , data] = text.split('\t');
      return { name, type: TYPES.name(type), ttl, data };
    });
}

function queryFor(name: Buffer, settings: DnsSettings): Buffer {
  const { query_type: type, query_class: queryClass, dnssec } = settings;
  const recursion = settings.recursion_desired && !settings.all_nameservers;
  const bufferSize = settings.edns_buffer_size || (dnssec ? DNSSEC_BUFFER_SIZE : 0);
  return encodeQuery({ name, type, queryClass, recursion, bufferSize, dnssec });
}

function parse(message: Buffer): Reply {
  try {
    return readReply(message);
  } catch (error) {
    throw error instanceof MalformedMessage
      ? new ProbeFailure('protocol_error', `the DNS answer is malformed: ${error.message}`)
      : error;
  }
}

function record(probe: Probe, reply: Reply, wasTruncated: boolean, settings: DnsSettings): void {
  const { samples, log } = probe;
  log.debug('Got an answer', { rcode: RCODES.name(reply.rcode) });
  samples.set(succeeded, 1);
  for (const [section, count] of COUNTS) {
    samples.set(count, reply[section].length);
    for (const { text } of reply[section]) log.debug('Record', { section, record: text });
  }
  const soa = reply.answer.findLast(({ type }) => type === Type.SOA);
  if (settings.query_type === Type.SOA) {
    samples.set(serial, zoneSerial(soa));
    if (soa) samples.set(zoneInfo, 1, { zone: soa.name.toLowerCase() });
  }
  samples.set(rcode, reply.rcode);
  samples.set(truncated, wasTruncated);
  const expiry = settings.dnssec ? earliestSignatureExpiry(reply) : undefined;
  if (settings.dnssec) samples.set(authenticated, reply.isAuthenticated);
  if (expiry !== undefined) samples.set(signatureExpiry, expiry);
  probe.observe(DNS_FACTS, () => ({
    rcode: RCODES.name(reply.rcode),
    authoritative: reply.isAuthoritative,
    authenticated_data: reply.isAuthenticated,
    truncated: wasTruncated,
    serial: soa && zoneSerial(soa),
    answers: recordFacts(reply.answer),
    authority: recordFacts(reply.authority),
    additional: recordFacts(reply.additional),
  }));
}

const isZoneName = (host: string): boolean => !isIP(host) && (host === '.' || /^([\w-]{1,63}(\.|$))+$/.test(host));

function parseZone(text: string, port: number, protocol: 'udp' | 'tcp'): Endpoint {
  const zone = text.includes('://') ? undefined : parseEndpoint(text, port, text, protocol);
  if (zone && isZoneName(zone.host)) return zone;
  throw invalidTarget(text, 'is not the name of a zone, such as example.com');
}

const scheme: Scheme = (parts) => {
  const { path, query } = parts;
  const form = 'server[:port]/name?type=A';
  if (!path) throw wrongForm(parts.url, form);
  return {
    target: authorityOf(parts, form, ['path', 'type', 'class']),
    settings: {
      query_name: path,
      query_type: query.get('type')?.toUpperCase() || 'A',
      ...(query.has('class') && { query_class: query.get('class')?.toUpperCase() }),
      retry_truncated_over_tcp: true,
    },
    // A name without such a record is NOERROR too. That fails, unless --set has said which answers are right.
    complete(settings) {
      if (Object.keys(settings).some((key) => key.startsWith('valid'))) return {};
      const type = String(settings.query_type);
      const pattern = /^(ANY|TYPE\d+)$/.test(type) || /\W/.test(type) ? '.' : `\\t${type}\\t`;
      return { validate_answer_rrs: { fail_if_none_matches_regexp: [pattern] } };
    },
  };
};

export const dns = defineProber({
  name: 'dns',
  summary: 'Asks a name server one question over UDP, TCP, TLS or HTTPS, and checks the answer.',
  targetForm:
    'The server: `host` or `host:port`; over HTTPS also a URL, whose path defaults to `/dns-query`. With `all_nameservers`: a zone',
  schemes: { dns: scheme },
  settings: dnsSettings,
  guardedKeys: ['all_nameservers'],
  metrics: [
    ...zeroed,
    serial,
    zoneInfo,
    rcode,
    truncated,
    authenticated,
    signatureExpiry,
    ...ADDRESS_METRICS,
    ...TLS_METRICS,
  ],
  zeroed,
  facts: schemaOf(DNS_FACTS, TLS_FACTS),
  durations: {
    metric: durations,
    phases: { resolve: ['resolve'], connect: ['connect', 'tls'], request: ['request', 'transfer'] },
  },
  prepare(settings) {
    if (settings.dns_over_tls || settings.transport_protocol === 'https') settings.tls_config.context();
  },
  parseTarget(text, settings): Endpoint | HttpUrl {
    const protocol = settings.transport_protocol === 'udp' ? 'udp' : 'tcp';
    if (settings.transport_protocol !== 'https') {
      const port = settings.dns_over_tls ? 853 : 53;
      return settings.all_nameservers ? parseZone(text, port, protocol) : parseEndpoint(text, port, text, protocol);
    }
    const url = parseUrl(text.includes('://') ? text : `https://${text}`, { https: 443 });
    return url.path === '/' && !text.endsWith('/') ? { ...url, path: '/dns-query' } : url;
  },
  hostOf: (target, settings) => targetHost(target, settings),
  takesZones: (settings) => settings.all_nameservers,

  async run(probe, target, settings) {
    const nameserver = probe.options.pinned?.nameserver;
    const server = nameserver ? { host: nameserver, port: target.port } : target;
    const { text: name, wire } = requireValid(settings.query_name ?? nameToAsk(nameserver ? target.host : ''));
    probe.log.debug('Sending the query', { name, type: TYPES.name(settings.query_type) });
    const { message, wasTruncated } = await sendQuery(probe, server, queryFor(wire, settings), settings);
    const reply = parse(message);
    probe.enter('validate', 'checking the answer');
    record(probe, reply, wasTruncated, settings);
    judgeReply(probe, name, reply, settings);
  },
});
