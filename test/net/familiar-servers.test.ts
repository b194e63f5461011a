import { generateKeyPairSync, randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import tls from 'node:tls';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { certificate, createPki, DAY } from '../support/pki.ts';
import { eventually } from '../support/process.ts';
import { serveProxy, serveSocks } from '../support/proxies.ts';
import { answer, grpcHealth, serveHttps, serveScript, serveTls } from '../support/servers.ts';
import { moduleOf, probeNoting } from '../support/sonde.ts';
import { REPEATABLE, readHello, serveTls13 } from '../support/tls13-server.ts';

// The host's OpenSSL settings might have the servers here ask for another group.
if (REPEATABLE.curves) tls.DEFAULT_ECDH_CURVE = REPEATABLE.curves.join(':');

const pki = createPki();
const identity = pki.issue();
const http = (settings = {}, tls = {}) =>
  moduleOf('http')({ preferred_ip_protocol: 'ip4', tls_config: { ...pki.trust, ...REPEATABLE, ...tls }, ...settings });
const untimed = ({ samples }) => samples.filter(({ name }) => !/duration|lookup_time/.test(name));

async function story(url, times, module = http()) {
  const told = [];
  while (told.length < times) {
    const { verdict, by } = await probeNoting(module, url);
    told.push(`${verdict} by ${by}`);
  }
  return told;
}

async function familiar(as = identity, module = http()) {
  const server = await serveTls13(as);
  expect(await story(server.url, 2, module)).toEqual(['up by openssl', 'up by sonde']);
  return server;
}

describe('a second probe gives the metrics of the first', () => {
  const curve = (namedCurve) => ({ keys: generateKeyPairSync('ec', { namedCurve }) });
  it.each([
    ['AES-128', {}, { ciphers: 'TLS_AES_128_GCM_SHA256' }],
    ['AES-256', {}, { ciphers: 'TLS_AES_256_GCM_SHA384' }],
    ['ChaCha20', {}, { ciphers: 'TLS_CHACHA20_POLY1305_SHA256' }],
    ['X25519 alone', {}, { ecdhCurve: 'X25519' }],
    ['P-384', curve('P-384'), {}],
    ['P-521', curve('P-521'), {}],
    ['Ed25519', { key: 'ed25519' }, {}],
    ...['256', '384', '512'].map((bits) => [
      `RSA with SHA-${bits}`,
      { key: 2048 },
      { sigalgs: `rsa_pss_rsae_sha${bits}` },
    ]),
    [
      'a certificate of several records',
      { names: [...Array(2000).keys()].map((n) => `n${n}.site.test`).concat('127.0.0.1') },
      {},
    ],
  ])('with %s', async (_, leaf, options) => {
    const { url } = await serveHttps(pki.issue(leaf), answer(200), options);
    for (const enable_http2 of [true, false]) {
      const module = http({ enable_http2, fail_if_body_not_matches_regexp: ['^hello$'] });
      const [first, second] = [await probeNoting(module, url), await probeNoting(module, url)];
      expect([first.by, second.by, second.verdict]).toEqual(['openssl', 'sonde', 'up']);
      expect(untimed(second)).toEqual(untimed(first));
    }
  });

  it('with a certificate that is waived, which stays a failure for a module that does not waive it', async () => {
    const { url } = await serveHttps(certificate());
    const waiving = http({}, { insecure_skip_verify: true });
    const refused = await probeNoting(http(), url);
    const [first, second] = [await probeNoting(waiving, url), await probeNoting(waiving, url)];
    expect([second.verdict, second.by, untimed(second)]).toEqual(['up', 'sonde', untimed(first)]);
    const again = await probeNoting(http(), url);
    expect([again.verdict, again.message]).toEqual(['cert_untrusted', refused.message]);
  });
});

it.each([true, false])('carries megabytes both ways (HTTP/2: %s)', async (enable_http2) => {
  const body = randomBytes(1_500_000).toString('hex');
  const server = await serveHttps(identity, (request, response) => response.end(request.body));
  const body_file = pki.folder.write('body', body);
  const module = http({
    enable_http2,
    method: 'POST',
    body_file,
    fail_if_body_not_matches_regexp: [`${body.slice(-40)}$`],
  });
  expect(await story(server.url, 2, module)).toEqual(['up by openssl', 'up by sonde']);
  expect(server.requests[1].body.toString() === body).toBe(true);
});

describe('other probers that start with TLS', () => {
  const tls_config = { ...pki.trust, ...REPEATABLE };
  const SECOND = ['up by openssl', 'up by sonde'];

  it('tcp finishes the handshake and closes in good order', async () => {
    const closes = [];
    const server = await serveTls(identity, {}, (socket) =>
      socket.resume().on('close', (hadError) => closes.push(hadError)),
    );
    expect(await story(server.address, 2, moduleOf('tcp')({ tls: true, tls_config }))).toEqual(SECOND);
    await eventually(() => expect(closes).toEqual([false, false]));
  });

  it('tcp and unix hold a dialogue with a server that speaks first', async () => {
    const query_response = [{ expect: '^ready (\\d+)$', send: 'echo ${1}' }, { expect: '^echo 7$' }];
    const greet = (socket) => socket.write('ready 7\n') && socket.pipe(socket);
    for (const [prober, where] of [
      ['tcp', {}],
      ['unix', { path: pki.folder.at('socket') }],
    ]) {
      const { address } = await serveTls(identity, where, greet);
      expect(await story(address, 2, moduleOf(prober)({ tls: true, tls_config, query_response }))).toEqual(SECOND);
    }
  });

  it('tcp answers a KeyUpdate before it sends more', async () => {
    const server = await serveTls13(identity);
    server.plan({ answer: ({ data, keyUpdate }) => [keyUpdate(1), data('go on\n')], staysOpen: true });
    const query_response = [{ send: 'one' }, { expect: 'go on', send: 'two' }];
    expect(await story(server.address, 2, moduleOf('tcp')({ tls: true, tls_config, query_response }))).toEqual(SECOND);
    await eventually(() =>
      expect(server.sessions.map(({ heard }) => heard)).toEqual(
        Array(2).fill(['one\n', 'new keys', 'two\n', 'alert 0']),
      ),
    );
  });

  it('grpc', async () => {
    const { address } = await serveHttps(identity, grpcHealth());
    expect(await story(address, 2, moduleOf('grpc')({ tls: true, tls_config }))).toEqual(SECOND);
  });

  it('dns', async () => {
    const answerOf = (query) => Buffer.from(query).fill(0x80, 4, 5);
    const { address } = await serveTls(identity, {}, (socket) =>
      socket.on('data', (query) => socket.write(answerOf(query))),
    );
    const module = moduleOf('dns')({
      query_name: 'site.test',
      transport_protocol: 'tcp',
      dns_over_tls: true,
      tls_config,
    });
    expect(await story(address, 2, module)).toEqual(SECOND);
  });

  it('but not tls, nor STARTTLS', async () => {
    const always = Array(2).fill('up by openssl');
    expect(await story((await serveTls(identity)).address, 2, moduleOf('tls')({ tls_config }))).toEqual(always);
    const module = moduleOf('tcp')({ tls_config, query_response: [{ expect: 'go', starttls: true }] });
    expect(await story((await serveScript(['go\n', identity])).address, 2, module)).toEqual(always);
  });
});

it('works through proxies', async () => {
  const proxies = [
    (await serveProxy()).url,
    (await serveProxy({ identity })).url,
    `socks5://${(await serveSocks()).address}`,
  ];
  for (const proxy_url of proxies) {
    const server = await familiar(identity, http({ proxy_url }));
    server.plan({ identity: pki.issue() });
    expect(await story(server.url, 1, http({ proxy_url }))).toEqual(['up by openssl']);
  }
});

it('sends OpenSSL’s own hello, with new randomness and keys every time', async () => {
  const server = await familiar();
  const named = [{}, {}, { server_name: 'www.site.test' }, { server_name: '127.0.0.1' }];
  for (const tls of named.slice(1)) expect((await story(server.url, 2, http({}, tls)))[1]).toBe('up by sonde');
  const fresh = new Set();
  const fixed = server.hellos.map((hello) => {
    const { random, sessionId, shares } = readHello(hello);
    for (const part of [random, sessionId, Buffer.concat([...shares.values()])]) fresh.add(part.toString('hex'));
    for (const part of [random, sessionId, ...shares.values()]) part.fill(0);
    return hello.toString('hex');
  });
  expect(fresh.size).toBe(3 * 2 * named.length);
  for (let at = 0; at < fixed.length; at += 2) expect(fixed[at + 1]).toBe(fixed[at]);
  expect(new Set(fixed).size).toBe(3);
});

it.each([
  ['TLS 1.2', { maxVersion: 'TLSv1.2' }, {}],
  ['a HelloRetryRequest', { ecdhCurve: 'P-256' }, {}],
  ['a request for a client certificate', { requestCert: true, rejectUnauthorized: false }, {}],
  ['other curves', {}, { curves: ['P-256'] }],
  ['openssl_only', {}, { openssl_only: true }],
])('leaves %s to OpenSSL, on one connection a probe', async (_, options, tls) => {
  const server = await serveHttps(identity, answer(200), options);
  expect(await story(server.url, 3, http({}, tls))).toEqual(Array(3).fill('up by openssl'));
  expect(server.accepted).toBe(3);
});

it('names each server as OpenSSL did, whatever names it has met before', async () => {
  const ca_file = pki.folder.write('own-context.pem', pki.root.pem);
  const [nameless, named] = [await serveHttps(identity), await serveHttps(identity)];
  for (const server_name of ['.', 'n'.repeat(300)])
    await story(nameless.url, 2, http({}, { ca_file, server_name, insecure_skip_verify: true }));
  expect(await story(named.url, 2, http({}, { ca_file, server_name: 'www.site.test' }))).toEqual([
    'up by openssl',
    'up by sonde',
  ]);
  expect([...nameless.requests, ...named.requests].map(({ sni }) => sni)).toEqual([
    false,
    false,
    false,
    false,
    'www.site.test',
    'www.site.test',
  ]);
});

it('leaves a server to OpenSSL if there might be no time to connect twice', async () => {
  const server = await serveTls13(identity);
  server.plan({ delayMs: 600 });
  expect(await story(server.url, 2, { ...http(), timeout: '60s' })).toEqual(['up by openssl', 'up by sonde']);
  expect(await story(server.url, 1, { ...http(), timeout: '10s' })).toEqual(['up by openssl']);
});

describe('a familiar server that changes', () => {
  it.each([
    ['its certificate', pki.issue()],
    ['to TLS 1.2', { maxVersion: 'TLSv1.2' }],
    ['its curves', { ecdhCurve: 'P-256' }],
    ['its cipher', { ciphers: 'TLS_CHACHA20_POLY1305_SHA256' }],
    ['its mind on client certificates', { requestCert: true, rejectUnauthorized: false }],
  ])(
    '%s stays up, with one connection more and one request',
    async (_, { key = identity.key, cert = identity.cert, ...options }) => {
      const before = await serveHttps(identity);
      expect(await story(before.url, 2)).toEqual(['up by openssl', 'up by sonde']);
      before.stop();
      const after = await serveHttps({ key, cert }, answer(200), { ...options, port: before.port });
      expect(await story(after.url, 2)).toEqual(['up by openssl', 'up by openssl']);
      expect([after.accepted, after.requests.length]).toEqual([3, 2]);
    },
  );

  const BAD = [
    ['cert_expired', pki.issue({ from: -9, to: -1 })],
    ['cert_not_yet_valid', pki.issue({ from: 1 })],
    ['cert_name_mismatch', pki.issue({ names: ['other.test'] })],
    ['cert_untrusted', certificate()],
    ['cert_untrusted', pki.issue({ purposes: ['client'] })],
    ['cert_untrusted', certificate({ issuer: pki.issue() })],
    ['cert_untrusted', certificate({ issuer: { ...pki.intermediate, keys: identity.keys } })],
    [
      'cert_expired',
      certificate({ issuer: certificate({ subject: { CN: 'Old' }, issuer: pki.root, ca: true, from: -9, to: -1 }) }),
    ],
  ];

  it.each(BAD)('is %s at once (%#), as OpenSSL words it', async (reason, bad) => {
    const server = await familiar();
    server.plan({ identity: bad });
    const [first, second] = [await probeNoting(http(), server.url), await probeNoting(http(), server.url)];
    expect([first.verdict, first.message, untimed(first)]).toEqual([reason, second.message, untimed(second)]);
    expect(server.requests).toHaveLength(2);
  });

  it.each(BAD)('is %s (%#) though the second connection reaches a good machine', async (reason, bad) => {
    const server = await familiar();
    server.plan({ identity: bad }, {});
    const { verdict, labels } = await probeNoting(http(), server.url);
    expect([verdict, labels('probe_ssl_last_chain_info').fingerprint_sha256]).toEqual([reason, bad.fingerprint]);
    expect(server.requests).toHaveLength(2);
  });

  it('is down from the second that a certificate expires', async () => {
    const to = 4 / DAY;
    const issuer = certificate({ subject: { CN: 'Brief' }, issuer: pki.root, ca: true, to });
    const leaves = [pki.issue({ to }), certificate({ issuer })];
    const servers = [await familiar(leaves[0]), await familiar(leaves[1])];
    await sleep((leaves[0].notAfter + 1) * 1000 - Date.now());
    for (const { url } of servers) expect((await probeNoting(http(), url)).verdict).toBe('cert_expired');
  });

  it('is down once its root has left ca_file', async () => {
    const module = http({}, { ca_file: pki.folder.write('changing.pem', pki.root.pem) });
    const { url } = await familiar(identity, module);
    pki.folder.write('changing.pem', certificate({ ca: true }).pem);
    expect(await story(url, 1, module)).toEqual(['cert_untrusted by openssl']);
  });
});

describe('as time passes', () => {
  function clock() {
    const now = performance.now.bind(performance);
    let ahead = 0;
    const spy = vi.spyOn(performance, 'now').mockImplementation(() => now() + ahead);
    onTestFinished(() => spy.mockRestore());
    return (minutes) => {
      ahead += minutes * 60_000;
    };
  }

  it('OpenSSL has another look every hour', async () => {
    const pass = clock();
    const { url } = await familiar();
    pass(59);
    expect(await story(url, 1)).toEqual(['up by sonde']);
    pass(2);
    expect(await story(url, 2)).toEqual(['up by openssl', 'up by sonde']);
  });

  it('the machines behind one address become familiar, ten minutes after the last surprise', async () => {
    const pass = clock();
    const server = await familiar();
    const other = { identity: pki.issue() };
    server.plan(other);
    expect(await story(server.url, 2)).toEqual(['up by openssl', 'up by openssl']);
    pass(11);
    server.plan({}, other, {});
    expect(await story(server.url, 3)).toEqual(Array(3).fill('up by sonde'));
  });
});

it('stays familiar when a scraper hangs up, but not after a timeout', async () => {
  const server = await familiar();
  const { sonde } = await probeNoting(http(), server.url);
  server.plan({ instead() {} }, {});
  const scraper = new AbortController();
  const asked = sonde.probe('m', server.url, { signal: scraper.signal }).catch(() => {});
  await eventually(() => expect(server.hellos).toHaveLength(4));
  scraper.abort();
  await asked;
  await eventually(() => expect(sonde.state.admission.inFlight).toBe(0));
  expect(await story(server.url, 1)).toEqual(['up by sonde']);

  server.plan({ instead() {} }, {});
  const { verdict, phase } = await probeNoting({ ...http(), timeout: '3s' }, server.url);
  expect([verdict, phase, await story(server.url, 1)]).toEqual(['timeout', 'tls', ['up by openssl']]);
});
