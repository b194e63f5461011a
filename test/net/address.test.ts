import fc from 'fast-check';
import { expect, it } from 'vitest';
import { ProbeFailure } from '../../src/core/failure.ts';
import { hideUrlPassword } from '../../src/core/redactor.ts';
import { isExempt } from '../../src/http/proxy/settings.ts';
import { parseHttpTarget, parseUrl, resolveLocation, urlText } from '../../src/http/url.ts';
import { canonicalIp, ipBytes, ipText, parseEndpoint, parseRange } from '../../src/net/address.ts';

it.each([
  ['[::1]:25', '::1', 25],
  ['::1', '::1', 53],
  ['[fe80::1%lo]', 'fe80::1%lo', 53],
  ['a.test:https', 'a.test', 443],
  ['Bücher.test:1', 'xn--bcher-kva.test', 1],
  ['_srv.a.test.', '_srv.a.test.', 53],
])('reads the endpoint %s', (text, host, port) => expect(parseEndpoint(text, 53)).toEqual({ host, port }));

it('writes IPv6 as RFC 5952 does, and reads it back', () => {
  const groups = fc.array(fc.constantFrom(0, 0, 1, 0xabc), { minLength: 8, maxLength: 8 });
  fc.assert(
    fc.property(groups, (numbers) => {
      const full = numbers.map((group) => group.toString(16)).join(':');
      expect(`[${canonicalIp(full)}]`).toBe(new URL(`http://[${full}]`).hostname);
      expect(ipBytes(ipText(ipBytes(full)))).toEqual(ipBytes(full));
    }),
  );
});

it.each([
  ['127.0.0.0/8', '127.9.9.9', true],
  ['127.0.0.0/8', '::ffff:7f00:1', true],
  ['127.0.0.2', '127.0.0.3', false],
  ['::/0', '127.0.0.1', false],
  ['::ffff:127.0.0.0/104', '127.0.0.1', true],
  ['fd00::/8', 'fdab::1%lo', true],
  ['1.0.0.0/33', '1.0.0.0', undefined],
])('the range %s and %s: %s', (range, ip, expected) => expect(parseRange(range)?.(ip)).toBe(expected));

it.each([
  ['a.test', 'a.test', true],
  ['a.test', 'b.a.test', true],
  ['a.test', 'ba.test', false],
  ['.a.test', 'a.test', false],
  ['*.a.test', 'b.a.test', true],
  ['x, a.test:81', 'a.test', false],
  ['x, A.test:80', 'a.test', true],
  ['192.0.2.0/24', '192.0.2.7', true],
  ['*', 'a.test', true],
  ['', 'localhost', true],
])('no_proxy "%s" and %s: %s', (list, host, expected) => expect(isExempt(list, host, 80)).toBe(expected));

it('resolves a Location as a browser does', () => {
  const segment = fc.constantFrom('a', 'b.c', '.', '..', '%41', 'x;y');
  const location = fc.tuple(
    fc.constantFrom('', '/', '//o.test/', 'https://o.test:8/'),
    fc.array(segment),
    fc.constantFrom('', '?q', '#f'),
  );
  fc.assert(
    fc.property(location, ([start, segments, end]) => {
      const [base, text] = ['http://a.test/one/two?old', start + segments.join('/') + end];
      expect(urlText(resolveLocation(parseUrl(base), text).url)).toBe(new URL(text, base).href.replace(/#.*/, ''));
    }),
  );
});

it('turns any target into a safe request line, or refuses it', () => {
  const text = fc.array(
    fc.oneof(
      fc.constantFrom('http://', 'a.test', ':', '/', '@', '?', '%', '[', ']', '::1', '80', ' ', '\n'),
      fc.string({ unit: 'binary', maxLength: 2 }),
    ),
  );
  const property = fc.property(text, (parts) => {
    let url = { authority: 'a', path: '/' };
    try {
      url = parseHttpTarget(parts.join(''));
    } catch (error) {
      expect(error).toBeInstanceOf(ProbeFailure);
    }
    expect(url.authority + url.path).toMatch(/^[\w.:[\]-]+\/[!-~\x80-\xff]*$/);
  });
  fc.assert(property, { numRuns: 5000 });
});

it.each([
  ['https://u:pw@a.test/x', 'https://u:<secret>@a.test/x'],
  ['u:p@w@a.test', 'u:<secret>@a.test'],
  ['http://u:p/w@a.test', 'http://u:<secret>@a.test'],
  ['http://a.test:80/@me', 'http://a.test:80/@me'],
  ['http://token@a.test', 'http://<secret>@a.test'],
  ['token:@a.test/x@y', '<secret>@a.test/x@y'],
  ['/etc/ssl/me@a.test.pem', '/etc/ssl/me@a.test.pem'],
  ['@abstract', '@abstract'],
])('shows %s as %s', (url, shown) => expect(hideUrlPassword(url)).toBe(shown));
