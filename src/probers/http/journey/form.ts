// Submits a form of a page as a browser does when its user presses Enter (HTML, "Form submission").
import { randomUUID } from 'node:crypto';
import { ProbeFailure } from '../../../core/failure.ts';
import { isSensitiveName } from '../../../core/redactor.ts';
import type { Header } from '../../../http/message.ts';
import { asciiUrl } from '../../../http/redirects.ts';
import type { FinalResponse } from '../../../http/request.ts';
import { escapeByte, type HttpUrl, parseUrl, urlText } from '../../../http/url.ts';
import type { Probe } from '../../../runtime/probe.ts';
import { encodedAs, encodingNamed } from '../charset.ts';
import type { Control, Form, Page } from './page.ts';

export const FORM_TYPE = 'application/x-www-form-urlencoded';
const MAX_HIDDEN_SECRETS = 20;
const MAX_FORMS_LISTED = 5;

type Field = readonly [name: string, value: string, type?: string];
type Given = ReadonlyMap<string, string>;

/** A page, and where it came from. */
export interface Visited extends Page, Pick<FinalResponse, 'url' | 'publicUrl'> {
  readonly charset: string;
}

export interface Submission {
  readonly url: HttpUrl;
  readonly method: string;
  readonly headers: readonly Header[];
  readonly body?: Buffer;
}

const cannotSubmit = (why: string): ProbeFailure => new ProbeFailure('check_failed', why, 'validate');

const isButton = ({ type }: Control): boolean => type === 'submit' || type === 'image';

/** `wanted` is an id or a name. With true, it is the first form that has all of the given fields. */
export function findForm({ forms }: Page, wanted: string | true, given: Given): Form | undefined {
  return forms.find(({ attributes, controls }) =>
    wanted === true
      ? [...given.keys()].every((name) => controls.some((control) => namesOf(control).includes(name)))
      : attributes.id === wanted || attributes.name === wanted,
  );
}

function noSuchForm({ redactor }: Probe, page: Visited, wanted: string | true, given: Given): ProbeFailure {
  const which = wanted === true ? `with the fields ${[...given.keys()].join(', ')}` : `whose id or name is "${wanted}"`;
  const described = page.forms.slice(0, MAX_FORMS_LISTED).map(({ attributes: { id, name }, controls }) => {
    const names = [...new Set(controls.map((control) => control.name))].filter(Boolean).join(', ');
    return redactor.excerpt(`${id ?? name ?? 'a form'} with ${names || 'no fields'}`);
  });
  const found = described.length
    ? ` ${which}; it has ${described.join('; ')}`
    : '; one that a script builds cannot be seen';
  return cannotSubmit(`${urlText(page.url)} has no form${found}`);
}

/** The name under which a step's `form` can give a control. An image button sends where it was clicked. */
const namesOf = ({ name, type }: Control): string[] => (type === 'image' ? [name, `${name}.x`, `${name}.y`] : [name]);

/** The button that the step names, or else the first. A script enables a disabled one once the fields are filled in. */
function buttonOf(controls: readonly Control[], given: Given): Control | undefined {
  const buttons = controls.filter(isButton);
  const named = buttons.filter((button) => namesOf(button).some((name) => given.has(name)));
  return named.find(({ name, values }) => values[0] === given.get(name)) ?? named[0] ?? buttons[0];
}

/** In the order of the page. A given field takes the place of the first control of its name. */
function fieldsOf(controls: readonly Control[], button: Control | undefined, given: Given, charset: string): Field[] {
  const unplaced = new Map(given);
  const fields = controls.flatMap((control): Field[] => {
    const { name, type, values } = control;
    if (isButton(control) ? control !== button : control.isDisabled) return [];
    if (type === 'image') {
      for (const each of namesOf(control)) unplaced.delete(each);
      return ['x', 'y'].map((axis) => (name ? `${name}.${axis}` : axis)).map((key) => [key, given.get(key) ?? '0']);
    }
    if (given.has(name)) return unplaced.delete(name) ? [[name, given.get(name) as string]] : [];
    if (type === 'hidden' && name === '_charset_') return [[name, charset.toUpperCase()]];
    return name ? values.map((value) => [name, value.replace(/\r\n?|\n/g, '\r\n'), type]) : [];
  });
  return [...fields, ...unplaced];
}

/** From here on, text has one character a byte. */
const formEscaped = (bytes: string): string => bytes.replace(/[^\w*. -]/g, escapeByte).replaceAll(' ', '+');

const urlEncoded = (fields: readonly Field[]): string =>
  fields.map(([name, value]) => `${formEscaped(name)}=${formEscaped(value)}`).join('&');

function multipart(fields: readonly Field[]): [type: string, body: string] {
  const boundary = randomUUID();
  const parts = fields.map(([name, value, type]) => {
    const emptyFile = type === 'file' ? '; filename=""\r\nContent-Type: application/octet-stream' : '';
    const disposition = `form-data; name="${name.replace(/["\r\n]/g, escapeByte)}"${emptyFile}`;
    return `--${boundary}\r\nContent-Disposition: ${disposition}\r\n\r\n${value}\r\n`;
  });
  return [`multipart/form-data; boundary=${boundary}`, `${parts.join('')}--${boundary}--\r\n`];
}

function actionUrl({ redactor }: Probe, page: Visited, action: string | undefined): HttpUrl {
  if (!action?.trim()) return page.url;
  try {
    return parseUrl(new URL(action, new URL(page.base ?? '', urlText(page.url))).href);
  } catch {
    throw cannotSubmit(`the form’s action ${redactor.quote(action)} is no HTTP URL`);
  }
}

/** What browsers send by default, and what protection against CSRF looks for. */
function sourceHeaders(page: Visited, to: HttpUrl, method: string): Header[] {
  const origin = page.publicUrl.split('/', 3).join('/');
  const isSameOrigin = (['scheme', 'host', 'port'] as const).every((part) => to[part] === page.url[part]);
  const isDowngrade = page.url.secure && !to.secure;
  const headers: Header[] = isDowngrade ? [] : [['Referer', isSameOrigin ? asciiUrl(page.publicUrl) : `${origin}/`]];
  return method === 'POST' ? [...headers, ['Origin', isDowngrade ? 'null' : origin]] : headers;
}

/** The request for a form of `page`, with the given fields set on top. Throws `check_failed` if there is no such form. */
export function submit(probe: Probe, page: Visited, wanted: string | true, given: Given): Submission {
  const form = findForm(page, wanted, given);
  if (!form) throw noSuchForm(probe, page, wanted, given);
  const { controls } = form;
  const button = buttonOf(controls, given);
  const attribute = (name: string) => button?.attributes[`form${name}`] ?? form.attributes[name];
  const accepted = form.attributes['accept-charset']
    ?.split(/[\s,]+/, 10)
    .map(encodingNamed)
    .find(Boolean);
  const charset = (accepted ?? page.charset).replace(/^utf-16.*/, 'utf-8');

  const fields = fieldsOf(controls, button, given, charset);
  const tokens = fields.filter(
    ([name, , type]) => type === 'hidden' && (isSensitiveName(name) || /[cx]srf|saml|nonce|^code$/i.test(name)),
  );
  for (const [, value] of tokens.slice(0, MAX_HIDDEN_SECRETS)) probe.log.hide(value);
  const encoded = fields.map(
    ([name, value, type]): Field => [encodedAs(name, charset), encodedAs(value, charset), type],
  );

  // The redactor would not recognise a secret in another encoding.
  for (const value of given.values())
    if (charset !== 'utf-8' && probe.redactor.holdsSecret(value))
      probe.redactor.add(formEscaped(encodedAs(value, charset)));

  const url = actionUrl(probe, page, attribute('action'));
  const method = attribute('method')?.toUpperCase() === 'POST' ? 'POST' : 'GET';
  const headers = sourceHeaders(page, url, method);
  if (method === 'GET')
    return { url: { ...url, path: `${url.path.replace(/\?.*/s, '')}?${urlEncoded(encoded)}` }, method, headers };
  const isMultipart = attribute('enctype')?.toLowerCase() === 'multipart/form-data';
  const [type, body] = isMultipart ? multipart(encoded) : [FORM_TYPE, urlEncoded(encoded)];
  return { url, method, headers: [...headers, ['Content-Type', type]], body: Buffer.from(body, 'latin1') };
}
