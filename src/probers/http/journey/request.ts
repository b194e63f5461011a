import { bareName } from '../../../net/address.ts';
import type { Cookies } from '../../../net/http/cookies.ts';
import { checkedHeader, headerValue, isWrittenByClient } from '../../../net/http/headers.ts';
import { type Header, hasHeader } from '../../../net/http/message.ts';
import type { StepRequest } from '../../../net/http/request.ts';
import type { HttpUrl } from '../../../net/http/url.ts';
import { httpPortsOf } from '../../../net/proxy-protocol.ts';
import { defaultsOf } from '../../../schema/field.ts';
import { mergeRules, ruleKeys } from '../rule-settings.ts';
import type { HttpSettings } from '../settings.ts';
import { mainStepOf, type Step } from './settings.ts';
import { type Captured, type Escape, fill, unusableValue } from './template.ts';
import { urlFor } from './url.ts';

/** What the `http` prober needs to make a step's request, and to judge its response. */
export interface PreparedStep {
  readonly url: HttpUrl;
  readonly settings: HttpSettings;
  readonly request: StepRequest;
}

const NO_RULES = defaultsOf(ruleKeys);

const inHeader: Escape = (value, { name }) => {
  if (/[\0-\x08\n-\x1f\x7f]/.test(String(value)))
    throw unusableValue(name, 'has a line break or control character, so it cannot be sent in a header');
  return String(value);
};

function headersOf({ headers, body }: Step, module: HttpSettings, captured: Captured): Header[] {
  const own = [...headers]
    .filter(([name]) => !isWrittenByClient(name))
    .map(([name, value]) => checkedHeader(name, fill(value, captured, inHeader)));
  const type = body?.contentType?.(headerValue(module.headers, 'content-type') ?? '');
  return type && !hasHeader(own, 'Content-Type') ? [...own, checkedHeader('Content-Type', type)] : own;
}

/** The module's headers, with the Host that this step is to send. */
function withHost({ headers }: HttpSettings, step: Step, isOnTargetHost: boolean): Map<string, string> {
  const host = headerValue(step.headers, 'host') || (isOnTargetHost && headerValue(headers, 'host'));
  const others = new Map([...headers].filter(([name]) => name.toLowerCase() !== 'host'));
  return host ? others.set('Host', host) : others;
}

/** Fills in a step's request, and puts the step's keys in place of the module's. */
export function prepareStep(
  step: Step,
  target: HttpUrl,
  module: HttpSettings,
  captured: Captured,
  cookies: Cookies,
): PreparedStep {
  const url = urlFor(step.url, target, captured);
  const isOnTargetHost = bareName(url.host) === bareName(target.host);
  const isMain = step === mainStepOf(module.steps);
  return {
    url: isOnTargetHost ? { ...url, credentials: url.credentials ?? target.credentials } : url,
    request: { cookies, headers: headersOf(step, module, captured), isOnTargetHost },
    settings: {
      ...module,
      ...mergeRules(step, isMain ? module : NO_RULES),
      method: step.method,
      headers: withHost(module, step, isOnTargetHost),
      body: step.body?.fill(captured) ?? Buffer.alloc(0),
      body_file: step.body_file,
      follow_redirects: step.follow_redirects ?? module.follow_redirects,
      body_size_limit: step.body_size_limit || module.body_size_limit,
      compression: step.compression || (isMain ? module.compression : ''),
      proxy_protocol: isOnTargetHost && httpPortsOf(target).includes(url.port) ? module.proxy_protocol : '',
      check_revoked: isMain && module.check_revoked,
    },
  };
}
