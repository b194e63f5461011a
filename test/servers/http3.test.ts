import { describe, expect, it } from 'vitest';
import { scratch } from '../support/cleanup.ts';
import { install, startCaddy } from '../support/debian.ts';
import { createPki } from '../support/pki.ts';
import { eventually, start } from '../support/process.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const pki = createPki();
const folder = scratch();
const { cert, key } = install(folder, pki.issue());
const h3 = (settings, rest) =>
  moduleOf('http')({ enable_http3: true, enable_http2: false, tls_config: pki.trust, ...settings }, rest);
folder.write('www/index.html', 'Welcome\n'.repeat(500));
folder.write('www/large', Buffer.alloc(3_000_000));

describe('Caddy', async () => {
  await startCaddy(
    443,
    `https://:443 {
      tls ${cert} ${key}
      root * ${folder.at('www')}
      file_server
      encode gzip
      redir /moved /
      respond /early 413
    }
    https://:8443 {
      tls ${cert} ${key} {
        client_auth {
          trusted_ca_cert_file ${pki.trust.ca_file}
        }
      }
      respond welcome
    }`,
  );

  it('serves a page after a redirect, compressed, to a name with two addresses', async () => {
    const settings = {
      compression: 'gzip',
      headers: { 'Accept-Encoding': 'gzip' },
      fail_if_body_not_matches_regexp: ['Welcome'],
    };
    const { verdict, value } = await probe(h3(settings), 'localhost/moved');
    expect([verdict, value('probe_http_version'), value('probe_http_redirects')]).toEqual(['up', 3, 1]);
  });

  it('serves a large body, and answers a large one early', async () => {
    expect((await probe(h3(), 'localhost/large')).value('probe_http_uncompressed_body_length')).toBe(3_000_000);
    const post = h3({ method: 'POST', body_file: folder.at('www/large'), valid_status_codes: [413] });
    expect((await probe(post, 'localhost/early')).verdict).toBe('up');
  });

  it('takes a client certificate with its chain, and says when one is wanted', async () => {
    const own = install(folder, pki.issue({ subject: { CN: 'prober' }, purposes: ['client'] }), 'client');
    const tls_config = { ...pki.trust, cert_file: own.cert, key_file: own.key };
    const known = await probe(h3({ tls_config, fail_if_body_not_matches_regexp: ['^welcome$'] }), 'localhost:8443');
    expect([known.message, known.verdict]).toEqual([undefined, 'up']);
    const unknown = await probe(h3(), 'localhost:8443');
    expect([unknown.verdict, unknown.message]).toEqual([
      'tls_handshake',
      expect.stringContaining('client certificate'),
    ]);
    expect(unknown.value('probe_ssl_earliest_cert_expiry')).toBeGreaterThan(0);
  });

  it('agrees on the cipher and curve of the tls_config', async () => {
    const tls_config = { ...pki.trust, ciphers: ['TLS_CHACHA20_POLY1305_SHA256'], curves: ['P-256'] };
    expect((await probe(h3({ tls_config }), 'localhost')).labels('probe_tls_cipher_info').cipher).toBe(
      tls_config.ciphers[0],
    );
    expect((await probe(h3({ tls_config: { ...pki.trust, curves: ['X448'] } }), 'localhost')).verdict).toBe(
      'tls_handshake',
    );
  });
});

describe('ngtcp2', () => {
  async function startNgtcp2(port, ...flags) {
    start(['gtlsserver', '--quiet', `--htdocs=${folder.at('www')}`, ...flags, '127.0.0.1', port, key, cert]);
    await eventually(async () =>
      expect((await probe(h3(), `127.0.0.1:${port}`)).verdict).not.toBe('connection_refused'),
    );
    return `127.0.0.1:${port}`;
  }

  it('serves a page after a Retry', async () => {
    const { verdict, value } = await probe(h3(), await startNgtcp2(4433, '--validate-addr'));
    expect([verdict, value('probe_http_uncompressed_body_length')]).toEqual(['up', 4000]);
  });

  it('serves every probe while a tenth of the packets are lost each way', async () => {
    const target = await startNgtcp2(4434, '--validate-addr', '--rx-loss=0.1', '--tx-loss=0.1');
    const query = Array.from({ length: 100 }, (_, index) => `&target=${target}/index.html?${index}`).join('');
    const result = await probe(h3({}, { timeout: '60s' }), target, { query });
    expect(result.all('probe_failure_info').map(({ labels }) => labels)).toEqual([]);
    expect(result.all('probe_success')).toHaveLength(101);
  });
});
