import { generateKeyPairSync } from 'node:crypto';
import { expect, it } from 'vitest';
import { Contents } from '../../src/pki/containers.ts';
import { encodeDer, Tag } from '../../src/pki/der.ts';

const integer = (length) => encodeDer(Tag.integer, Buffer.alloc(length, 0x7f));
const pem = (der) =>
  Buffer.from(
    `-----BEGIN PRIVATE KEY-----\n${der.toString('base64').replace(/.{64}/g, '$&\n').trim()}\n-----END PRIVATE KEY-----\n`,
  );

it.each([
  ['DER', (der) => der],
  ['PEM', pem],
])('computes the public half of a DSA key in %s only if that is cheap', async (_format, encode) => {
  const read = async (der) => {
    const contents = await new Contents('', async () => {}).read(encode(der), encode(der).toString('latin1'));
    return [contents.hasPrivateKey, contents.publicHalves.length];
  };
  const usual = generateKeyPairSync('dsa', { modulusLength: 1024 }).privateKey.export({ type: 'pkcs8', format: 'der' });
  const parameters = encodeDer(Tag.sequence, integer(1000), integer(20), integer(1));
  const huge = encodeDer(
    Tag.sequence,
    encodeDer(Tag.integer, Buffer.alloc(1)),
    encodeDer(Tag.sequence, Buffer.from('06072a8648ce380401', 'hex'), parameters),
    encodeDer(Tag.octetString, integer(1000)),
  );
  expect([await read(usual), await read(huge)]).toEqual([
    [true, 1],
    [true, 0],
  ]);
});
