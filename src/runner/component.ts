import type { Labels } from '../core/metric.ts';
import type { Module } from './module.ts';

interface Member {
  readonly name: string;
  /** Siblings run from the lowest to the highest, and those with the same one together. */
  readonly order: number;
  readonly always: boolean;
  /** Its own, and those of the groups above it. */
  readonly labels: Labels;
}

export interface Leaf extends Member {
  readonly module: Module;
  readonly target: string;
  readonly hostname: string;
  /** Whether its target or labels hold a secret, which keeps it out of /sd. */
  readonly isSecret: boolean;
}

/** A suite is a group. */
export interface Group extends Member {
  readonly failFast: boolean;
  readonly components: readonly Component[];
}

export type Component = Leaf | Group;

export const isGroup = (component: Component): component is Group => 'components' in component;

/** Every leaf under a component, with the names that lead to it from there. */
export function leavesOf(
  component: Component,
  path: readonly string[] = [],
): { leaf: Leaf; path: readonly string[] }[] {
  return isGroup(component)
    ? component.components.flatMap((child) => leavesOf(child, [...path, child.name]))
    : [{ leaf: component, path }];
}

/** The component that a suite's name and then component names lead to. */
export function findComponent(
  suites: ReadonlyMap<string, Group>,
  [suite = '', ...names]: readonly string[],
): Component | undefined {
  const child = (parent: Component | undefined, name: string) =>
    parent && isGroup(parent) ? parent.components.find((each) => each.name === name) : undefined;
  return names.reduce(child, suites.get(suite));
}
