// Runs each recipe as it is written, but for its hosts and folders: once where all is well, and once where it is not.
import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { scratch } from '../support/cleanup.ts';
import { zone } from '../support/dns.ts';
import { createPki } from '../support/pki.ts';
import { ROOT, run, SONDE } from '../support/process.ts';
import {
  answer,
  closedPort,
  redirect,
  routes,
  serveBytes,
  serveHttps,
  serveSmtp,
  serveUdp,
} from '../support/servers.ts';

const recipes = new Map(
  [...readFileSync(`${ROOT}docs/recipes.md`, 'utf8').matchAll(/^## (.*?)\n(.*?)```sh\n(.*?)```/gms)].map(
    ([, title, text, command]) => [
      title,
      { files: [...text.matchAll(/```yaml\n(.*?)```/gs)].map(([, file]) => file), command },
    ],
  ),
);

const [publicCa, companyCa] = [createPki(), createPki()];
const LOGIN_FORM =
  '<form method="post"><input name="user"><input name="password"><input name="csrf" value="c5rf-token">';
const either = (test, yes, no) => (request, response) => (test(request) ? yes : no)(request, response);
const shop = {
  '/': answer(200, {}, 'Example Shop'),
  '/api/health': either(
    ({ headers }) => headers.authorization === 'Bearer api-t0ken',
    answer(200, {}, '{"status":"ok","queue":170}'),
    answer(401),
  ),
  '/login': either(
    ({ body }) => String(body) === 'user=monitor&password=hunter22&csrf=c5rf-token',
    redirect('/', 303, { 'set-cookie': 'session=open-sesame' }),
    answer(200, {}, LOGIN_FORM),
  ),
  '/account': either(
    ({ headers }) => headers.cookie === 'session=open-sesame',
    answer(200, {}, 'Signed in as monitor'),
    redirect('/login'),
  ),
};
const shopWith = async (changed = {}) => (await serveHttps(publicCa.issue(), routes({ ...shop, ...changed }))).address;

function folderWith(certificate) {
  const { path, write } = scratch();
  write('shop.pem', certificate.cert);
  return path;
}

const redisThatSays = async (reply) => (await serveBytes(reply)).address;

/** One name for two servers, each with an identity and a build. */
async function twoServers(...servers) {
  const port = await closedPort();
  for (const [index, [identity, build]] of servers.entries()) {
    const version = answer(200, {}, JSON.stringify({ version: '1.4.0', build }));
    await serveHttps(identity, version, { host: `127.0.0.${index + 1}`, port });
  }
  return `www.site.test:${port}`;
}
const renewed = publicCa.issue();
const resolver = await serveUdp(zone({ 'www.site.test': ['127.0.0.1', '127.0.0.2'] }));

const healthy = {
  'www.example.com': await twoServers([renewed, 8], [renewed, 8]),
  'all_addresses: true': `all_addresses: true\n    resolver: ${resolver.address}`,
  'shop.example.com': await shopWith(),
  'intranet.example.com': (await serveHttps(companyCa.issue())).address,
  'mail.example.com': (await serveSmtp(publicCa.issue())).address,
  'db.example.com:5432': await shopWith(),
  '/etc/shop/tls': folderWith(publicCa.issue()),
  'cache.example.com:6379': await redisThatSays('+OK\r\n+PONG\r\n'),
  '/run/secrets/redis': scratch().write('redis', 'hunter22'),
  '--wait 2m': '--wait 2s',
};

async function follow(title, changed = {}) {
  const replacements = Object.entries({ ...healthy, ...changed });
  const local = (text) => replacements.reduce((done, [name, own]) => done.replaceAll(name, own), text);
  const { files, command } = recipes.get(title);
  const { path, write } = scratch();
  for (const file of files) write(/^# (\S+\.yml)\n/.exec(file)?.[1] ?? 'modules.yaml', local(file));
  write('company-ca.pem', readFileSync(companyCa.trust.ca_file));
  const script = `sonde() { "$NODE" "$MAIN" "$@"; }\n${local(command)}code=$?; cat *.xml 2>/dev/null; exit $code`;
  const [NODE, MAIN] = SONDE;
  const secrets = { API_TOKEN: 'api-t0ken', MONITOR_PASSWORD: 'hunter22' };
  const env = { ...process.env, ...secrets, NODE, MAIN, SSL_CERT_FILE: publicCa.trust.ca_file };
  return run(['sh', '-c', script], { cwd: path, env });
}

const CASES = [
  [
    'A site',
    /pass {2}0/,
    {
      'shop.example.com': await shopWith({
        '/': redirect('/sorry'),
        '/sorry': answer(200, {}, 'Example Shop is closed'),
      }),
    },
    /check_failed.*redirects is 1/,
  ],
  [
    'A JSON API',
    /warn .*queue {2}170/s,
    { 'shop.example.com': await shopWith({ '/api/health': answer(200, {}, '{"status":"ill","queue":1}') }) },
    /check_failed.*"ill"/,
  ],
  [
    'A login',
    /account/,
    { 'shop.example.com': await shopWith({ '/login': answer(200, {}, LOGIN_FORM) }) },
    /body_mismatch.*step account/,
  ],
  ['A private CA', /Test Intermediate/, { 'intranet.example.com': await shopWith() }, /cert_untrusted/],
  [
    'A mail server',
    /starttls/,
    { 'mail.example.com': (await serveSmtp(publicCa.issue({ to: 3 }))).address },
    /cert_expiring/,
  ],
  ['A certificate on disk', /shop.pem/, { '/etc/shop/tls': folderWith(publicCa.issue({ to: 13 })) }, /cert_expiring/],
  ['Redis with a password', /UP/, { 'cache.example.com:6379': await redisThatSays('-WRONGPASS\r\n') }, /WRONGPASS/],
  [
    'Three teams with one base module',
    /payments.*people.*search/s,
    { 'intranet.example.com': await shopWith() },
    /(cert_untrusted.*){3}/s,
  ],
  [
    'A pipeline gate',
    /tests="2" failures="0"/,
    { 'db.example.com:5432': `127.0.0.1:${await closedPort()}` },
    /name="database".*connection_refused/,
  ],
  [
    'A finished rollout',
    /UP +127.0.0.2/,
    { 'www.example.com': await twoServers([renewed, 8], [renewed, 7]) },
    /agree_on.build .*answers_differ: build differs: "8" at 127.0.0.1; "7" at 127.0.0.2/,
  ],
  [
    'A renewed certificate',
    /UP +127.0.0.2/,
    { 'www.example.com': await twoServers([renewed, 8], [publicCa.issue(), 8]) },
    new RegExp(`answers_differ: certificate differs: "${renewed.fingerprint}" at 127.0.0.1;`),
  ],
];

it('has a case for each recipe', () => expect(CASES.map(([title]) => title)).toEqual([...recipes.keys()]));

it.each(CASES)('%s', async (title, whenUp, fault, whenDown) => {
  expect(await follow(title)).toMatchObject({ code: 0, output: expect.stringMatching(whenUp) });
  expect(await follow(title, fault)).toMatchObject({ code: 1, output: expect.stringMatching(whenDown) });
});
