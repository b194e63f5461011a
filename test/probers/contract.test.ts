import http from 'node:http';
import https from 'node:https';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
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
  serveTcp,
  serveTls,
  serveUdp,
} from '../support/servers.ts';
import { moduleOf, probe, startSonde } from '../support/sonde.ts';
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
      await serveHttps(identity, answer(200, {}, list)),
      await serveHttps(identity, never),
      ({ url }) => url,
    );
    fixture.healthy.nastyIn = 'probe_crl_info';
    return fixture;
  },
  async certificate() {
    const fixture = overTls(
      { tls_config },
      await serveHttps(identity, answer(200, {}, identity.der)),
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

const probersWith = (key) =>
  PROBERS.filter(({ settings }) => JSON.stringify(settings.schema).includes(`"${key}":`))
    .map(({ name }) => name)
    .sort();

/** A WebSocket server for the clients that `admits` lets in. */
function serveWebSocket(onSocket, admits = () => true) {
  const server = http.createServer();
  new WebSocketServer({ server, verifyClient: ({ req }) => admits(req) }).on('connection', onSocket);
  return listen(server);
}

describe('the keys for credentials', () => {
  const download = (body) => async (admits) => [
    (settings) => settings,
    (await serveHttp((request, response) => (admits(request) ? answer(200, {}, body) : answer(401))(request, response)))
      .url,
  ];
  const GUARDED = {
    certificate: download(identity.der),
    crl: download(revocationList(pki.root)),
    http: download('hello'),
    websocket: async (admits) => [
      (http_config) => ({ http_config }),
      `ws://${(await serveWebSocket(never, admits)).address}`,
    ],
  };

  it('are tried on every prober that has them', () => expect(Object.keys(GUARDED)).toEqual(probersWith('oauth2')));

  describe.each(Object.entries(GUARDED))('of %s', (name, serve) => {
    it.each([
      [{ basic_auth: { username: 'a', password: 'b' } }, 'Basic YTpi'],
      [{ bearer_token: 'token' }, 'Bearer token'],
      [{ authorization: { type: 'Own', credentials: 'key' } }, 'Own key'],
    ])('send %j', async (credentials, header) => {
      const [place, target] = await serve(({ headers }) => headers.authorization === header);
      const verdictOf = async (settings) => (await probe(moduleOf(name)(place(settings)), target)).verdict;
      expect([await verdictOf(credentials), await verdictOf({})]).toEqual(['up', 'http_status']);
    });

    it('read a compressed OAuth 2 token, keep it, and drop it after a 401', async () => {
      let [issued, oldestValid] = [0, 0];
      const issuer = await serveHttp((request, response) =>
        answer(
          200,
          { 'content-encoding': 'gzip' },
          gzipSync(`{"access_token": "token-${++issued}"}`),
        )(request, response),
      );
      const [place, target] = await serve(({ headers }) => headers.authorization.split('-')[1] >= oldestValid);
      const oauth2 = { client_id: 'me', client_secret: 'secret', token_url: issuer.url };
      const sonde = await startSonde({ modules: { m: moduleOf(name)(place({ oauth2 })) } });
      const verdict = async () => (await sonde.probe('m', target)).verdict;
      expect([await verdict(), await verdict(), issued]).toEqual(['up', 'up', 1]);
      oldestValid = 2;
      expect([await verdict(), await verdict(), issued]).toEqual(['http_status', 'up', 2]);
    });
  });
});

describe('query_response', () => {
  const reply = (said) => `got ${String(said).trim()}\n`;
  const overSocket = (socket) => socket.on('data', (said) => socket.write(reply(said)));
  const ECHOES = {
    tcp: () => serveTcp(overSocket),
    udp: () => serveUdp(reply),
    unix: () => serveTcp(overSocket, { path: scratch().at('echo') }),
    async websocket() {
      const { address } = await serveWebSocket((socket) => socket.on('message', (said) => socket.send(reply(said))));
      return { address: `ws://${address}` };
    },
  };

  it('is tried on every prober that has it', () => expect(Object.keys(ECHOES)).toEqual(probersWith('query_response')));

  describe.each(Object.entries(ECHOES))('of %s', (name, serve) => {
    const converse = async (...steps) =>
      probe(
        moduleOf(name)({ query_response: [{ send: 'one' }, ...steps] }, { timeout: '2s' }),
        (await serve()).address,
      );

    it('passes a capture on to `send` and to a label', async () => {
      const result = await converse(
        { expect: 'got (\\w+)', send: '${1} more', labels: [{ name: 'first', value: '$1' }] },
        { expect: 'got one more' },
      );
      expect([result.verdict, result.labels('probe_expect_info')]).toEqual(['up', { first: 'one' }]);
    });

    it.each([
      [{ expect: 'other' }, 'expect_mismatch'],
      [{ expect_bytes: 'got o' }, 'up'],
      [{ expect_bytes: 'got x' }, 'expect_mismatch'],
    ])('judges %j', async (step, verdict) => expect((await converse(step)).verdict).toBe(verdict));
  });
});
