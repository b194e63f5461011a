import dnsPacket from 'dns-packet';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { encodeName, MalformedMessage } from '../../src/net/dns/message.ts';
import { TYPES } from '../../src/probers/dns/codes.ts';
import { readReply } from '../../src/probers/dns/message.ts';
import { replyTo, serveDns } from '../support/dns.ts';
import { createPki } from '../support/pki.ts';
import { eventually } from '../support/process.ts';
import { answer, closedPort, routes, serveHttps, serveUdp } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const dns = (settings = {}, rest = {}) =>
  moduleOf('dns')({ query_name: 'site.test', query_type: 'A', ...settings }, rest);
const a = (data) => ({ name: 'site.test', type: 'A', ttl: 60, data });
const two = [a('127.0.0.1'), a('127.0.0.2')];

it.each(['udp', 'tcp'])('asks over %s, and counts each section', async (transport_protocol) => {
  const soa = {
    name: 'site.test',
    type: 'SOA',
    data: { mname: 'ns.site.test', rname: 'admin.site.test', serial: 4e9 },
  };
  const { address } = await serveDns((query) =>
    replyTo(query, { answers: [soa], authorities: two, additionals: [...two, ...two] }),
  );
  const { verdict, value } = await probe(dns({ transport_protocol, query_type: 'SOA' }), address);
  expect([
    verdict,
    ...['answer_rrs', 'authority_rrs', 'additional_rrs', 'query_succeeded', 'serial'].map((name) =>
      value(`probe_dns_${name}`),
    ),
  ]).toEqual(['up', 1, 2, 4, 1, 4e9]);
});

it.each([
  [{ query_type: '' }, '0100', '0473697465047465737400 00ff 0001'],
  [
    { query_name: 'a\\.b\\032c.', query_type: 'TYPE999', query_class: 'CH', recursion_desired: false },
    '0000',
    '05612e62206300 03e7 0003',
  ],
  [{ query_name: '.', query_type: 'NS' }, '0100', '00 0002 0001'],
])('sends %j', async (settings, flags, question) => {
  const server = await serveUdp((query) =>
    Buffer.concat([query.subarray(0, 2), Buffer.from([0x80, 0]), query.subarray(4)]),
  );
  expect((await probe(dns(settings), server.address)).verdict).toBe('up');
  expect(server.heard[0].message.toString('hex', 2)).toBe(`${flags}0001000000000000${question.replaceAll(' ', '')}`);
});

it.each([
  [0, undefined, 'up'],
  [2, undefined, 'dns_rcode'],
  [3, ['NOERROR', 'NXDOMAIN'], 'up'],
  [0, ['NXDOMAIN'], 'dns_rcode'],
  [0, ['NOPE'], 'config_error'],
])('rcode %i against %j is %s', async (rcode, valid_rcodes, verdict) => {
  const { address } = await serveUdp((query) => replyTo(query, { rcode }));
  expect((await probe(dns({ valid_rcodes }), address)).verdict).toBe(verdict);
});

describe.each([
  ['answer', 'answers'],
  ['authority', 'authorities'],
  ['additional', 'additionals'],
])('the %s section', (section, field) => {
  it.each([
    ['fail_if_matches_regexp', ['x9', '0\\.2$'], two, false],
    ['fail_if_matches_regexp', ['0\\.3$'], two, true],
    ['fail_if_not_matches_regexp', ['^site.test.\t60\tIN\tA\t127'], two, true],
    ['fail_if_not_matches_regexp', ['0\\.1$'], two, false],
    ['fail_if_not_matches_regexp', ['.'], [], false],
    ['fail_if_none_matches_regexp', ['x9', '0\\.2$'], two, true],
    ['fail_if_none_matches_regexp', ['0\\.3$'], two, false],
    ['fail_if_none_matches_regexp', ['.'], [], false],
    ['fail_if_all_match_regexp', ['127'], two, true],
    ['fail_if_all_match_regexp', ['0\\.1$'], two, false],
    ['fail_if_all_match_regexp', ['.'], [], true],
  ])('%s %j, case %#', async (rule, patterns, records, passes) => {
    const { address } = await serveUdp((query) => replyTo(query, { [field]: records }));
    expect((await probe(dns({ [`validate_${section}_rrs`]: { [rule]: patterns } }), address)).verdict).toBe(
      passes ? 'up' : 'dns_records',
    );
  });
});

it('ignores messages that do not answer its question', async () => {
  const strays = (query) => [
    Buffer.from('noise'),
    query,
    replyTo(query, { rcode: 3, id: query.readUInt16BE() ^ 1 }),
    replyTo(query, { rcode: 3, questions: [{ name: 'other.test', type: 'A' }] }),
    replyTo(query, { rcode: 3, questions: [{ name: 'site.test', type: 'MX' }] }),
  ];
  const late = await serveUdp((query) => [
    ...strays(query),
    replyTo(query, { questions: [{ name: 'SITE.test', type: 'A' }] }),
  ]);
  expect((await probe(dns(), late.address)).verdict).toBe('up');
  const never = await serveUdp(strays);
  const udpSockets = () => process.getActiveResourcesInfo().filter((kind) => kind === 'UDPWrap').length;
  const before = udpSockets();
  expect(await probe(dns({}, { timeout: '500ms' }), never.address)).toMatchObject({
    verdict: 'timeout',
    message: expect.stringContaining('another question'),
  });
  await eventually(() => expect(udpSockets()).toBeLessThanOrEqual(before));
});

it('takes a refusal that is only a header', async () => {
  const { address } = await serveUdp((query) => replyTo(query, { rcode: 5 }).subarray(0, 12));
  expect((await probe(dns(), address)).message).toBe('the answer to site.test A is REFUSED; wanted NOERROR');
});

it('fails a compression loop, a closed port and an unusable module', async () => {
  const loop = await serveUdp((query) =>
    Buffer.concat([replyTo(query, { answers: two }).subarray(0, query.length), Buffer.from([0xc0, query.length])]),
  );
  expect(await probe(dns(), loop.address)).toMatchObject({
    verdict: 'protocol_error',
    message: expect.stringContaining('loop'),
  });
  expect((await probe(dns(), `127.0.0.1:${await closedPort()}`)).verdict).toBe('connection_refused');
  for (const settings of [{ dns_over_tls: true }, { transport_protocol: 'sctp' }, { query_name: 'a..b' }]) {
    expect((await probe(dns(settings), loop.address)).verdict).toBe('config_error');
  }
});

it('asks over HTTPS', async () => {
  const pki = createPki();
  const resolver = (request, response) => response.end(replyTo(request.body, { answers: two }));
  const site = await serveHttps(pki.issue(), routes({ '/dns-query': resolver, '/gone': answer(404) }));
  const module = dns({ transport_protocol: 'https', tls_config: pki.trust });
  expect((await probe(module, site.address)).value('probe_dns_answer_rrs')).toBe(2);
  expect(site.requests[0]).toMatchObject({
    method: 'POST',
    httpVersion: '2.0',
    headers: { 'content-type': 'application/dns-message' },
  });
  expect([
    (await probe(module, `${site.url}/gone`)).verdict,
    (await probe(module, `${site.url}/page`)).verdict,
  ]).toEqual(['http_status', 'protocol_error']);
});

it.each([
  [false, 0],
  [true, 2],
])('with retry_truncated_over_tcp %s, a truncated answer has %i records', async (retry_truncated_over_tcp, count) => {
  const { address } = await serveDns(
    (query) => replyTo(query, { flags: dnsPacket.TRUNCATED_RESPONSE }),
    (query) => replyTo(query, { answers: two }),
  );
  const { value } = await probe(dns({ retry_truncated_over_tcp }), address);
  expect([value('probe_dns_truncated'), value('probe_dns_answer_rrs')]).toEqual([1, count]);
});

it('asks for DNSSEC, and reports the first signature to expire', async () => {
  const signature = (expiration) => ({
    name: 'site.test',
    type: 'RRSIG',
    data: {
      typeCovered: 'A',
      algorithm: 13,
      labels: 2,
      originalTTL: 60,
      expiration,
      inception: 1,
      keyTag: 1,
      signersName: 'site.test',
      signature: Buffer.alloc(8),
    },
  });
  const server = await serveUdp((query) =>
    replyTo(query, {
      flags: dnsPacket.AUTHENTIC_DATA,
      answers: [a('127.0.0.1'), signature(2e9)],
      authorities: [signature(19e8)],
    }),
  );
  const checks = [
    'dns.rcode == "NOERROR" && dns.answers.exists(r, r.type == "A" && r.data == "127.0.0.1" && r.ttl == 60)',
  ];
  const { verdict, value } = await probe(dns({ dnssec: true, edns_buffer_size: 1400 }, { checks }), server.address);
  expect([
    verdict,
    value('probe_dns_authenticated_data'),
    value('probe_dns_earliest_rrsig_expiry_timestamp_seconds'),
  ]).toEqual(['up', 1, 19e8]);
  expect(dnsPacket.decode(server.heard[0].message).additionals).toMatchObject([
    { type: 'OPT', udpPayloadSize: 1400, flag_do: true },
  ]);
});

const messageWith = (type, data) => {
  const fixed = Buffer.from([type >> 8, type & 255, 0, 1, 0, 0, 0, 60, data.length >> 8, data.length & 255]);
  return Buffer.concat([Buffer.from('000080000000000100000000', 'hex'), encodeName('x'), fixed, data]);
};

// The real-server tests compare many more types with blackbox_exporter itself.
it.each([
  ['AAAA', '20010db8000000000001000000000001', 'IN\tAAAA\t2001:db8::1:0:0:1'],
  ['AAAA', '00000000000000000000ffff7f000001', 'IN\tAAAA\t::ffff:127.0.0.1'],
  ['TXT', '0561225cc3a9 00', 'IN\tTXT\t"a\\"\\\\\\195\\169" ""'],
  ['MX', '000a 03612e62 c00c', 'IN\tMX\t10 a\\.b.x.'],
  ['HTTPS', '0001 00 000100060268320268 33 0003000201bb', 'IN\tHTTPS\t1 . alpn="h2,h3" port="443"'],
  ['NSEC', '00 0006400000000003', 'IN\tNSEC\t. A RRSIG NSEC'],
  ['TYPE999', 'abcd', 'CLASS1\tTYPE999\t\\# 2 abcd'],
])('prints %s as miekg/dns does', (type, hex, text) => {
  expect(readReply(messageWith(TYPES.code(type), Buffer.from(hex.replaceAll(' ', ''), 'hex'))).answer[0].text).toBe(
    `x.\t60\t${text}`,
  );
});

it('reads any bytes, as any type, into printable text or a clear error', () => {
  const types = fc.constantFrom(...TYPES.known.filter((name) => name !== 'OPT').map((name) => TYPES.code(name)));
  const property = fc.property(types, fc.array(fc.oneof(fc.nat(4), fc.nat(255)), { maxLength: 40 }), (type, bytes) => {
    let text = '';
    try {
      text = readReply(messageWith(type, Buffer.from(bytes))).answer[0].text;
    } catch (error) {
      expect(error).toBeInstanceOf(MalformedMessage);
    }
    expect(text).toMatch(/^[\t -~]*$/);
  });
  fc.assert(property, { numRuns: 5000 });
});

it('reads back any name that dns-packet writes', () => {
  fc.assert(
    fc.property(fc.domain(), (name) => {
      const message = dnsPacket.encode({ answers: [{ name, type: 'CNAME', ttl: 1, data: name }] });
      expect(readReply(message).answer[0].text).toBe(`${name}.\t1\tIN\tCNAME\t${name}.`);
    }),
  );
});
