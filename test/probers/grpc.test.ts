import fc from 'fast-check';
import { expect, it } from 'vitest';
import { decodeServingStatus } from '../../src/probers/grpc/health.ts';
import { serveDns, zone } from '../support/dns.ts';
import { createPki } from '../support/pki.ts';
import { answer, closedPort, grpcHealth, serveH2c, serveHttp, serveHttps } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const grpc = moduleOf('grpc');
const pki = createPki();
const SERVICES = {
  '': 1,
  down: 2,
  unsure: 0,
  none: { code: '5', message: 'unknown%20service' },
  locked: { code: '16', message: '' },
  old: { code: '12', message: '' },
};

it.each([
  ['', 'up', 0, ['SERVING']],
  ['down', 'unhealthy', 0, ['NOT_SERVING']],
  ['unsure', 'unhealthy', 0, ['UNKNOWN']],
  ['none', 'unhealthy', 5, []],
  ['old', 'unhealthy', 12, []],
  ['locked', 'auth_failed', 16, []],
])('the service "%s" is %s', async (service, verdict, code, statuses) => {
  const result = await probe(grpc({ service }), (await serveH2c(grpcHealth((name) => SERVICES[name]))).address);
  const given = result
    .all('probe_grpc_healthcheck_response')
    .filter(({ value }) => value)
    .map(({ labels }) => labels.serving_status);
  expect([result.verdict, result.value('probe_grpc_status_code'), given]).toEqual([verdict, code, statuses]);
  // An expiry of 0 would fire every certificate alert.
  expect(result.value('probe_ssl_earliest_cert_expiry')).toBeUndefined();
});

it('sends metadata over TLS', async () => {
  const server = await serveHttps(pki.issue(), grpcHealth());
  const result = await probe(
    grpc({ tls: true, tls_config: pki.trust, metadata: { key: ['a', 'b'], authorization: ['Bearer t'] } }),
    server.address,
  );
  expect([result.verdict, result.value('probe_grpc_ssl')]).toEqual(['up', 1]);
  expect(server.requests[0]).toMatchObject({
    url: '/grpc.health.v1.Health/Check',
    headers: { key: 'a, b', authorization: 'Bearer t', te: 'trailers' },
  });
});

it('is UNAVAILABLE without a gRPC server', async () => {
  for (const address of [
    `127.0.0.1:${await closedPort()}`,
    (await serveHttp()).address,
    (await serveHttps(pki.issue())).address,
    (await serveH2c(answer(503))).address,
  ]) {
    const result = await probe(grpc(), address);
    expect([result.value('probe_success'), result.value('probe_grpc_status_code')]).toEqual([0, 14]);
    expect(['connection_refused', 'connection_closed', 'protocol_error']).toContain(result.verdict);
  }
});

it('finds the status among unknown fields, and survives any reply', () => {
  const frame = (bytes) => Buffer.from([0, 0, 0, 0, bytes.length, ...bytes]);
  expect(decodeServingStatus(frame([0x12, 2, 8, 2, 8, 1, 0x1d, 0, 0, 0, 0]))).toBe(1);
  expect(decodeServingStatus(frame([8, 1, 0x12, 9]))).toBeUndefined();
  fc.assert(fc.property(fc.uint8Array({ maxLength: 30 }), (bytes) => (decodeServingStatus(frame(bytes)) ?? 0) >= 0));
});

it('reports the address that answered', async () => {
  const { port } = await serveH2c(grpcHealth());
  const resolver = (await serveDns(zone({ 'two.test': ['127.0.0.1', '::1'] }))).address;
  const result = await probe(grpc({ preferred_ip_protocol: 'ip6' }, { resolver }), `two.test:${port}`);
  expect([result.verdict, result.value('probe_ip_protocol')]).toEqual(['up', 4]);
});

it('leaves out the metadata that Go leaves out', async () => {
  const { address, requests } = await serveH2c(grpcHealth());
  const metadata = { ':authority': ['other.test'], 'Content-Type': ['text/plain'], te: ['gzip'], tenant: ['a'] };
  expect((await probe(grpc({ metadata }), address)).verdict).toBe('up');
  expect(requests[0].headers).toMatchObject({ ':authority': address, 'content-type': 'application/grpc', tenant: 'a' });
});
