// Sonde's own TLS client against three other implementations of TLS.
import { describe, expect, it } from 'vitest';
import { scratch } from '../support/cleanup.ts';
import { install, nginxTls, startNginx } from '../support/debian.ts';
import { createPki } from '../support/pki.ts';
import { startExporter, startListening } from '../support/process.ts';
import { moduleOf, probeNoting } from '../support/sonde.ts';
import { REPEATABLE } from '../support/tls13-server.ts';

const pki = createPki();

const SERVERS = {
  'nginx, on OpenSSL': (identity, port) => startNginx(port, (folder) => nginxTls(folder, identity, port)),
  'gnutls-serv'(identity, port) {
    const { cert, key } = install(scratch(), identity);
    const flags = [
      '--http',
      '--disable-client-cert',
      `--port=${port}`,
      `--x509certfile=${cert}`,
      `--x509keyfile=${key}`,
    ];
    return startListening(['gnutls-serv', ...flags], port);
  },
  'blackbox_exporter, on Go'(identity, port) {
    const folder = scratch();
    const { cert, key } = install(folder, identity);
    const web = folder.write('web.yml', JSON.stringify({ tls_server_config: { cert_file: cert, key_file: key } }));
    return startExporter(
      { modules: {} },
      { command: ['prometheus-blackbox-exporter'], port, flags: [`--web.config.file=${web}`] },
    );
  },
};

let lastPort = 8500;

describe.each(Object.keys(SERVERS))('%s', (name) => {
  it.each(['ec', 2048, 'ed25519'])('is up with a key of %s, whatever the cipher', async (key) => {
    const port = ++lastPort;
    const server = await SERVERS[name](pki.issue({ key }), port);
    for (const cipher of ['TLS_AES_128_GCM_SHA256', 'TLS_AES_256_GCM_SHA384', 'TLS_CHACHA20_POLY1305_SHA256']) {
      for (const enable_http2 of [true, false]) {
        const module = moduleOf('http')({
          enable_http2,
          tls_config: { ...pki.trust, ...REPEATABLE, ciphers: [cipher] },
        });
        const seen = [];
        while (seen.length < 4) {
          const { verdict, by, labels } = await probeNoting(module, `https://127.0.0.1:${port}/`);
          seen.push([verdict, labels('probe_tls_cipher_info')?.cipher, by]);
        }
        expect(seen).toEqual(['openssl', 'sonde', 'sonde', 'sonde'].map((by) => ['up', cipher, by]));
      }
    }
    await server.stop();
  });
});
