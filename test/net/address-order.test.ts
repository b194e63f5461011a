import fc from 'fast-check';
import { expect, it } from 'vitest';
import { sortRoutes } from '../../src/net/dns/address-order.ts';

const route = (text) => {
  const [ip, source] = text.split(' from ');
  return { ip, source };
};

it.each([
  ['a route', '2002::1 from fe80::1', '2001:db8::1'],
  ['matching scope', '2001:db8:1::1 from 2001:db8:1::2', '198.51.100.121 from 169.254.13.78'],
  ['matching scope', '198.51.100.121 from 198.51.100.117', '2001:db8:1::1 from fe80::1'],
  ['matching label', '2002:c633:6401::1 from 2002:c633:6401::2', '2001:db8:1::1 from 2002:c633:6401::2'],
  ['matching label', 'fd00::1 from fd00::2', '2001:db8::1 from fd00::2'],
  ['higher precedence', '2001:db8:1::1 from 2001:db8:1::2', '10.1.2.3 from 10.1.2.4'],
  ['higher precedence', '2001:db8::1 from 2001:db8:ffff::2', 'fd00::1 from fd00::2'],
  ['higher precedence', '10.1.2.3 from 10.1.2.4', '2001::1 from 2001::2'],
  ['smaller scope', 'fe80::1%lo from fe80::2%lo', '2001:db8:1::1 from 2001:db8:1::2'],
  ['smaller scope', '127.0.1.1 from 127.0.0.1', '10.1.2.3 from 10.1.2.4'],
  ['a longer common prefix', '2001:db8:1::1 from 2001:db8:1::2', '2001:db8:3ffe::1 from 2001:db8:3f44::2'],
])('prefers %s: %s', (_rule, better, worse) => {
  const expected = [route(better), route(worse)];
  expect(sortRoutes(expected)).toEqual(expected);
  expect(sortRoutes(expected.toReversed())).toEqual(expected);
});

it.each([
  ['IPv4 addresses', '192.0.2.1 from 10.0.0.1', '10.0.0.2 from 10.0.0.1'],
  ['addresses of one subnet', '2001:db8::ffff from 2001:db8::2', '2001:db8::3 from 2001:db8::2'],
  ['addresses without a route', '10.0.0.1', '::1'],
])('keeps the order of %s', (_what, ...texts) => {
  const routes = texts.map(route);
  for (const given of [routes, routes.toReversed()]) expect(sortRoutes(given)).toEqual(given);
});

it('orders each pair of a list as it orders that pair alone', () => {
  const ip = fc.constantFrom('::1', 'fe80::1', 'fec0::1', 'fd00::1', '2002::1', '2001:db8::1', '2001:db8:1::1');
  const routes = fc.array(fc.record({ ip, source: fc.option(ip, { nil: undefined }) }));
  fc.assert(
    fc.property(routes, (given) => {
      const sorted = sortRoutes(given);
      expect(new Set(sorted).size).toBe(given.length);
      for (const [at, first] of sorted.entries())
        for (const second of sorted.slice(at + 1)) expect(sortRoutes([first, second])[0]).toBe(first);
    }),
  );
});
