import { factsOf } from '../../../checks/facts.ts';
import { recordChecks, runChecks } from '../../../checks/run.ts';
import { asProbeFailure, Refusal } from '../../../core/failure.ts';
import type { StepResult } from '../../../core/result.ts';
import { Cookies } from '../../../http/cookies.ts';
import { isHostOf, type Origin } from '../../../http/redirects.ts';
import type { HttpRequest } from '../../../http/request.ts';
import { type HttpUrl, urlText } from '../../../http/url.ts';
import type { Probe, ProbeOptions } from '../../../runtime/probe.ts';
import type { Ending } from '../../../runtime/scope.ts';
import * as outputs from '../outputs.ts';
import { requestAndJudge, targetOf } from '../probe.ts';
import type { HttpSettings } from '../settings.ts';
import { filledForm } from './body.ts';
import { runCapture } from './capture.ts';
import { findForm, type Visited } from './form.ts';
import { readPage } from './page.ts';
import { type Gathered, requestOf, settingsOf } from './request.ts';
import { mainStepOf, type Step } from './settings.ts';
import { soleNameIn, type Value } from './template.ts';

/** The share of the timeout that is kept for the `always` steps, which split it equally. */
const SHARE_OF_ALWAYS_STEPS = 0.2;

/** How a step went. It has no request and no probe if a captured value could not be filled in. */
interface Outcome {
  readonly request?: HttpRequest;
  readonly probe?: Probe;
  readonly failure?: Ending;
}

/** One run of a module's steps. */
class Journey implements Gathered {
  readonly captured = new Map<string, Value>();
  readonly sources = new Map<string, { asked: HttpUrl; answered: HttpUrl }>();
  page: Visited | undefined;
  private readonly cookies = new Cookies();
  private readonly msPerAlwaysStep: number;
  /** Once the target's address is chosen, all steps go to it. Its other addresses may not know the session. */
  private pinned: ProbeOptions['pinned'];

  constructor(
    private readonly probe: Probe,
    private readonly target: HttpUrl,
    private readonly settings: HttpSettings,
  ) {
    const count = settings.steps.filter(({ always }) => always).length;
    this.msPerAlwaysStep = count && (probe.remainingMs * SHARE_OF_ALWAYS_STEPS) / count;
    this.pinned = probe.options.pinned;
  }

  async run(): Promise<void> {
    const { probe, settings } = this;
    const main = mainStepOf(settings.steps);
    let failure: Ending | undefined;
    let reported: Probe | undefined;
    for (const step of settings.steps) {
      if (failure && !this.mayRunAfterFailure(step)) continue;
      const outcome = await this.runAndRecord(step);
      // The journey reports its first failed step, or else its main one.
      const isReported = !failure && (outcome.failure || step === main);
      if (!isReported) {
        outcome.probe?.scope.close();
        continue;
      }
      reported = outcome.probe;
      if (!outcome.failure) continue;
      const cause = outcome.failure;
      failure = cause instanceof Refusal ? cause : cause.with({ message: `step ${step.name}: ${cause.message}` });
    }
    if (reported) probe.adopt(reported);
    this.observeCaptured(probe);
    if (failure) throw failure;
  }

  private mayRunAfterFailure({ name, always, needs, submit_form, form }: Step): boolean {
    const { closedBy } = this.probe.scope;
    if (!always || (closedBy && !(closedBy instanceof Refusal))) return false;
    const lacksForm = submit_form && !(this.page && findForm(this.page, submit_form, filledForm(form, this.captured)));
    const missing = needs.find((each) => !this.captured.has(each)) ?? (lacksForm ? 'its form' : '');
    if (missing)
      this.probe.log.debug('Skipping a step, because earlier ones did not bring what it needs', {
        step: name,
        missing,
      });
    return !missing;
  }

  private async runAndRecord(step: Step): Promise<Outcome> {
    const { timeline, log, redactor, samples, steps } = this.probe;
    const { name } = step;
    timeline.enter('setup', 'preparing the request');
    log.debug('Starting a step', { step: name });
    const startMs = timeline.elapsedMs;
    const outcome = await this.runStep(step).catch((error): Outcome => ({ failure: this.failureOf(error) }));
    const { request, probe, failure } = outcome;
    if (failure instanceof Refusal) return outcome;
    const result: StepResult = {
      name,
      startMs,
      endMs: timeline.elapsedMs,
      method: request?.method ?? step.method,
      url: request && redactor.redactWithParameters(urlText(request.url)),
      status: probe?.samples.get(outputs.statusCode),
      failure: failure && {
        reason: failure.reason,
        message: redactor.redact(failure.message),
        phase: failure.phase ?? timeline.phase,
      },
    };
    steps.push(result);
    const labels = { step: name };
    samples.set(outputs.stepSuccess, !failure, labels);
    samples.set(outputs.stepStatusCode, result.status ?? 0, labels);
    samples.set(
      outputs.stepDuration,
      Math.max(0, result.endMs - startMs - (probe?.scope.clock.waitedMs ?? 0)) / 1000,
      labels,
    );
    if (failure) log.debug('A step failed', { step: name, reason: failure.reason, error: failure.message });
    return outcome;
  }

  /** Records the failure's phase now, because later steps move the timeline to other stages. */
  private failureOf(error: unknown): Ending {
    if (error instanceof Refusal) return error;
    const failure = asProbeFailure(error);
    return failure.with({ phase: failure.phase ?? this.probe.timeline.phase });
  }

  private async runStep(step: Step): Promise<Outcome> {
    const { options } = this.probe;
    const configured = targetOf(this.target, this.settings);
    // A login service sends the user back to the public name, and the session is on this address.
    const target: Origin = {
      ...configured,
      host: options.hostname || configured.host,
      isKnownByHost: true,
      ip: this.pinned?.ip,
    };
    const request = { ...requestOf(this.probe, step, this.target, this.settings, this), target, cookies: this.cookies };
    const isForTarget = isHostOf(request.url, target);
    const probe = this.probeFor(step, {
      ...options,
      hostname: isForTarget && !request.host ? options.hostname : undefined,
      pinned: isForTarget ? this.pinned : undefined,
      keepsBody: options.keepsBody || step.readsBody,
    });
    try {
      const [failure] = await this.requestAndRead(probe, step, request);
      if (isForTarget && probe.address) this.pinned = { ip: probe.address, lookupMs: 0 };
      return { request, probe, failure };
    } finally {
      // The step's probe stays open and keeps its body, in case this is the step that is reported.
      probe.dropDeadline();
      this.probe.scope.onClose((reason) => probe.scope.close(reason));
      this.probe.redirects.push(...probe.redirects);
      // An `always` step is detached, so it has a list of its own.
      if (step.always) this.probe.certificates.push(...probe.certificates);
    }
  }

  private probeFor(step: Step, options: ProbeOptions): Probe {
    const { probe, settings, msPerAlwaysStep } = this;
    const alwaysLater = settings.steps.slice(settings.steps.indexOf(step) + 1).filter(({ always }) => always).length;
    const timeoutMs = Math.max(step.always ? msPerAlwaysStep : 0, probe.remainingMs - alwaysLater * msPerAlwaysStep);
    if (!step.always) return probe.child({ timeoutMs, step: options });
    // An `always` step outlives a Refusal of the journey, so that a problem in Sonde does not prevent a logout.
    const child = probe.child({ timeoutMs, step: options, isDetached: true });
    child.scope.onClose(probe.scope.clock.follow(child.scope.clock));
    probe.scope.onClose((reason) => reason instanceof Refusal || child.scope.close(reason));
    return child;
  }

  /** Captures even from a response that breaks a rule: a token in it must be hidden, and a logout may need it. */
  private async requestAndRead(probe: Probe, step: Step, request: HttpRequest): Promise<Ending[]> {
    const failures: Ending[] = [];
    const note = (error: unknown): undefined => void failures.push(this.failureOf(error));
    const judged = await requestAndJudge(probe, request, settingsOf(step, this.settings)).catch(note);
    if (judged?.failure) note(judged.failure);
    if (probe.scope.closedBy && !failures.length) note(probe.scope.closedBy);
    if (probe.scope.closedBy || !judged) return failures;

    const { final, content } = judged;
    if (step.readsForms && content) {
      const page = await readPage(probe.scope, content.body).catch(note);
      // If an error page has no forms, a logout can still use those of the page before.
      if (page && (page.forms.length || !failures.length))
        this.page = { ...page, url: final.url, publicUrl: final.publicUrl, charset: content.charset };
    }
    this.observeCaptured(probe);
    const facts = step.captures.length ? factsOf(probe) : {};
    for (const capture of step.captures) {
      const value = await runCapture(probe, capture, facts, this.isFollowed(capture.name)).catch(note);
      if (value === undefined) continue;
      this.captured.set(capture.name, value);
      this.sources.set(capture.name, { asked: request.linkedFrom ?? request.url, answered: final.url });
    }
    if (step.checks)
      await runChecks(probe, step.checks, factsOf(probe))
        .then((results) => recordChecks(this.probe, results))
        .catch(note);
    return failures;
  }

  private isFollowed(name: string): boolean {
    return this.settings.steps.some(({ url }) => soleNameIn(url) === name);
  }

  private observeCaptured(probe: Probe): void {
    probe.observe(outputs.CAPTURED_FACTS, () => Object.fromEntries(this.captured));
  }
}

/** Runs the module's steps. The probe's samples and facts are those of the step that failed, else of the main one. */
export const probeJourney = (probe: Probe, target: HttpUrl, settings: HttpSettings): Promise<void> =>
  new Journey(probe, target, settings).run();
