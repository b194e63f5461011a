import type { Labels } from '../core/metric.ts';
import { clip } from '../core/redactor.ts';
import { didYouMean } from '../schema/suggest.ts';
import type { Module } from './module.ts';

const MAX_SUGGESTED = 500;

export interface Interval {
  readonly ms: number;
  /** As Prometheus reads it. */
  readonly text: string;
}

interface Member {
  readonly name: string;
  /** The names from its suite down to it, as in `shop/storage/db`. */
  readonly path: string;
  /** Siblings run from the lowest to the highest, and those with the same one together. */
  readonly order: number;
  readonly always: boolean;
  /** Its own, and those of the groups above it, with secrets hidden. */
  readonly labels: Labels;
  readonly interval?: Interval;
}

export interface Leaf extends Member {
  readonly module: Module;
  readonly target: string;
  readonly hostname: string;
  /** Whether its target or hostname holds a secret. */
  readonly isSecret: boolean;
}

/** A suite is a group. */
export interface Group extends Member {
  readonly failFast: boolean;
  readonly components: readonly Component[];
}

export type Component = Leaf | Group;

export const isGroup = (component: Component): component is Group => 'components' in component;

export const leavesOf = (component: Component): Leaf[] =>
  isGroup(component) ? component.components.flatMap(leavesOf) : [component];

/** The component that a suite's name and then component names lead to. */
export function findComponent(
  suites: ReadonlyMap<string, Group>,
  [suite = '', ...names]: readonly string[],
): Component | undefined {
  const child = (parent: Component | undefined, name: string) =>
    parent && isGroup(parent) ? parent.components.find((each) => each.name === name) : undefined;
  return names.reduce(child, suites.get(suite));
}

/** The probe at a path such as `shop/storage/db`. If there is none, it throws what `refuse` makes of a sentence. */
export function findProbe(
  { suites, components }: { suites: ReadonlyMap<string, Group>; components: ReadonlyMap<string, Leaf> },
  path: string,
  refuse: (message: string) => unknown,
): Leaf {
  const leaf = components.get(path);
  if (leaf) return leaf;
  const shown = clip(path, 200);
  const group = findComponent(suites, path.split('/'));
  if (group)
    throw refuse(
      `${JSON.stringify(shown)} is a group: name one of its probes, such as ${JSON.stringify(leavesOf(group)[0]?.path)}`,
    );
  // Comparing with thousands of names would hold up other probes.
  const hint = components.size <= MAX_SUGGESTED ? didYouMean(shown, components.keys()) : '';
  throw refuse(`Unknown component ${JSON.stringify(shown)}${hint}`);
}
