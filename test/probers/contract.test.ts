import https from 'node:https';
import { expect, it } from 'vitest';
import { WebSocketServer } from 'ws';
import { PROBERS } from '../../src/probers/index.ts';
import { scratch } from '../support/cleanup.ts';
import { NASTY, proberContract } from '../support/contract.ts';
import { overStream, replyTo } from '../support/dns.ts';
import { serveRdap } from '../support/domain.ts';
import { CONTRACT, serveNode } from '../support/evm.ts';
import { base64, deployment, resource, serveCluster } from '../support/kubernetes.ts';
import { serveNtp } from '../support/ntp.ts';
import { certificate, createPki, revocationList } from '../support/pki.ts';
import { dataFrame, hasQuic, headersFrame, serveHttp3 } from '../support/quic.ts';
import {
  answer,
  grpcHealth,
  listen,
  serveHttp,
  serveHttps,
  serveScript,
  serveSilence,
  serveTls,
  serveUdp,
} from '../support/servers.ts';
import { serveMysql, servePostgres } from '../support/sql.ts';
import { serveSsh } from '../support/ssh.ts';

const pki = createPki();
const tls_config = pki.trust;
const identity = pki.issue({ subject: { CN: NASTY } });
const nastyIn = 'probe_ssl_last_chain_info';
const never = () => {};
const udpSockets = () => process.getActiveResourcesInfo().filter((kind) => kind === 'UDPWrap').length;

/** `healthy` and `hanging` are servers that both get as far as TLS. */
const overTls = (settings, healthy, hanging, targetOf = ({ address }) => address) => ({
  healthy: { settings, target: targetOf(healthy), nastyIn },
  hanging: {
    settings,
    target: targetOf(hanging),
    openSockets: () => hanging.sockets.size,
    seen: ['probe_ssl_earliest_cert_expiry'],
  },
});

const dialogue = { tls: true, tls_config, query_response: [{ expect: 'hi' }] };
const greet = (socket) => socket.resume().write('hi\n');
const login = (driver) => ({ driver, username: 'monitor', tls: true, tls_config });

const FIXTURES = {
  async http() {
    const stall = (_request, response) => response.writeHead(200).write('a start');
    const fixture = overTls(
      { tls_config },
      await serveHttps(identity),
      await serveHttps(identity, stall),
      ({ url }) => url,
    );
    fixture.hanging.seen.push('probe_http_status_code', 'probe_http_uncompressed_body_length');
    return fixture;
  },
  tcp: async () => overTls(dialogue, await serveTls(identity, {}, greet), await serveTls(identity)),
  async unix() {
    const { at } = scratch();
    return overTls(
      dialogue,
      await serveTls(identity, { path: at('a') }, greet),
      await serveTls(identity, { path: at('b') }),
    );
  },
  async dns() {
    const settings = { query_name: 'site.test', transport_protocol: 'tcp', dns_over_tls: true, tls_config };
    return overTls(settings, await serveTls(identity, {}, overStream(replyTo)), await serveTls(identity));
  },
  async tls() {
    const fixture = overTls({ tls_config }, await serveTls(identity), await serveSilence());
    fixture.hanging.seen = ['probe_ip_protocol'];
    return fixture;
  },
  async crl() {
    const list = revocationList(certificate({ subject: { CN: NASTY }, ca: true }));
    const fixture = overTls(
      { tls_config },
      await serveHttp(answer(200, {}, list)),
      await serveHttps(identity, never),
      ({ url }) => url,
    );
    fixture.healthy.nastyIn = 'probe_crl_info';
    return fixture;
  },
  async certificate() {
    const fixture = overTls(
      { tls_config },
      await serveHttp(answer(200, {}, identity.der)),
      await serveHttps(identity, never),
      ({ url }) => url,
    );
    fixture.healthy.nastyIn = 'probe_tls_cert_key_bits';
    return fixture;
  },
  async ssh() {
    const silent = await serveScript(['SSH-2.0-stuck\r\n']);
    const hanging = { target: silent.address, openSockets: () => silent.sockets.size, seen: ['probe_ssh_banner_info'] };
    return { healthy: { target: (await serveSsh()).address }, hanging };
  },
  async kubernetes() {
    const secret = resource('Secret', 'shop/tls', { data: { 'tls.crt': base64(identity.pem) } });
    const [healthy, hanging] = [await serveCluster(pki, [secret]), await serveCluster(pki, [deployment('shop/web')])];
    hanging.intercept = ({ url }) => url.includes('/pods') && never;
    return {
      healthy: {
        settings: { kubeconfig: healthy.kubeconfig() },
        target: 'secret/shop/tls',
        nastyIn: 'probe_tls_cert_key_bits',
      },
      hanging: {
        settings: { kubeconfig: hanging.kubeconfig(), max_restarts: 1 },
        target: 'deployment/shop/web',
        openSockets: () => hanging.sockets.size,
        seen: ['probe_kubernetes_ready'],
      },
    };
  },
  async evm() {
    const [healthy, hanging] = [await serveNode(), await serveNode({}, { eth_call: never })];
    const settings = ({ url }) => ({ rpc_url: url, max_supply: 1000 });
    return {
      healthy: { settings: settings(healthy), target: CONTRACT },
      hanging: {
        settings: settings(hanging),
        target: CONTRACT,
        openSockets: () => hanging.sockets.size,
        seen: ['probe_evm_block_number', 'probe_evm_code_info'],
      },
    };
  },
  sql: async () =>
    overTls(login('postgres'), await servePostgres({ identity }), await servePostgres({ identity, answer: null })),
  async domain() {
    const [healthy, hanging] = [await serveRdap({ 'shop.com': { registrar: NASTY } }), await serveSilence()];
    return {
      healthy: { settings: { rdap_url: healthy.url }, target: 'shop.com', nastyIn: 'probe_domain_info' },
      hanging: {
        settings: { rdap_url: hanging.url },
        target: 'shop.com',
        openSockets: () => hanging.sockets.size,
        seen: [],
      },
    };
  },
  async udp() {
    const query_response = [
      { send: 'hi', expect: '(?s)(.*)', labels: [{ name: 'said', value: '$1' }] },
      { expect: 'more' },
    ];
    const [healthy, hanging] = [await serveUdp(() => [NASTY, 'more']), await serveUdp(() => 'once')];
    const before = udpSockets();
    return {
      healthy: { settings: { query_response }, target: healthy.address, nastyIn: 'probe_expect_info' },
      hanging: {
        settings: { query_response },
        target: hanging.address,
        openSockets: () => udpSockets() - before,
        seen: ['probe_expect_info'],
      },
    };
  },
  async ntp() {
    const [healthy, hanging] = [await serveNtp(), await serveUdp(never)];
    const before = udpSockets();
    return {
      healthy: { target: healthy.address },
      hanging: { target: hanging.address, openSockets: () => udpSockets() - before, seen: ['probe_ip_protocol'] },
    };
  },
  grpc: async () =>
    overTls({ tls: true, tls_config }, await serveHttps(identity, grpcHealth()), await serveHttps(identity, never)),
  async websocket() {
    const serve = (onSocket) => {
      const server = https.createServer({ key: identity.key, cert: identity.cert });
      new WebSocketServer({ server }).on('connection', onSocket);
      return listen(server);
    };
    const settings = { http_config: { tls_config }, query_response: [{ expect: 'hi' }] };
    return overTls(
      settings,
      await serve((socket) => socket.send('hi')),
      await serve(never),
      ({ address }) => `wss://${address}`,
    );
  },
};

for (const [name, setUp] of Object.entries(FIXTURES)) proberContract(name, setUp);

const onMysql = async () =>
  overTls(login('mysql'), await serveMysql({ identity }), await serveMysql({ identity, login: never }));
proberContract('sql', onMysql, 'sql on MySQL');

async function overHttp3() {
  const stall = (_request, response) =>
    response.write(Buffer.concat([headersFrame({ ':status': '200' }), dataFrame('a start')]));
  const settings = { tls_config, enable_http3: true, enable_http2: false };
  const fixture = overTls(settings, await serveHttp3(identity), await serveHttp3(identity, stall));
  fixture.hanging.seen.push('probe_http_status_code', 'probe_http_uncompressed_body_length');
  return fixture;
}
if (hasQuic) proberContract('http', overHttp3, 'http over HTTP/3');

// A ping that is never answered needs a network namespace, so icmp and traceroute run the contract with the
// real-server tests.
it('leaves no prober out', () => {
  expect([...Object.keys(FIXTURES), 'icmp', 'traceroute'].sort()).toEqual(PROBERS.map(({ name }) => name).sort());
});
