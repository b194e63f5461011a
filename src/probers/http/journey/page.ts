// Finds the forms of an HTML page, and what a browser would send for each.

import { ProbeFailure } from '../../../core/failure.ts';
import { textBytes } from '../../../match/json.ts';
import { lazy } from '../../../runtime/lazy.ts';
import { reserveBody } from '../../../runtime/memory.ts';
import type { Scope } from '../../../runtime/scope.ts';

export const htmlparser = lazy<typeof import('htmlparser2')>('htmlparser2');

const MAX_PAGE_BYTES = 16 * 1024 * 1024;
/** The parser's work for each tag grows with the depth. */
const MAX_DEPTH = 5000;
const MAX_CONTROLS = 20_000;
const SLICE_BYTES = 8 * 1024;

type Attributes = Readonly<Record<string, string | undefined>>;

/** A field or a button. */
export interface Control {
  readonly name: string;
  /** Its `type`, or `select` or `textarea`. */
  readonly type: string;
  readonly attributes: Attributes;
  readonly isDisabled: boolean;
  /** What it sends if it is left alone. */
  values: string[];
}

export interface Form {
  readonly attributes: Attributes;
  readonly controls: Control[];
}

export interface Page {
  /** The `href` of its `<base>`. */
  readonly base?: string;
  readonly forms: readonly Form[];
}

const tooLarge = (what: string): ProbeFailure =>
  new ProbeFailure('body_too_large', `the page has ${what}, which is too much for submit_form`, 'validate');

function valuesOf(type: string, { value, checked }: Attributes): string[] {
  if (type === 'checkbox' || type === 'radio') return checked === undefined ? [] : [value ?? 'on'];
  if (['button', 'reset', 'select', 'textarea'].includes(type)) return [];
  return [type === 'file' ? '' : (value ?? '')];
}

/** Takes the parser's events. */
class FormReader {
  base: string | undefined;
  readonly forms: Form[] = [];
  private readonly controls: [Control, enclosing: Form | undefined][] = [];
  /** For each open element, whether it disables the controls in it. */
  private readonly disabling: boolean[] = [];
  private templates = 0;
  private form: Form | undefined;
  /** The open `select` or `textarea`. */
  private control: Control | undefined;
  private option: Attributes = {};
  private text = '';

  onopentag(tag: string, attributes: Attributes): void {
    const disables =
      attributes.disabled !== undefined && /^(fieldset|optgroup|option|input|button|select|textarea)$/.test(tag);
    if (this.disabling.push(disables || Boolean(this.disabling.at(-1))) > MAX_DEPTH)
      throw tooLarge(`elements nested over ${MAX_DEPTH} deep`);
    if (tag === 'template') this.templates++;
    if (this.templates) return;
    if (tag === 'base') this.base ??= attributes.href;
    if (tag === 'form') {
      this.form = { attributes, controls: [] };
      this.forms.push(this.form);
    }
    if (tag === 'option') this.option = attributes;
    if (tag === 'option' || tag === 'textarea') this.text = '';
    if (tag === 'input') this.add(attributes.type?.toLowerCase() ?? 'text', attributes);
    if (tag === 'button') this.add(/^(button|reset)$/i.test(attributes.type ?? '') ? 'button' : 'submit', attributes);
    if (tag === 'select' || tag === 'textarea') this.control = this.add(tag, attributes);
    if (this.controls.length + this.forms.length > MAX_CONTROLS)
      throw tooLarge(`over ${MAX_CONTROLS} fields and forms`);
  }

  ontext(text: string): void {
    if (this.control) this.text += text;
  }

  onclosetag(tag: string, isImplied: boolean): void {
    const isDisabled = Boolean(this.disabling.pop());
    if (tag === 'template') this.templates--;
    if (this.templates) return;
    // A form that was opened inside a table cell or a div outlasts it.
    if (tag === 'form' && !isImplied) this.form = undefined;
    if (!this.control) return;
    if (tag === 'option') this.closeOption(this.control, isDisabled);
    if (tag === 'textarea') this.control.values = [this.text.replace(/^\r?\n/, '')];
    if (tag === this.control.type) this.control = undefined;
  }

  onend(): void {
    const byId = new Map(this.forms.toReversed().map((form) => [form.attributes.id, form]));
    for (const [control, enclosing] of this.controls) {
      const { form } = control.attributes;
      (form === undefined ? enclosing : byId.get(form))?.controls.push(control);
    }
  }

  private add(type: string, attributes: Attributes): Control {
    const isDisabled = Boolean(this.disabling.at(-1));
    const control = { name: attributes.name ?? '', type, attributes, isDisabled, values: valuesOf(type, attributes) };
    this.controls.push([control, this.form]);
    return control;
  }

  /** A drop-down list starts on its first option, unless another is selected. */
  private closeOption(select: Control, isDisabled: boolean): void {
    if (isDisabled) return;
    const value = this.option.value ?? this.text.trim().replace(/\s+/g, ' ');
    const isSelected = this.option.selected !== undefined;
    const { multiple, size } = select.attributes;
    if (multiple !== undefined && isSelected) select.values.push(value);
    else if (isSelected || !(multiple !== undefined || Number(size) > 1 || select.values.length))
      select.values = [value];
  }
}

/** `html` is UTF-8. */
export async function readPage(scope: Scope, html: Buffer): Promise<Page> {
  if (html.length > MAX_PAGE_BYTES) throw tooLarge(`over ${MAX_PAGE_BYTES} bytes`);
  await reserveBody(scope, textBytes(html));
  const reader = new FormReader();
  const parser = new (htmlparser().Parser)(reader);
  const decoder = new TextDecoder();
  for (let at = 0; at < html.length; at += SLICE_BYTES) {
    if (at) await scope.pause();
    parser.write(decoder.decode(html.subarray(at, at + SLICE_BYTES), { stream: true }));
  }
  parser.end();
  return { base: reader.base, forms: reader.forms };
}
