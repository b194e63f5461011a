import { messageOf } from '../../core/failure.ts';
import { Regexp } from '../../match/regexp.ts';
import { encodeName } from '../../net/dns/message.ts';
import { familyKeys, sourceKeys } from '../../net/settings.ts';
import { tlsConfig } from '../../net/tls/context.ts';
import { block, Field, type Infer, list } from '../../schema/field.ts';
import { flag, integer, text } from '../../schema/scalars.ts';
import { didYouMean } from '../../schema/suggest.ts';
import { CLASSES, RCODES, TYPES, Type } from './codes.ts';

const codeField = (description: string, fallback: string, what: string, codes: typeof TYPES) =>
  text(description, fallback).map((name) => {
    const code = codes.code(name || fallback);
    if (code === undefined) throw new Error(`"${name}" is not a query ${what}${didYouMean(name, codes.known)}`);
    return code;
  });

/**
 * blackbox_exporter finds some mistakes only when it probes. Every config that it loads must load here too, so such a
 * mistake is only a warning. The setting's value is then an Error, which fails each probe that uses it.
 */
const lenient = <T>(field: Field<string>, convert: (value: string) => T): Field<T | Error> =>
  field.map((value, at) => {
    try {
      return convert(value);
    } catch (error) {
      at.warn(`${messageOf(error)}, so probes with this module will fail`);
      return error as Error;
    }
  });

const patterns = (description: string) =>
  list(
    description,
    lenient(text().with({ format: 'regexp' }), (source) => new Regexp(source)),
  );

const validator = block('Rules for the records of one section, each matched as a tab-separated line.', {
  fail_if_matches_regexp: patterns('Fail if any record matches any of these.'),
  fail_if_not_matches_regexp: patterns('Fail unless there are records, and each matches all of these.'),
  fail_if_none_matches_regexp: patterns('Fail unless some record matches one of these.'),
  fail_if_all_match_regexp: patterns('Despite its name: fail if some record does not match all of these.'),
}).with({ title: 'record_rules' });
export type Validator = Infer<typeof validator>;

function rcodeOf(name: string): number {
  const code = RCODES.code(name);
  if (code === undefined) throw new Error(`"${name}" is not a response code${didYouMean(name, RCODES.known)}`);
  return code;
}

function transportOf(name: string): 'udp' | 'tcp' | 'https' {
  if (name === 'udp' || name === 'tcp' || name === 'https' || name === '') return name || 'udp';
  throw new Error(`the transport "${name}" is not udp, tcp or https`);
}

const queryName = text('The name to ask about. It is required, unless `all_nameservers` is on.').with({ minLength: 1 });

export const nameToAsk = (name: string) => ({ text: name || '.', wire: encodeName(name) });

export const DOT_NEEDS_TCP = 'dns_over_tls needs transport_protocol: tcp';

const keys = block('', {
  all_nameservers: flag(
    'The target is a zone: [ask each of its name servers](agreement.md#the-name-servers-of-a-zone), without recursion.',
  ),
  query_name: lenient(queryName, nameToAsk).optional(),
  query_type: codeField(
    'A type’s name, or `TYPE` and its number. With `all_nameservers` the default is `SOA`.',
    'ANY',
    'type',
    TYPES,
  ).optional(),
  query_class: codeField('A class’s name, or `CLASS` and its number.', 'IN', 'class', CLASSES),
  recursion_desired: flag('Set the RD flag.', true),
  valid_rcodes: list('The accepted response codes. By default `NOERROR`.', lenient(text(), rcodeOf)).optional(),
  validate_answer_rrs: validator.with({ description: 'Rules for the records of the answer section.' }),
  validate_authority_rrs: validator.with({ description: 'Rules for the records of the authority section.' }),
  validate_additional_rrs: validator.with({ description: 'Rules for the records of the additional section.' }),
  transport_protocol: lenient(text('`udp`, `tcp` or `https`.', 'udp'), transportOf),
  dns_over_tls: flag('Use TLS, by default on port 853. It needs `transport_protocol: tcp`.'),
  edns_buffer_size: integer('Use EDNS, and offer to take UDP answers of this size.', { minimum: 512, maximum: 65_535 }),
  retry_truncated_over_tcp: flag('Ask again over TCP if the UDP answer is truncated.'),
  dnssec: flag(
    'Ask for signatures and the AD flag, by default with a buffer of 1232. Sonde does not validate them itself.',
  ),
  tls_config: tlsConfig,
  ...familyKeys,
  ...sourceKeys,
}).check(({ all_nameservers, dns_over_tls, transport_protocol, valid_rcodes }, at) => {
  if (all_nameservers && transport_protocol === 'https')
    at.child('all_nameservers').error('the name servers of a zone have no URL: use udp or tcp');
  if (dns_over_tls && transport_protocol === 'udp')
    at.child('dns_over_tls').warn(`${DOT_NEEDS_TCP}, so probes with this module will fail`);
  if (valid_rcodes?.length === 0)
    at.child('valid_rcodes').warn('an empty list accepts no answer, so probes with this module will fail');
});

export const dnsSettings = new Field(keys.schema, (raw, at) => {
  const given = keys.read(raw, at);
  const place = at.child('query_name');
  if (!given.query_name && !given.all_nameservers && !place.hasErrors) {
    // blackbox_exporter loads a module without a dns block.
    if (raw === undefined) place.warn('this key is missing, so probes with this module ask about the root zone');
    else place.error('this key is required');
  }
  return { ...given, query_type: given.query_type ?? (given.all_nameservers ? Type.SOA : Type.ANY) };
});
export type DnsSettings = Infer<typeof dnsSettings>;
