import { getDiffieHellman } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { vector } from '../../src/core/bytes.ts';
import { GroupKey } from '../../src/probers/ssh/group-key.ts';
import { closedPort, serveScript, serveUdp } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';
import { serveSsh } from '../support/ssh.ts';

describe('ssh', async () => {
  const ssh = moduleOf('ssh');
  const server = await serveSsh();
  const [ecdsa, rsa] = server.fingerprints;

  it('collects each host key, and never logs in', async () => {
    const result = await probe(ssh({}, { checks: [`ssh.host_keys["ssh-rsa"] == "${rsa}"`] }), server.address);
    expect([result.verdict, result.labels('probe_ssh_banner_info'), server.logins]).toEqual([
      'up',
      { banner: 'SSH-2.0-Test' },
      [],
    ]);
    expect(result.all('probe_ssh_host_key_info').map(({ labels }) => labels)).toEqual([
      { algorithm: 'ecdsa-sha2-nistp256', fingerprint: ecdsa },
      { algorithm: 'ssh-rsa', fingerprint: rsa },
    ]);
  });

  it.each([
    [{ fingerprints: [ecdsa, rsa] }, 'up'],
    [{ fingerprints: [ecdsa] }, 'check_failed'],
    [{ fingerprints: [rsa], algorithms: ['rsa-sha2-256'] }, 'up'],
    [{ algorithms: ['ssh-ed25519'] }, 'protocol_error'],
  ])('with %j is %s', async (settings, verdict) =>
    expect((await probe(ssh(settings), server.address)).verdict).toBe(verdict),
  );

  it.each([
    [['220 mail\r\n', 'CLOSE'], 'protocol_error'],
    [['SSH-2.0-x\r\n', 'CLOSE'], 'connection_closed'],
    [['SSH-2.0-x\r\n', '\xff'.repeat(99)], 'protocol_error'],
  ])('fails a server that says %j', async (script, verdict) =>
    expect((await probe(ssh(), (await serveScript(script)).address)).verdict).toBe(verdict),
  );

  it('connects once for each key that the server offers', async () => {
    const own = await serveSsh();
    expect([(await probe(ssh(), own.address)).verdict, own.connections.length]).toEqual(['up', 2]);
  });

  it('names the keys that the server has instead', async () =>
    expect((await probe(ssh({ algorithms: ['ssh-dss'] }), server.address)).message).toMatch(/offers.*nistp256/));

  it('reaches an old device', async () => {
    const old = await serveSsh({ kex: ['diffie-hellman-group1-sha1'], cipher: ['3des-cbc'], hmac: ['hmac-md5'] });
    expect((await probe(ssh(), old.address)).verdict).toBe('up');
  });

  const strings = (...values) => Buffer.concat(values.map((value) => vector(4, Buffer.from(value))));
  function packet(type, ...parts) {
    const payload = Buffer.concat([Buffer.from([type]), ...parts]);
    const padding = 4 + (-(payload.length + 9) & 7);
    return vector(4, Buffer.from([padding]), payload, Buffer.alloc(padding)).toString('latin1');
  }
  const offer = (kex, mac = 'hmac-sha1') =>
    packet(
      20,
      Buffer.alloc(16),
      strings(kex, 'ssh-ed25519', 'aes128-ctr', 'aes128-ctr', mac, mac, 'none', 'none', '', ''),
      Buffer.alloc(5),
    );
  const group = (prime) => offer('diffie-hellman-group-exchange-sha256') + packet(31, strings(prime, [2]));
  /** An answer with a signature that is not the key's, and the end of the exchange. */
  const forged = (value) =>
    packet(
      33,
      strings(strings('ssh-ed25519', Buffer.alloc(32, 9)), value, strings('ssh-ed25519', Buffer.alloc(64, 1))),
    ) + packet(21);
  const prime = getDiffieHellman('modp14').getPrime();

  it.each([
    ['group has over 8192 bits', group(Buffer.alloc(1025, 0x7f))],
    ['group is not valid', group([])],
    ['signature verification failed', group(prime) + forged([5])],
    ['computing DH secret', group(prime) + forged([1])],
    ['over 100 packets', packet(2, strings('')).repeat(101)],
    ['does not support its MAC', offer('curve25519-sha256', 'umac-64@openssh.com')],
    ['no matching key exchange', offer('unknown')],
    ['malformed SSH KEXINIT', packet(20)],
    ['code 12, "Too many"', packet(1, Buffer.from([0, 0, 0, 12]), strings('Too many', ''))],
  ])('fails with %j', async (cause, packets) => {
    const result = await probe(ssh(), (await serveScript(['SSH-2.0-x\r\n', packets])).address);
    expect([result.verdict, result.message]).toEqual(['protocol_error', expect.stringContaining(cause)]);
  });

  it('blames the server for any packets that prove nothing', () =>
    fc.assert(
      fc.asyncProperty(
        fc.constantFrom('', offer('curve25519-sha256'), offer('diffie-hellman-group-exchange-sha1'), group(prime)),
        fc.array(fc.tuple(fc.constantFrom(1, 2, 4, 20, 21, 31, 33, 52), fc.array(fc.uint8Array(), { maxLength: 3 }))),
        async (start, rest) => {
          const packets = start + rest.map(([type, fields]) => packet(type, strings(...fields))).join('');
          const { verdict } = await probe(ssh(), (await serveScript(['SSH-2.0-x\r\n', packets, 'CLOSE'])).address);
          expect(['protocol_error', 'connection_closed']).toContain(verdict);
        },
      ),
      { seed: 1, numRuns: 50 },
    ));

  it.each(['modp2', 'modp14', 'modp18'])('agrees with Node on a secret in the group %s', (name) => {
    const theirs = getDiffieHellman(name);
    const ours = new GroupKey(theirs.getPrime(), theirs.getGenerator());
    const secret = ours.computeSecret(theirs.generateKeys());
    expect(BigInt(`0x${secret.toString('hex')}`)).toBe(
      BigInt(`0x${theirs.computeSecret(ours.publicValue, null, 'hex')}`),
    );
  });
});

describe('udp', () => {
  const udp = (...query_response) => moduleOf('udp')({ query_response });

  it.each([
    [[{ send: 'a' }, { expect: '^got (a)$', send: '${1}b' }, { expect_bytes: 'got ab' }], 'up'],
    [[{ send_bytes: 'a', expect: '^got a$' }], 'up'],
    [[{ send: 'a' }, { expect: 'other' }], 'expect_mismatch'],
    [[{ send: 'a' }, { expect_bytes: 'other' }], 'expect_mismatch'],
    [[{ send: 'a' }], 'up'],
  ])('holds the dialogue %j', async (steps, verdict) => {
    expect((await probe(udp(...steps), (await serveUdp((message) => `got ${message}`)).address)).verdict).toBe(verdict);
  });

  it('notices a closed port, even if it expects nothing', async () => {
    for (const steps of [[{ send: 'a', expect: 'b' }], [{ send: 'a' }]])
      expect((await probe(udp(...steps), `127.0.0.1:${await closedPort()}`)).verdict).toBe('connection_refused');
  });
});
