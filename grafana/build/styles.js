// How a kind of value looks, as Grafana's standard field options. One style serves a panel or a column.
import { MappingType, ThresholdsMode } from '@grafana/grafana-foundation-sdk/dashboard';

/** `steps` are pairs of a value and the colour from there up. */
const thresholds = (color, ...steps) => ({
  mode: ThresholdsMode.Absolute,
  steps: [{ value: null, color }, ...steps.map(([value, from]) => ({ value, color: from }))],
});

const verdict = (bad, good) => ({
  thresholds: thresholds('red', [1, 'green']),
  mappings: [
    {
      type: MappingType.ValueToText,
      options: { 0: { text: bad, color: 'red', index: 0 }, 1: { text: good, color: 'green', index: 1 } },
    },
  ],
});

export const UP_OR_DOWN = verdict('Down', 'Up');
export const PASS_OR_FAIL = verdict('Fail', 'Pass');
export const WATCHED_OR_NOT = verdict('Not watched', 'Watched');
export const COUNT = { unit: 'locale', decimals: 0, thresholds: thresholds('text') };
export const PROBLEMS = { ...COUNT, thresholds: thresholds('green', [1, 'red']) };
export const UPTIME = {
  unit: 'percentunit',
  decimals: 2,
  thresholds: thresholds('red', [0.99, 'orange'], [0.999, 'green']),
};
export const SHARE = { unit: 'percentunit', decimals: 0, thresholds: thresholds('text') };
export const OBJECTIVE = { unit: 'percentunit', decimals: 3 };
export const BUDGET_LEFT = {
  unit: 'percentunit',
  decimals: 0,
  thresholds: thresholds('red', [0, 'orange'], [0.25, 'green']),
};
export const BURN_RATE = { decimals: 1, thresholds: thresholds('green', [1, 'orange'], [14.4, 'red']) };
export const DURATION = { unit: 's', thresholds: thresholds('green', [2, 'orange']) };
export const SECONDS = { unit: 's', min: 0 };
export const BYTES = { unit: 'bytes', min: 0 };
export const STATUS_CODE = {
  decimals: 0,
  thresholds: thresholds('red', [100, 'blue'], [200, 'green'], [300, 'blue'], [400, 'orange'], [500, 'red']),
};

// The steps of the alerts.
export const DAYS_LEFT = {
  unit: 'suffix: days',
  decimals: 1,
  thresholds: thresholds('red', [7, 'orange'], [30, 'green']),
};
export const LIFETIME_LEFT = {
  unit: 'percentunit',
  decimals: 0,
  thresholds: thresholds('red', [0.1, 'orange'], [0.25, 'green']),
};
export const DUE_IN = { unit: 's', decimals: 1, thresholds: thresholds('red', [0, 'orange'], [86400, 'green']) };
export const AGE = { unit: 's', decimals: 1, thresholds: thresholds('red', [-300, 'text']) };
