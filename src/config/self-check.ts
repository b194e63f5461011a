import { SelfCheck } from '../runner/self-check.ts';
import type { ConfigPath } from '../schema/config-path.ts';
import { block, type Infer, list } from '../schema/field.ts';
import { buildProbe, type Known, probeKeys } from './suites.ts';

const MAX_PROBES = 20;

const probeField = block('', {
  ...probeKeys,
  module: probeKeys.module.required(),
  target: probeKeys.target.required(),
});

export const selfCheckField = list(
  'Probes that show that Sonde’s own network works. While none passes, a target that does not answer gets no verdict.',
  probeField,
).check((given, at) => {
  const { length } = given as unknown[];
  if (length > MAX_PROBES) at.error(`${length} are too many: the limit is ${MAX_PROBES}`);
});

export function buildSelfCheck(drafts: Infer<typeof selfCheckField>, known: Known, at: ConfigPath): SelfCheck {
  const probes = drafts.map((draft, index) => {
    const probe = buildProbe(draft, known, at.child(index));
    if (probe.module.expectFailure)
      at.child(index).child('module').error('it has expect_failure, so it would pass when Sonde is cut off');
    return probe;
  });
  // A probe that lacks a secret says nothing about the network.
  return new SelfCheck(probes.filter(({ module }) => !module.problem));
}
