// The tcp, tls and ssh probers through real proxies, and the PROXY protocol against real receivers.
import { mkdirSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { install, startNginx, startPostfix } from '../support/debian.ts';
import { serveDns, zone } from '../support/dns.ts';
import { createPki } from '../support/pki.ts';
import { mustRun, startListening } from '../support/process.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const pki = createPki();
const { at, write } = pki.folder;
const identity = pki.issue();
const { cert, key } = install(pki.folder, identity);
const [tcp, tls, http] = ['tcp', 'tls', 'http'].map(
  (prober) => (settings, rest) => moduleOf(prober)({ tls_config: pki.trust, ...settings }, { timeout: '25s', ...rest }),
);
const banner = { query_response: [{ expect: '^220 ' }] };

await startPostfix(identity);
await startNginx(
  8443,
  () => `
  ssl_certificate ${cert}; ssl_certificate_key ${key}; ssl_protocols TLSv1.3;
  server { listen 127.0.0.1:8443 ssl; }
  server { listen 127.0.0.1:80 proxy_protocol; listen [::1]:80 proxy_protocol; return 301 https://$host/; }
  server {
    listen 127.0.0.1:443 ssl http2 proxy_protocol; listen [::1]:443 ssl http2 proxy_protocol;
    return 200 "$proxy_protocol_addr:$proxy_protocol_port $remote_addr:$remote_port $proxy_protocol_server_port";
  }`,
);

describe('through a proxy', async () => {
  await mustRun(['ssh-keygen', '-q', '-N', '', '-t', 'ed25519', '-f', at('a')]);
  await mustRun(['ssh-keygen', '-q', '-N', '', '-t', 'ecdsa', '-f', at('b')]);
  mkdirSync('/run/sshd', { recursive: true });
  const sshd = write('sshd_config', `ListenAddress 127.0.0.1\nPidFile none\nHostKey ${at('a')}\nHostKey ${at('b')}`);
  await startListening(['/usr/sbin/sshd', '-D', '-e', '-f', sshd], 22);
  const tinyproxy = write('tinyproxy.conf', 'Port 3128\nListen 127.0.0.1\nTimeout 30\nBasicAuth user right\n');
  await startListening(['tinyproxy', '-d', '-c', tinyproxy], 3128);
  await startListening(['microsocks', '-i', '127.0.0.1', '-p', '1080', '-u', 'user', '-P', 'right'], 1080);
  const squid = `http_port 127.0.0.1:3129\nhttp_access allow all\npid_filename none\naccess_log none\ncache_log /dev/null
dns_nameservers 127.0.0.1\nvisible_hostname proxy.test\nshutdown_lifetime 0 seconds\npinger_enable off\ncache_mem 0\n`;
  await startListening(['squid', '-N', '-f', write('squid.conf', squid)], 3129);

  describe.each([
    ['Tinyproxy', 'http://user:right@127.0.0.1:3128', 'unreachable'],
    ['MicroSocks', 'socks5://user:right@127.0.0.1', 'connection_refused'],
    ['Squid', 'http://127.0.0.1:3129', 'connection_refused'],
  ])('%s', (_, proxy_url, ifClosed) => {
    it('reads a banner, starts TLS, scans, and collects SSH keys', async () => {
      expect((await probe(tcp({ proxy_url, ...banner }), '127.0.0.1:25')).verdict).toBe('up');
      expect((await probe(tls({ proxy_url, starttls: 'smtp' }), '127.0.0.1')).verdict).toBe('up');
      const scan = await probe(tls({ proxy_url, scan: true }), '127.0.0.1:8443');
      expect([scan.verdict, scan.value('probe_tls_scan_complete')]).toEqual(['up', 1]);
      const keys = await probe(moduleOf('ssh')({ proxy_url }), '127.0.0.1');
      expect([keys.verdict, keys.all('probe_ssh_host_key_info').length]).toEqual(['up', 2]);
    });

    it('blames a closed port on the target', async () => {
      expect((await probe(tcp({ proxy_url }), '127.0.0.1:1')).verdict).toBe(ifClosed);
      expect((await probe(tcp({ proxy_url }, { expect_failure: true }), '127.0.0.1:1')).verdict).toBe('up');
    });
  });

  it.each(['http://user:wrong@127.0.0.1:3128', 'socks5://user:wrong@127.0.0.1'])(
    'blames %s on the proxy',
    async (proxy_url) =>
      expect((await probe(tcp({ proxy_url }, { expect_failure: true }), '127.0.0.1:1')).verdict).toBe('proxy_error'),
  );
});

describe('the PROXY protocol', async () => {
  const haproxy = `defaults\n timeout client 30s\n timeout server 30s\n timeout connect 30s
listen mail\n bind 127.0.0.1:2525,[::1]:2525 accept-proxy\n server s 127.0.0.1:25
listen web\n mode http\n bind 127.0.0.1:9443,[::1]:9443 accept-proxy ssl crt ${write('both.pem', identity.cert + identity.key)}
 http-request return status 200 content-type text/plain lf-string "%[src] %[dst] %[dst_port] %[fc_rcvd_proxy]"\n`;
  await startListening(['haproxy', '-db', '-f', write('haproxy.cfg', haproxy)], 9443);

  describe.each([
    ['v1', '127.0.0.1'],
    ['v2', '127.0.0.1'],
    ['v1', '::1'],
    ['v2', '::1'],
  ])('%s to %s', async (proxy_protocol, ip) => {
    const settings = { proxy_protocol };
    const host = 'www.site.test';
    const resolver = `127.0.0.1:${(await serveDns(zone({ [host]: [ip] }))).port}`;

    it('is understood by HAProxy', async () => {
      const checks = [`response.body == "${ip} ${ip} 9443 1"`];
      expect((await probe(http(settings, { checks, resolver }), `https://${host}:9443`)).verdict).toBe('up');
      expect((await probe(tcp({ ...settings, ...banner }, { resolver }), `${host}:2525`)).verdict).toBe('up');
      expect((await probe(tls({ ...settings, starttls: 'smtp' }, { resolver }), `${host}:2525`)).verdict).toBe('up');
    });

    it('is understood by nginx, across a redirect from port 80 to 443, and in a scan', async () => {
      const checks = ['response.body.split(" ")[0] == response.body.split(" ")[1]', 'response.body.endsWith(" 443")'];
      expect((await probe(http(settings, { checks, resolver }), `http://${host}`)).verdict).toBe('up');
      const scan = await probe(tls({ ...settings, scan: true }, { resolver }), host);
      expect([scan.verdict, scan.value('probe_tls_scan_complete')]).toEqual(['up', 1]);
    });
  });

  it.each(['localhost:443', 'localhost:9443'])('is needed by %s', async (target) =>
    expect((await probe(tls(), target)).verdict).toBe('connection_closed'),
  );
});
