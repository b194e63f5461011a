import { checkedHeader, headerValue, isWrittenByClient } from '../../../http/headers.ts';
import { type Header, hasHeader } from '../../../http/message.ts';
import type { HttpRequest } from '../../../http/request.ts';
import type { HttpUrl } from '../../../http/url.ts';
import type { Probe } from '../../../runtime/probe.ts';
import { defaultsOf } from '../../../schema/field.ts';
import { bodyOf } from '../probe.ts';
import { mergeRules, ruleKeys } from '../rule-settings.ts';
import type { HttpSettings } from '../settings.ts';
import { filledForm } from './body.ts';
import { submit, type Visited } from './form.ts';
import { mainStepOf, type Step } from './settings.ts';
import { type Captured, type Escape, fill, soleNameIn, unusableValue } from './template.ts';
import { isLink, linkedUrl, urlFor } from './url.ts';

/** What the earlier steps have collected. */
export interface Gathered {
  readonly captured: Captured;
  /** For each captured value: the URL that its step asked for, and the one that answered. */
  readonly sources: ReadonlyMap<string, { asked: HttpUrl; answered: HttpUrl }>;
  /** The last page, if a step will submit one of its forms. */
  readonly page?: Visited;
}

const NO_RULES = defaultsOf(ruleKeys);

const inHeader: Escape = (value, { name }) => {
  if (/[\0-\x08\n-\x1f\x7f]/.test(String(value)))
    throw unusableValue(name, 'has a line break or control character, so it cannot be sent in a header');
  return String(value);
};

/** The request that a step's own keys describe, with the headers that its body needs. */
function describedBy(step: Step, target: HttpUrl, module: HttpSettings, { captured, sources }: Gathered): HttpRequest {
  const type = step.body?.contentType?.(headerValue(module.headers, 'content-type') ?? '');
  const request = {
    method: step.method,
    headers: type ? [checkedHeader('Content-Type', type)] : [],
    body: bodyOf({ body: step.body?.fill(captured), body_file: step.body_file }),
  };
  const name = soleNameIn(step.url) ?? '';
  const [value, source] = [captured.get(name), sources.get(name)];
  if (source && isLink(value))
    return {
      ...request,
      url: linkedUrl(name, value, source.answered),
      linkedFrom: source.asked,
      page: source.answered,
    };
  return { ...request, url: urlFor(step.url, target, captured) };
}

/** Fills in a step's request. */
export function requestOf(
  probe: Probe,
  step: Step,
  target: HttpUrl,
  module: HttpSettings,
  gathered: Gathered,
): HttpRequest {
  const { captured, page } = gathered;
  const form = filledForm(step.form, captured);
  const request: HttpRequest =
    step.submit_form && page
      ? { ...submit(probe, page, step.submit_form, form), page: page.url }
      : describedBy(step, target, module, gathered);
  const own = [...step.headers]
    .filter(([name]) => !isWrittenByClient(name))
    .map(([name, value]) => checkedHeader(name, fill(value, captured, inHeader)));
  // The module's Content-Type is for other bodies, but its Referer is meant for every step.
  const isOverridden = ([name]: Header) =>
    hasHeader(own, name) || (name !== 'Content-Type' && headerValue(module.headers, name.toLowerCase()) !== undefined);
  const headers = [...own, ...(request.headers ?? []).filter((header) => !isOverridden(header))];
  const isBodySecret = [...form.values()].some((value) => probe.redactor.holdsSecret(value));
  return { ...request, headers, isBodySecret, host: headerValue(step.headers, 'host') };
}

/** The module's settings, with the step's rules and keys in place of its own. */
export function settingsOf(step: Step, module: HttpSettings): HttpSettings {
  const isMain = step === mainStepOf(module.steps);
  return {
    ...module,
    ...mergeRules(step, isMain ? module : NO_RULES),
    follow_redirects: step.follow_redirects ?? module.follow_redirects,
    body_size_limit: step.body_size_limit || module.body_size_limit,
    compression: step.compression || (isMain ? module.compression : ''),
    check_revoked: isMain && module.check_revoked,
  };
}
