// Old releases of Node.js read the chain from the handshake's bytes, so these hold every release to the same result.
import { generateKeyPairSync, hash, randomBytes } from 'node:crypto';
import net from 'node:net';
import { setImmediate } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { extension, oid, seq, uri } from '../support/der.ts';
import { certificate, createPki } from '../support/pki.ts';
import { eventually, startExporter } from '../support/process.ts';
import { serveProxy } from '../support/proxies.ts';
import { answer, serveHttps, serveScript, serveTcp, serveTls } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const pki = createPki();
const identity = pki.issue();
const tls = (tls_config = {}) => moduleOf('tls')({ revocation: 'skip', tls_config: { ...pki.trust, ...tls_config } });
const http = (settings = {}) => moduleOf('http')({ tls_config: pki.trust, ...settings });
const chainOf = ({ all }) => all('probe_tls_cert_key_bits').map(({ labels }) => labels.fingerprint_sha256);
const fingerprints = (...members) => members.map(({ fingerprint }) => fingerprint);

/** Passes connections on to `server`, and lets `onChunk` send what the server said. */
const serveRelay = (server, onChunk) =>
  serveTcp(async (client) => {
    const upstream = net.connect(server.port, '127.0.0.1').on('error', () => {});
    client.setNoDelay().pipe(upstream);
    let count = 0;
    try {
      for await (const chunk of upstream) await onChunk(client, chunk, count++);
    } catch {
      client.destroy();
    }
  });

describe('the chain is given as it was sent', () => {
  const stray = certificate({ subject: { CN: 'Stray' }, ca: true });
  const sent = [identity, pki.root, stray, pki.intermediate, pki.intermediate];
  const disorderly = { key: identity.key, cert: sent.map(({ pem }) => pem).join('') };
  const suites = [
    'AES_128_GCM_SHA256',
    'AES_256_GCM_SHA384',
    'CHACHA20_POLY1305_SHA256',
    'AES_128_CCM_SHA256',
    'AES_128_CCM_8_SHA256',
  ];

  it.each([
    ...suites.map((suite) => [
      suite,
      { ciphers: `TLS_${suite}:AES128-SHA:@SECLEVEL=0` },
      { ciphers: [`TLS_${suite}`, 'AES128-SHA'] },
    ]),
    ['a HelloRetryRequest', { ecdhCurve: 'P-384' }, {}],
    ['a request for a client certificate', { requestCert: true, rejectUnauthorized: false }, {}],
    ['TLS 1.2', { maxVersion: 'TLSv1.2' }, {}],
    ['TLS 1.0', { minVersion: 'TLSv1', maxVersion: 'TLSv1', ciphers: 'ALL:@SECLEVEL=0' }, { min_version: 'TLS10' }],
    ['openssl_only, which does nothing', {}, { openssl_only: true }],
  ])('with %s', async (_, options, tls_config) => {
    const server = await serveTls(disorderly, options);
    for (const accepted of [1, 2]) {
      const result = await probe(tls(tls_config), server.address);
      expect([result.verdict, chainOf(result), server.accepted], result.message).toEqual([
        'up',
        fingerprints(...sent),
        accepted,
      ]);
    }
  });

  it.each([
    ['P-384', { keys: generateKeyPairSync('ec', { namedCurve: 'P-384' }) }],
    ['Ed25519', { key: 'ed25519' }],
    ['RSA', { key: 2048 }],
    [
      'so many names that it takes several records',
      { names: [...Array(2000).keys()].map((n) => `n${n}.site.test`).concat('127.0.0.1') },
    ],
  ])('for a certificate with %s', async (_, options) => {
    const leaf = pki.issue(options);
    const result = await probe(tls(), (await serveTls(leaf)).address);
    expect([result.verdict, chainOf(result)]).toEqual(['up', fingerprints(leaf, pki.intermediate)]);
  });

  it.each(['TLSv1.2', 'TLSv1.3'])('in packets of a few bytes, over %s', async (maxVersion) => {
    const relay = await serveRelay(await serveTls(identity, { maxVersion }), async (client, chunk) => {
      for (let at = 0; at < chunk.length; at += 7) await setImmediate(client.write(chunk.subarray(at, at + 7)));
    });
    expect(chainOf(await probe(tls(), relay.address))).toEqual(fingerprints(identity, pki.intermediate));
  });
});

describe('a broken handshake sends no request', () => {
  const flipped = (bytes, at) =>
    Buffer.from(bytes).fill(
      bytes.at(at) ^ 1,
      (at + bytes.length) % bytes.length,
      ((at + bytes.length) % bytes.length) + 1,
    );
  const record = (type, content) =>
    Buffer.concat([Buffer.from([type, 3, 3, content.length >> 8, content.length]), content]);

  it.each([
    ['a changed random', 'tls_handshake', (client, flight) => client.write(flipped(flight, 20))],
    ['a changed record', 'tls_handshake', (client, flight) => client.write(flipped(flight, -1))],
    ['an alert', 'tls_handshake', (client) => client.end(record(21, Buffer.from([2, 40])))],
    ['plain HTTP', 'tls_handshake', (client) => client.end('HTTP/1.1 400 Bad Request\r\n\r\n')],
    ['a record of 64 KB', 'tls_handshake', (client) => client.end(record(22, Buffer.alloc(65_535)))],
    ['a close', 'connection_closed', (client) => client.end()],
    ['a reset', 'connection_closed', (client) => client.resetAndDestroy()],
    ['half a flight', 'connection_closed', (client, flight) => client.end(flight.subarray(0, 300))],
  ])('after %s', async (_, verdict, send) => {
    const server = await serveHttps(identity);
    const relay = await serveRelay(server, (client, chunk, count) => count || send(client, chunk));
    expect(await probe(http(), `https://${relay.address}`)).toMatchObject({ verdict, phase: 'tls' });
    expect(server.requests).toEqual([]);
  });

  it('after over 1 MiB of messages that mean nothing', async () => {
    const helloRequests = Buffer.concat(Array(70).fill(record(22, Buffer.alloc(16_000))));
    const server = await serveHttps(identity, answer(200), { maxVersion: 'TLSv1.2' });
    const relay = await serveRelay(server, (client, chunk, count) =>
      client.write(count ? chunk : Buffer.concat([helloRequests, chunk])),
    );
    const { verdict, message } = await probe(
      http({ tls_config: { ...pki.trust, max_version: 'TLS12' } }),
      `https://${relay.address}`,
    );
    expect([verdict, message, server.requests]).toEqual(['tls_handshake', expect.stringContaining('over 1 MiB'), []]);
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
  expect((await probe(module, server.url)).verdict).toBe('up');
  expect(server.requests[0].body.toString() === body).toBe(true);
});

it('closes a tcp probe’s session in good order', async () => {
  const closes = [];
  const server = await serveTls(identity, {}, (socket) =>
    socket.resume().on('close', (hadError) => closes.push(hadError)),
  );
  expect((await probe(moduleOf('tcp')({ tls: true, tls_config: pki.trust }), server.address)).verdict).toBe('up');
  await eventually(() => expect(closes).toEqual([false]));
});

// Destroying the socket under a TLS socket at that moment is a segfault.
it('survives a probe that ends just as its handshake does', async () => {
  const untrusted = certificate();
  const site = await serveHttps(untrusted);
  const targets = {
    direct: site.url,
    proxy: site.url,
    tlsProxy: site.url,
    starttls: (await serveScript(['go\n', untrusted])).address,
  };
  const modules = {
    direct: http(),
    proxy: http({ proxy_url: (await serveProxy()).url }),
    tlsProxy: http({ proxy_url: (await serveProxy({ identity })).url }),
    starttls: moduleOf('tcp')({ tls_config: pki.trust, query_response: [{ expect: 'go', starttls: true }] }),
  };
  const sonde = await startExporter({ modules });
  for (const [module, target] of Object.entries(targets)) {
    const results = await Promise.all(Array.from({ length: 10 }, () => sonde.probe(module, target)));
    expect(new Set(results.map(({ verdict }) => verdict)), module).toEqual(new Set(['cert_untrusted']));
  }
});

describe('what was seen is reported', () => {
  const tcp = (tls_config = {}) => moduleOf('tcp')({ tls: true, tls_config: { ...pki.trust, ...tls_config } });

  it.each([
    ['tls', tls()],
    ['tcp', tcp()],
    ['http', http()],
    ['tls that skips verification', tls({ insecure_skip_verify: true })],
  ])('by %s, of a TLS 1.2 server that demands a client certificate', async (name, module) => {
    const server = await serveHttps(identity, answer(200), {
      maxVersion: 'TLSv1.2',
      requestCert: true,
      rejectUnauthorized: true,
    });
    const { verdict, phase, value } = await probe(module, name === 'tcp' ? server.address : server.url);
    expect([verdict, phase, server.requests]).toEqual(['tls_handshake', 'tls', []]);
    expect([
      value('probe_ssl_cert_not_before_timestamp_seconds'),
      value('probe_ssl_cert_not_after_timestamp_seconds'),
    ]).toEqual([identity.notBefore, identity.notAfter]);
  });

  it('in the facts', async () => {
    const access = (method, url) => seq(oid(`1.3.6.1.5.5.7.48.${method}`), uri(url));
    const urls = extension('1.3.6.1.5.5.7.1.1', seq(access(1, 'http://ocsp.test'), access(2, 'http://ca.test/a.der')));
    const leaf = pki.issue({ crl: 'http://ca.test/a.crl', extensions: [urls] });
    const pin = hash('sha256', leaf.keys.publicKey.export({ type: 'spki', format: 'der' }), 'base64');
    const checks = [
      'tls.alpn == "h2"',
      'tls.certificate.signature_algorithm == "ECDSA-SHA256"',
      'tls.certificate.ip_addresses == ["127.0.0.1"]',
      'tls.certificate.ocsp_urls == ["http://ocsp.test"]',
      'tls.certificate.crl_urls == ["http://ca.test/a.crl"]',
      'tls.certificate.issuer_urls == ["http://ca.test/a.der"]',
      `tls.certificate.spki_sha256 == "${pin}"`,
    ];
    const { message, all } = await probe({ ...http(), checks }, (await serveHttps(leaf)).url);
    expect([message, all('probe_check_success').length]).toEqual([undefined, checks.length]);
  });
});

describe('an old device', () => {
  it('that signs with SHA-1 needs legacy_signatures', async () => {
    const { address } = await serveTls(identity, {
      maxVersion: 'TLSv1.2',
      sigalgs: 'ECDSA+SHA1',
      ciphers: 'ECDHE:@SECLEVEL=0',
    });
    expect(await probe(tls(), address)).toMatchObject({
      verdict: 'tls_handshake',
      message: expect.stringContaining('legacy_signatures'),
    });
    expect((await probe(tls({ legacy_signatures: true }), address)).verdict).toBe('up');
  });

  it('that renegotiates needs legacy_renegotiation', async () => {
    const renegotiate = (socket) =>
      socket.once('data', () => socket.renegotiate({}, () => socket.end('HTTP/1.0 200 OK\r\n\r\n')));
    const { url } = await serveTls(identity, { maxVersion: 'TLSv1.2' }, renegotiate);
    expect(await probe(http(), url)).toMatchObject({
      verdict: 'tls_handshake',
      message: expect.stringContaining('legacy_renegotiation'),
    });
    expect((await probe(http({ tls_config: { ...pki.trust, legacy_renegotiation: true } }), url)).verdict).toBe('up');
  });
});

it('greets a mail server with ehlo_name, which can add no command', async () => {
  const mail = await serveScript([
    '220 mx\r\n',
    /^EHLO .*\r\n/,
    '250 STARTTLS\r\n',
    /^STARTTLS\r\n/,
    '220 go\r\n',
    identity,
  ]);
  const module = (ehlo_name) => moduleOf('tls')({ starttls: 'smtp', ehlo_name, tls_config: pki.trust });
  expect([(await probe(module('probe.site.test'), mail.address)).verdict, mail.heard[0]]).toEqual([
    'up',
    'EHLO probe.site.test\r\n',
  ]);
  await expect(probe(module('a\r\nQUIT'), mail.address)).rejects.toThrow('neither a host name');
});
