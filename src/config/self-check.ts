import type { Module } from '../runner/module.ts';
import { SelfCheck } from '../runner/self-check.ts';
import { block, type Infer, list } from '../schema/field.ts';
import { buildProbe, probeKeys, type Report } from './suites.ts';

const MAX_PROBES = 20;

const probeField = block('', {
  ...probeKeys,
  module: probeKeys.module.required(),
  target: probeKeys.target.required(),
}).map((given, at) => ({ ...given, at }));

export const selfCheckField = list(
  'Probes that show that Sonde’s own network works. While none passes, a target that does not answer gets no verdict.',
  probeField,
).check((given, at) => {
  const { length } = given as unknown[];
  if (length > MAX_PROBES) at.error(`${length} are too many: the limit is ${MAX_PROBES}`);
});

export function buildSelfCheck(
  drafts: Infer<typeof selfCheckField>,
  modules: ReadonlyMap<string, Module>,
  report: Report,
): SelfCheck {
  const probes = drafts.map((draft) => {
    const probe = buildProbe(draft, modules, report);
    if (probe.module?.expectFailure)
      report('error', [...draft.at.path, 'module'], 'it has expect_failure, so it would pass when Sonde is cut off');
    return probe;
  });
  return new SelfCheck(probes);
}
