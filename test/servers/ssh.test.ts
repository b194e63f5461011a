import { mkdirSync, readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { scratch } from '../support/cleanup.ts';
import { mustRun, startListening } from '../support/process.ts';
import { closedPort } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

it('finds the same host keys as ssh-keyscan on OpenSSH', async () => {
  const { at, write } = scratch();
  const types = ['ed25519', 'ecdsa', 'rsa'];
  for (const type of types) await mustRun(['ssh-keygen', '-q', '-N', '', '-t', type, '-f', at(type)]);
  mkdirSync('/run/sshd', { recursive: true });
  const config = write(
    'sshd_config',
    ['ListenAddress 127.0.0.1', 'PidFile none', ...types.map((type) => `HostKey ${at(type)}`)].join('\n'),
  );
  await startListening(['/usr/sbin/sshd', '-D', '-e', '-f', config], 22);

  const scanned = await mustRun(['ssh-keyscan', '127.0.0.1']);
  const expected = [];
  for (const line of scanned.trim().split('\n')) {
    expected.push(
      `${line.split(' ')[1]} ${(await mustRun(['ssh-keygen', '-lf', '-'], { input: line })).split(' ')[1]}`,
    );
  }
  const result = await probe(moduleOf('ssh')(), '127.0.0.1');
  expect([result.verdict, expected.length]).toEqual(['up', 3]);
  expect(
    result
      .all('probe_ssh_host_key_info')
      .map(({ labels }) => `${labels.algorithm} ${labels.fingerprint}`)
      .sort(),
  ).toEqual(expected.sort());
  expect(result.labels('probe_ssh_banner_info').banner).toMatch(/^SSH-2.0-OpenSSH/);
});

/** Starts OpenSSH with one key, and expects a probe to find it. */
async function expectKeyFrom(settings, moduliBits = 0) {
  const { at, write } = scratch();
  await mustRun(['ssh-keygen', '-q', '-N', '', '-t', 'ed25519', '-f', at('key')]);
  const moduli = readFileSync('/etc/ssh/moduli', 'utf8')
    .split('\n')
    .filter((line) => !moduliBits || line.split(' ')[4] === `${moduliBits - 1}`);
  expect(moduli).not.toEqual([]);
  mkdirSync('/run/sshd', { recursive: true });
  const port = await closedPort();
  const config = [
    `ListenAddress 127.0.0.1:${port}`,
    'PidFile none',
    `HostKey ${at('key')}`,
    `ModuliFile ${write('moduli', `${moduli.join('\n')}\n`)}`,
    ...settings,
  ];
  await startListening(['/usr/sbin/sshd', '-D', '-e', '-f', write('sshd_config', config.join('\n'))], port);
  const result = await probe(moduleOf('ssh')(), `127.0.0.1:${port}`);
  const fingerprint = (await mustRun(['ssh-keygen', '-lf', at('key.pub')])).split(' ')[1];
  expect([result.verdict, result.message]).toEqual(['up', undefined]);
  expect(result.labels('probe_ssh_host_key_info')).toEqual({ algorithm: 'ssh-ed25519', fingerprint });
}

it.each([
  ['KexAlgorithms diffie-hellman-group-exchange-sha1'],
  ['KexAlgorithms diffie-hellman-group18-sha512'],
  ['KexAlgorithms diffie-hellman-group1-sha1', 'Ciphers 3des-cbc', 'MACs hmac-md5'],
  ['Ciphers aes256-gcm@openssh.com', 'MACs umac-128-etm@openssh.com'],
  ['Ciphers aes128-ctr,chacha20-poly1305@openssh.com', 'MACs umac-64@openssh.com'],
])('proves the key of a server with only %s', (...settings) => expectKeyFrom(settings));

// A test of the prime would take longer than the probe may.
it.each([2048, 3072, 8192])('proves the key by a group exchange of %i bits', (bits) =>
  expectKeyFrom(['KexAlgorithms diffie-hellman-group-exchange-sha256', 'Ciphers aes256-ctr'], bits),
);
