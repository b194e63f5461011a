import { explanationOf, type Resource, textAt, valueAt } from './resource.ts';
import { CURRENT, failed, inProgress, type State, withDetail } from './state.ts';

export function claimState(claim: Resource): State {
  const phase = textAt(claim, 'status.phase');
  return phase === 'Bound' ? CURRENT : inProgress(`its phase is ${phase || 'not set'}, not Bound`);
}

/** A released volume is one that was retained on purpose, or is about to be deleted. */
export function volumeState(volume: Resource): State {
  const phase = textAt(volume, 'status.phase');
  if (phase === 'Failed') return failed(withDetail('it has failed', explanationOf(volume.status)));
  return ['Available', 'Bound', 'Released'].includes(phase)
    ? CURRENT
    : inProgress(`its phase is ${phase || 'not set'}`);
}

export const attachmentState = ({ status }: Resource): State =>
  valueAt(status, 'attached') === true
    ? CURRENT
    : inProgress(withDetail('it is not attached', textAt(status, 'attachError.message')));

export const snapshotState = ({ status }: Resource): State =>
  valueAt(status, 'readyToUse') === true
    ? CURRENT
    : inProgress(withDetail('it is not ready to use', textAt(status, 'error.message')));
