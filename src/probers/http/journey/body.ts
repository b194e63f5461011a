import { utf8Bytes } from '../../../http/url.ts';
import type { ConfigPath } from '../../../schema/config-path.ts';
import { FORM_TYPE } from './form.ts';
import {
  type Captured,
  type Escape,
  fill,
  hasPlaceholder,
  soleNameIn,
  type UsedNames,
  unusableValue,
} from './template.ts';

const JSON_TYPE = 'application/json';
const JSON_STRING = /"(?:\\.|[^"\\])*"/gs;
const JSON_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?$/;

/** The ways in which a step gives its body. It has at most one. */
export interface BodyKeys {
  readonly form?: ReadonlyMap<string, string>;
  readonly json?: unknown;
  readonly body: Buffer;
}

export interface BodyTemplate {
  /** The Content-Type to send, given that of the module's headers, unless the step has its own. */
  contentType?(ofModule: string): string;
  fill(captured: Captured): Buffer<ArrayBuffer>;
}

/** Reports what is wrong in a form or in JSON data, and notes the names that it uses. */
function checkData(data: unknown, used: UsedNames, at: ConfigPath): void {
  if (typeof data === 'string') used.addFrom(data, at);
  if (typeof data === 'number' && Math.abs(data) > Number.MAX_SAFE_INTEGER)
    at.error('a number as large as this would lose digits: write the JSON as text, in `body`');
  if (typeof data !== 'object' || !data) return;
  for (const [key, value] of Array.isArray(data) ? data.entries() : Object.entries(data)) {
    if (hasPlaceholder(String(key))) at.child(key).error('a captured value cannot be a key');
    checkData(value, used, at.child(key));
  }
}

export const filledForm = (form: BodyKeys['form'], captured: Captured): Map<string, string> =>
  new Map([...(form ?? [])].map(([name, value]) => [name, fill(value, captured)]));

/** A text that is only a placeholder becomes the value itself, so that a captured number stays a number. */
const jsonText = (json: unknown, captured: Captured): string =>
  JSON.stringify(json, (_key, value) =>
    typeof value === 'string' ? (captured.get(soleNameIn(value) ?? '') ?? fill(value, captured)) : value,
  );

const inJson: Escape = (value, { before }) => {
  const isInString = before.replace(JSON_STRING, '').includes('"');
  if (isInString) return JSON.stringify(String(value)).slice(1, -1);
  return JSON_NUMBER.test(String(value)) ? String(value) : JSON.stringify(value);
};

const inXml: Escape = (value) => String(value).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

const inPlainText: Escape = (value, { name }) => {
  // A new line could start another part of a multipart body, or another record.
  if (/[\r\n]/.test(String(value))) throw unusableValue(name, 'has a line break, which cannot be escaped in this body');
  return String(value);
};

/** Goes by the Content-Type, and by how the body starts if that says nothing. */
function escapeFor(contentType: string, template: string): Escape {
  const inForm: Escape = (value) => encodeURIComponent(value);
  if (/json|graphql/i.test(contentType)) return inJson;
  if (/urlencoded/i.test(contentType)) return inForm;
  if (/xml/i.test(contentType)) return inXml;
  if (/^\s*(\[|\{\s*")/.test(template)) return inJson;
  if (/^\s*</.test(template)) return inXml;
  return !contentType && /^[^\s=]+=/.test(template) ? inForm : inPlainText;
}

/** `contentType` is that of the step's headers. */
export function readBody(
  { form, json, body }: BodyKeys,
  contentType: string,
  used: UsedNames,
  at: ConfigPath,
): BodyTemplate | undefined {
  if (form) {
    checkData(Object.fromEntries(form), used, at.child('form'));
    return {
      contentType: () => FORM_TYPE,
      fill: (captured) => Buffer.from(String(new URLSearchParams([...filledForm(form, captured)]))),
    };
  }
  if (json !== undefined) {
    checkData(json, used, at.child('json'));
    return {
      contentType: (ofModule) => (/json/i.test(ofModule) ? ofModule : JSON_TYPE),
      fill: (captured) => Buffer.from(jsonText(json, captured)),
    };
  }
  if (!body.length) return undefined;
  // One character a byte, since it need not be UTF-8.
  const template = body.toString('latin1');
  used.addFrom(template, at.child('body'));
  const toText = escapeFor(contentType, template);
  return {
    fill: (captured) =>
      Buffer.from(
        fill(template, captured, (...args) => utf8Bytes(toText(...args))),
        'latin1',
      ),
  };
}
