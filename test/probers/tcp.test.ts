import { describe, expect, it } from 'vitest';
import { scratch } from '../support/cleanup.ts';
import { createPki } from '../support/pki.ts';
import { ROOT, startExporter } from '../support/process.ts';
import { serveScript, serveTcp, serveTls } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const tcp = moduleOf('tcp');
const pki = createPki();
const talk = async (query_response, script, rest = {}) =>
  probe(tcp({ query_response, tls_config: pki.trust }, rest), (await serveScript(script)).address);

it.each(['127.0.0.1', '127.0.0.1:0', '127.0.0.1:70000', 'http://127.0.0.1:80', ':80', 'a b:80'])(
  'refuses the target %s',
  async (target) => {
    expect((await probe(tcp(), target)).verdict).toBe('invalid_target');
  },
);

it('sends from source_ip_address', async () => {
  const server = await serveTcp((socket) => socket.end(`${socket.remoteAddress}\n`));
  expect(
    (await probe(tcp({ source_ip_address: '127.0.0.1', query_response: [{ expect: '^127.0.0.1$' }] }), server.address))
      .verdict,
  ).toBe('up');
  expect((await probe(tcp({ source_ip_address: '::1' }), server.address)).verdict).toBe('config_error');
});

it('skips lines until one matches, and sends its captures back as bytes', async () => {
  const steps = [{ expect: '^PING :(?P<token>.+) (x)?', send: '${token}|$1|$1x|${2}|$$|$9' }, { expect: '^done$' }];
  expect((await talk(steps, ['noise\r\nPING :\xff2 \r\n', /^\xff2\|\xff2\|\|\|\$\|\n/, 'done', 'CLOSE'])).verdict).toBe(
    'up',
  );
});

it('gathers the labels of all steps in one series', async () => {
  const steps = [
    { expect: '^SSH-2.0-(\\S+)', labels: [{ name: 'version', value: '${1}' }] },
    { expect: '(.+)', labels: [{ name: 'next', value: 'is $1' }] },
  ];
  const result = await talk(steps, ['SSH-2.0-Open"SSH\r\n\xff\n']);
  expect(result.all('probe_expect_info')).toEqual([
    { name: 'probe_expect_info', labels: { version: 'Open"SSH', next: 'is \ufffd' }, value: 1 },
  ]);
});

it('names the last line when the server closes or falls silent', async () => {
  const closed = await talk([{ expect: '^220' }], ['554 go away\r\n', 'CLOSE']);
  expect([closed.verdict, closed.value('probe_failed_due_to_regex')]).toEqual(['expect_mismatch', 1]);
  const silent = await talk([{ expect: '^220' }], ['554 go away\r\n'], { timeout: '500ms' });
  expect([silent.verdict, silent.value('probe_failed_due_to_regex')]).toEqual(['expect_mismatch', 0]);
  for (const { message } of [closed, silent]) expect(message).toContain('its last line was "554 go away"');
});

it('bounds a line', async () => {
  expect((await talk([{ expect: 'y' }], ['x'.repeat(70_000)])).verdict).toBe('protocol_error');
});

it('reads expect_bytes over several packets, and after a line', async () => {
  const server = await serveTcp((socket) =>
    socket.write('hi\nAB', () => setTimeout(() => socket.write('CDrest\n'), 30)),
  );
  expect(
    (
      await probe(
        tcp({ query_response: [{ expect: 'hi' }, { expect_bytes: 'ABCD' }, { expect: '^rest$' }] }),
        server.address,
      )
    ).verdict,
  ).toBe('up');
});

it('fails expect_bytes on the first wrong byte', async () => {
  const result = await talk([{ expect_bytes: 'SSS' }], ['N']);
  expect([result.verdict, result.value('probe_failed_due_to_bytes')]).toEqual(['expect_mismatch', 1]);
});

it('appends nothing to send_bytes', async () => {
  expect((await talk([{ send_bytes: 'a$1' }, { send: 'b' }, { expect: 'ok' }], [/^a\$1b\n/, 'ok\n'])).verdict).toBe(
    'up',
  );
});

it('goes on over TLS after starttls', async () => {
  const identity = pki.issue();
  const result = await talk(
    [{ send: 'up' }, { expect: 'ok', starttls: true }, { send: 'hi' }, { expect: 'secret' }],
    [/up\n/, 'ok\n', identity, /hi\n/, 'secret\n'],
  );
  expect([result.verdict, result.value('probe_ssl_last_chain_expiry_timestamp_seconds')]).toEqual([
    'up',
    identity.notAfter,
  ]);
});

it('verifies the hostname parameter, unless server_name is set', async () => {
  const { address } = await serveTls(pki.issue({ names: ['other.test'] }));
  const verdict = async (query, more = {}) =>
    (await probe(tcp({ tls: true, tls_config: { ...pki.trust, ...more } }), address, { query })).verdict;
  expect([
    await verdict(''),
    await verdict('&hostname=other.test'),
    await verdict('&hostname=no.test', { server_name: 'other.test' }),
  ]).toEqual(['cert_name_mismatch', 'up', 'up']);
});

it('talks over a Unix socket', async () => {
  const { at } = scratch();
  const unix = moduleOf('unix')({ query_response: [{ send: 'PING' }, { expect: 'PONG' }] });
  expect((await probe(unix, (await serveScript([/PING\n/, 'PONG\n'], { path: at('s') })).address)).verdict).toBe('up');
  expect(await probe(unix, at('none'))).toMatchObject({
    verdict: 'unreachable',
    message: expect.stringContaining('no such file'),
  });
});

describe('the shipped modules', async () => {
  const identity = pki.issue();
  // They trust the system's roots, which SSL_CERT_FILE replaces.
  const sonde = await startExporter(`${ROOT}modules.yaml`, {
    env: { ...process.env, SSL_CERT_FILE: pki.trust.ca_file },
  });

  it.each([
    [
      'smtp_starttls',
      [
        '220-wait\r\n220 x\r\n',
        /EHLO .*\r\n/,
        '250-x\r\n250 STARTTLS\r\n',
        /STARTTLS\r\n/,
        '220 go\r\n',
        identity,
        /EHLO .*\r\n/,
        '250 x\r\n',
      ],
    ],
    [
      'imap_starttls',
      ['* OK\r\n', /a STARTTLS\r\n/, 'a OK\r\n', identity, /b CAPABILITY\r\n/, '* CAPABILITY\r\nb OK\r\n'],
    ],
    ['pop3s_banner', [identity, '+OK ready\r\n']],
    ['ssh_banner', ['SSH-2.0-OpenSSH\r\n']],
    ['irc_banner', [/USER .*\r\n/, 'PING :42\r\n', /PONG :42\r\n/, ':irc 001 sonde :hi\r\n']],
    ['irc_banner', [/USER .*\r\n/, ':irc 001 sonde :hi\r\n', /PING :sonde\r\n/, ':irc PONG irc :sonde\r\n']],
  ])('%s passes its protocol, and fails another', async (module, script) => {
    expect((await sonde.probe(module, (await serveScript(script)).address)).verdict).toBe('up');
    expect(
      (await sonde.probe(module, (await serveScript(['-ERR no\r\n', 'CLOSE'])).address)).value('probe_success'),
    ).toBe(0);
  });
});
