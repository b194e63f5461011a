// Joins the files of a config into one tree, in which `extends` and `with` are applied, and remembers where each value of
// that tree was written.
import { type Path, type Problem, Problems, pathKey } from '../schema/config-path.ts';
import type { Schema } from '../schema/field.ts';
import { didYouMeanOrList } from '../schema/suggest.ts';
import type { ParsedFile } from './document.ts';
import { moduleField } from './modules.ts';
import { type Container, isBlock, merged, valueAt, withValue } from './plain-data.ts';
import { substitute } from './substitute.ts';
import { Substitutions } from './tags.ts';
import { validate } from './validate.ts';

const MAX_EXTENDS_DEPTH = 20;
/** Any file may add names to these. Every other top-level key may stand in only one file. */
const SECTIONS = ['vars', 'modules', 'suites'] as const;

export interface Place {
  readonly file: ParsedFile;
  readonly path: Path;
}

/** A module with all that it inherits, and the places of its parts, the oldest ancestor's first. */
interface Resolved {
  readonly data: unknown;
  readonly layers: readonly Place[];
}

/** How many keys of `path` there are in `data`. A list counts as one value, since it is replaced as a whole. */
function depthIn(data: unknown, [key, ...rest]: Path): number {
  return key !== undefined && isBlock(data) && Object.hasOwn(data, key) ? 1 + depthIn(data[key], rest) : 0;
}

export class Definitions {
  readonly tree: Container & Record<(typeof SECTIONS)[number], Container> = {
    vars: Object.create(null),
    modules: Object.create(null),
    suites: Object.create(null),
  };
  /** What is wrong in the files themselves, or in how they refer to each other. */
  readonly problems: (Problem & Place)[] = [];
  /** For each definition in the tree, by its path: where its parts were written. */
  private readonly layers = new Map<string, readonly Place[]>();
  private readonly resolved = new Map<string, Resolved>();

  /** `vars` replace the variables of the files. */
  constructor(
    readonly files: readonly ParsedFile[],
    private readonly schema: Schema,
    vars: Readonly<Record<string, string>>,
  ) {
    const { tree } = this;
    for (const file of files) this.add(file);
    for (const [name, value] of Object.entries(vars)) if (name in tree.vars) tree.vars[name] = value;
    for (const name of Object.keys(tree.modules)) this.resolve(name);
    for (const [name, { data, layers }] of this.resolved) {
      tree.modules[name] = data;
      this.layers.set(pathKey(['modules', name]), layers);
    }
    for (const [name, suite] of Object.entries(tree.suites))
      tree.suites[name] = this.withApplied(suite, ['suites', name]);
  }

  /** Where the value at `path` of the tree was written, and the definition that has inherited it, if one has. */
  locate(path: Path): Place & { heir?: Path } {
    const depth = path.findLastIndex((_, index) => this.layers.has(pathKey(path.slice(0, index + 1)))) + 1;
    const [own, inner] = [path.slice(0, depth), path.slice(depth)];
    const layers = this.layers.get(pathKey(own)) ?? [{ file: this.files[0] as ParsedFile, path: [] }];
    const depths = layers.map((layer) => depthIn(valueAt(layer.file.data, layer.path), inner));
    const layer = layers[depths.lastIndexOf(Math.max(...depths))] as Place;
    return { file: layer.file, path: [...layer.path, ...inner], heir: layer === layers.at(-1) ? undefined : own };
  }

  private add(file: ParsedFile): void {
    const isDefinition = ([key, value]: [string, unknown]) =>
      (SECTIONS as readonly string[]).includes(key) ? isBlock(value) : Object.hasOwn(this.schema.properties ?? {}, key);
    const entries = isBlock(file.data) ? Object.entries(file.data) : [];
    const problems = new Problems();
    // All that is left over is a mistake.
    const rest = isBlock(file.data) ? Object.fromEntries(entries.filter((entry) => !isDefinition(entry))) : file.data;
    validate(substitute(rest, new Substitutions(), problems), this.schema, problems);
    for (const problem of [...file.problems, ...problems.all])
      this.problems.push({ ...problem, message: problems.messageOf(problem), file });
    for (const [key, value] of entries.filter(isDefinition)) {
      if (!(SECTIONS as readonly string[]).includes(key)) this.define(file, [key], this.tree, value);
      else
        for (const [name, each] of Object.entries(value as Container))
          this.define(file, [key, name], this.tree[key] as Container, each);
    }
  }

  private define(file: ParsedFile, path: Path, into: Container, value: unknown): void {
    const [first] = this.layers.get(pathKey(path)) ?? [];
    if (first) {
      this.error({ file, path }, `this is already defined at ${first.file.name}:${first.file.lineOf(path)}`);
      return;
    }
    this.layers.set(pathKey(path), [{ file, path }]);
    into[path.at(-1) as string] = value;
  }

  private error(place: Place, message: string): void {
    this.problems.push({ ...place, severity: 'error', message });
  }

  /** The name of a module, as a key such as `extends` gives it. What is wrong with a tag is reported later. */
  private nameIn(value: unknown): string | undefined {
    const problems = new Problems();
    const name = substitute(value, new Substitutions(this.tree.vars), problems);
    return typeof name === 'string' && !problems.all.length ? name : undefined;
  }

  /** `heirs` are the modules that have led to this one. */
  private resolve(name: string, heirs: readonly string[] = []): Resolved {
    const known = this.resolved.get(name);
    if (known) return known;
    const { modules } = this.tree;
    const own = modules[name];
    const place = this.locate(['modules', name]);
    const parent = this.nameIn(valueAt(own, ['extends']));
    const chain = [...heirs, name];
    const refuse = (message: string): undefined =>
      void this.error({ ...place, path: [...place.path, 'extends'] }, message);
    const tooDeep = `modules can extend each other ${MAX_EXTENDS_DEPTH} deep at most`;

    let base: Resolved | undefined;
    if (!parent) base = undefined;
    else if (!(parent in modules))
      refuse(
        parent === valueAt(own, ['extends'])
          ? `there is no module "${parent}"${didYouMeanOrList(
              parent,
              Object.keys(modules).filter((each) => each !== name),
            )}`
          : 'there is no module of that name',
      );
    else if (chain.includes(parent))
      refuse(
        `these modules extend each other in a circle: ${[...chain.slice(chain.indexOf(parent)), parent].join(' → ')}; take \`extends\` out of one`,
      );
    else if (heirs.length > MAX_EXTENDS_DEPTH) refuse(tooDeep);
    else base = this.resolve(parent, chain);
    if (base && base.layers.length > MAX_EXTENDS_DEPTH) base = refuse(tooDeep);

    const resolved = base ? this.over(base, own, place) : { data: own, layers: [place] };
    this.resolved.set(name, resolved);
    return resolved;
  }

  private over(base: Resolved, own: unknown, place: Place): Resolved {
    const data = merged(base.data, own, moduleField.schema);
    return { data: withValue(data, ['extends'], valueAt(base.data, ['extends'])), layers: [...base.layers, place] };
  }

  /** A copy of a suite or component, in which each `with` is the whole module that its component runs. */
  private withApplied(component: unknown, path: Path): unknown {
    if (!isBlock(component)) return component;
    if (isBlock(component.components)) {
      const members = Object.entries(component.components).map(([name, member]) => [
        name,
        this.withApplied(member, [...path, 'components', name]),
      ]);
      if ('with' in component)
        this.error(
          this.locate([...path, 'with']),
          'only a probe has `with`: put what a group shares in a module that extends another',
        );
      return withValue({ ...component, components: Object.fromEntries(members) }, ['with'], undefined);
    }
    if (!isBlock(component.with)) return component;
    const place = this.locate([...path, 'with']);
    if ('extends' in component.with)
      this.error({ ...place, path: [...place.path, 'extends'] }, 'name the module to start from in `module`');
    const base = this.resolved.get(this.nameIn(component.module) ?? '');
    // Without its module, `with` cannot be checked. The component gets an error for the module.
    if (!base) return withValue(component, ['with'], undefined);
    const { data, layers } = this.over(base, component.with, place);
    this.layers.set(pathKey(place.path), layers);
    return { ...component, with: data };
  }
}
