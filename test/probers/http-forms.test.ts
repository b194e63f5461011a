import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { readPage } from '../../src/probers/http/journey/page.ts';
import { Scope } from '../../src/runtime/scope.ts';
import { load, withBlock } from '../support/config.ts';
import { answer, redirect, routes, serveHttp } from '../support/servers.ts';
import { moduleOf, probe } from '../support/sonde.ts';

const http = moduleOf('http');
const page = (html, type = 'text/html') => answer(200, { 'content-type': type }, html);
const post = (controls) => `<form method=post action=/in>${controls}</form>`;

/** Opens `html` at /app/page, and runs `step`. `sent` is the request that follows. */
async function submit(html, step = {}, { type, ...settings } = {}) {
  const site = await serveHttp(routes({ '/app/page': page(html, type) }));
  const steps = [{ url: '/app/page?from=1' }, { submit_form: true, ...step }];
  const result = await probe(http({ steps, ...settings }), site.url);
  return { ...result, site, sent: site.requests[1], body: site.requests[1]?.body.toString('latin1') };
}

describe('a form sends', () => {
  it.each([
    ['fields in any spelling', `<INPUT value="x&sol;y&#43;" TYPE=hidden NAME=a><input name='b c'>`, 'a=x%2Fy%2B&b+c='],
    [
      'only checked boxes',
      '<input type=checkbox name=a><input type=checkbox name=b checked><input type=radio name=c value=1><input type=radio name=c value=2 checked>',
      'b=on&c=2',
    ],
    [
      'nothing that is disabled or has no name',
      '<input name=a disabled><fieldset disabled><p><input name=b></fieldset><input value=1><input name=c>',
      'c=',
    ],
    [
      'the selected option, or the first',
      '<select name=a><option>x<option selected> y  z </select><select name=b><option disabled>0<option value=1>one<option>2</select>',
      'a=y+z&b=1',
    ],
    [
      'each selected option of several',
      '<select name=a multiple><option selected>1<option>2<option selected>3</select><select name=b multiple><option>1</select>',
      'a=1&a=3',
    ],
    ['a text area, with CRLF', '<textarea name=a>\n<b>\n&amp;</textarea>', 'a=%3Cb%3E%0D%0A%26'],
    [
      'its first button only',
      '<input type=reset name=r><button type=button name=n></button><button name=a value=1></button><input type=submit name=b>',
      'a=1',
    ],
    ['an image button', '<input type=image name=go>', 'go.x=0&go.y=0'],
    [
      'nothing from comments, scripts and templates',
      '<!-- <input name=a> --><script>"<input name=b>"</script><template><input name=c></template><noscript><input name=d></noscript>',
      'd=',
    ],
  ])('%s', async (_, controls, body) => expect((await submit(post(controls))).body).toBe(body));

  it('the fields that belong to it, wherever they stand', async () => {
    const html =
      '<input name=a form=f><div><form id=f method=post></div><input name=b><input name=c form=other></form>';
    expect((await submit(html)).body).toBe('a=&b=');
  });

  it('the step’s fields on top, and presses the button that they name', async () => {
    const controls =
      '<input name=user value=x><input type=checkbox name=keep><button name=cancel></button><button name=do value=in formaction=/other></button>';
    const { sent, body } = await submit(post(controls), { form: { do: 'in', keep: 'on', user: 'a&b' } });
    expect([sent.url, body]).toEqual(['/other', 'user=a%26b&keep=on&do=in']);
  });

  it('a hidden field of 150 KB', async () => {
    const state = 'k+/='.repeat(40_000);
    const { body } = await submit(post(`<input type=hidden name=__VIEWSTATE value="${state}">`));
    expect(new URLSearchParams(body).get('__VIEWSTATE')).toBe(state);
  });

  it('text in the page’s encoding', async () => {
    const html = Buffer.from(post('<input name=a value="K\xf6ln"><input name=b>'), 'latin1');
    const { body } = await submit(html, { form: { b: 'é→' } }, { type: 'text/html; charset=iso-8859-1' });
    expect(body).toBe('a=K%F6ln&b=%E9%26%238594%3B');
  });

  it('multipart, if it says so', async () => {
    const html = '<form method=post enctype=multipart/form-data><input name=a value=é><input type=file name=f></form>';
    const { sent } = await submit(html);
    const form = await new Response(sent.body, {
      headers: { 'content-type': sent.headers['content-type'] },
    }).formData();
    expect([[...form.keys()], form.get('a')]).toEqual([['a', 'f'], 'é']);
  });

  it('Referer and Origin, unless the config has its own', async () => {
    const { sent, site } = await submit(post(''));
    expect(sent.headers).toMatchObject({ referer: `${site.url}/app/page?from=1`, origin: site.url });
    const own = await submit(post(''), { headers: { Origin: 'a' } }, { headers: { Referer: 'b' } });
    expect(own.sent.headers).toMatchObject({ origin: 'a', referer: 'b' });
  });
});

it.each([
  ['<form method=post>', 'POST /app/page?from=1'],
  ['<form method=POST action=" in?a=1&amp;b=%2F&copy=é#top">', 'POST /app/in?a=1&b=%2F&copy=%C3%A9'],
  ['<base href=/other/><form method=post action=in>', 'POST /other/in'],
  ['<form action=/search?old=1><input name=q value="a b">', 'GET /search?q=a+b'],
])('%s makes the request %s', async (html, request) => {
  const { sent } = await submit(html);
  expect(`${sent.method} ${sent.url}`).toBe(request);
});

describe('the form that is submitted', () => {
  const html = '<form id=find action=/1><input name=q></form><form name=login action=/2><input name=user></form>';

  it.each([
    [{}, '/1?q='],
    [{ form: { user: 'me' } }, '/2?user=me'],
    [{ submit_form: 'login' }, '/2?user='],
    [{ submit_form: 'find', form: { more: '1' } }, '/1?q=&more=1'],
  ])('with %j is %s', async (step, url) => expect((await submit(html, step)).sent.url).toBe(url));

  it.each([
    [html, { form: { usr: 'me' } }, /has no form with the fields usr; it has find with q; login with user$/],
    [html, { submit_form: 'other' }, /has no form whose id or name is "other"/],
    ['<div id=app></div>', {}, /has no form; one that a script builds/],
    ['<form action="javascript:go()">', {}, /action "javascript:go\(\)" is no HTTP URL/],
  ])('is missed with a sentence, in case %#', async (given, step, sentence) => {
    const { verdict, message, sent } = await submit(given, step);
    expect([verdict, sent]).toEqual(['check_failed', undefined]);
    expect(message).toMatch(sentence);
  });
});

it.each([
  ['<b>'.repeat(6000), /nested over 5000 deep/],
  [post('<input>'.repeat(21_000)), /over 20000 fields/],
  [' '.repeat(17 * 1024 * 1024), /over 16777216 bytes/],
])('refuses a page that is too much, in case %#', async (html, sentence) => {
  const { verdict, message } = await submit(html);
  expect([verdict, message]).toEqual(['body_too_large', expect.stringMatching(sentence)]);
});

it('reads any jumble of tags', async () => {
  const tags = ['form', 'input name=a', 'select', 'option', 'textarea', 'template', 'fieldset disabled', 'svg', 'p'];
  const piece = fc.oneof(fc.constantFrom(...tags.flatMap((tag) => [`<${tag}>`, `</${tag}>`])), fc.string());
  await fc.assert(
    fc.asyncProperty(fc.array(piece, { maxLength: 30 }), async (pieces) => {
      const scope = new Scope();
      const { forms } = await readPage(scope, Buffer.from(`${post('<input name=first>')}${pieces.join('')}`));
      scope.close();
      expect(forms[0].controls.map(({ name }) => name)).toEqual(['first']);
    }),
  );
});

it('logs in at another host, which gets the password but not the module’s credentials', async () => {
  const table = {
    '/login': page('<form method=post><input type=hidden name=csrf value=HIDDEN-TOKEN><input name=password>'),
  };
  const login = await serveHttp(
    (request, response) =>
      (request.method === 'POST' ? redirect(`${site.url}/back`) : routes(table))(request, response),
    { host: '127.0.0.2' },
  );
  const site = await serveHttp(
    routes({ '/': redirect(`${login.url}/login`), '/back': answer(200, {}, 'HIDDEN-TOKEN') }),
  );
  const steps = [{}, { submit_form: true, form: { password: 'open sesame' }, fail_if_body_matches_regexp: ['.'] }];
  const { message } = await probe(http({ steps, bearer_token: 'gate' }), site.url);
  expect(login.requests.map(({ headers, body }) => [headers.authorization, String(body)])).toEqual([
    [undefined, ''],
    [undefined, 'csrf=HIDDEN-TOKEN&password=open+sesame'],
  ]);
  expect(site.requests[1].headers.authorization).toBe('Bearer gate');
  expect(message).toMatch(/is "<secret>"$/);
});

it.each([
  ['<form id=out action=/out>', ['/', '/broken', '/out?']],
  ['no form', ['/', '/broken']],
])('after a failure, logs out by the last page’s form if there is one: %s', async (html, paths) => {
  const site = await serveHttp(routes({ '/': page(html), '/broken': answer(500) }));
  const result = await probe(http({ steps: [{}, { url: '/broken' }, { submit_form: 'out', always: true }] }), site.url);
  expect([result.verdict, site.requests.map(({ url }) => url)]).toEqual(['http_status', paths]);
});

it.each([
  ['[{submit_form: true}]', /the first step has no page/],
  ['[{}, {submit_form: true, url: /a}]', /submit_form and url cannot be used together/],
  ['[{}, {submit_form: login, json: {}}]', /submit_form and json cannot be used together/],
])('refuses the steps %s', (steps, sentence) => {
  expect(load(withBlock('http', `steps: ${steps}`)).errors.join()).toMatch(sentence);
});

describe('the button that is pressed', () => {
  it('is the first, even if a script has yet to enable it', async () => {
    const { sent, body } = await submit(
      post('<button name=in value=1 disabled></button><button formaction=/reset></button>'),
    );
    expect([sent.url, body]).toEqual(['/in', 'in=1']);
  });

  it.each([
    [{ go: '' }, 'go.x=0&go.y=0'],
    [{ 'go.x': '5' }, 'go.x=5&go.y=0'],
  ])('is an image with %j', async (form, body) =>
    expect((await submit(post('<input type=image name=help><input type=image name=go>'), { form })).body).toBe(body),
  );
});

it('keeps a page’s URL from breaking out of the Referer', async () => {
  const site = await serveHttp(routes({ '/': page(post('')) }));
  await probe(http({ steps: [{ url: '/?q=čĊX-Injected:1' }, { submit_form: true }] }), site.url);
  expect(site.requests[1].headers.referer).toBe(`${site.url}/?q=%C4%8D%C4%8AX-Injected:1`);
});

it.each(['Grüße2024', '123'])(
  'neither shows the password %s of a Latin-1 form, nor lets a 307 take it away',
  async (password) => {
    const other = await serveHttp(answer(200), { host: '127.0.0.2' });
    const html = `${post('<input name=pwd>')}<form id=get action=/missing><input name=pwd></form>`;
    const site = await serveHttp(
      routes({
        '/': page(html, 'text/html; charset=latin1'),
        '/in': redirect(other.url, 307),
        '/missing': answer(404),
      }),
    );
    const run = (submit_form) => probe(http({ steps: [{}, { submit_form, form: { pwd: password } }] }), site.url);
    expect([(await run(true)).verdict, other.requests]).toEqual(['http_status', []]);
    expect((await run('get')).message).not.toContain('%FC');
  },
);
