/** What a probe observed, as plain data for checks to read. A fact that was not observed is absent. */
export type Facts = Record<string, unknown>;

/** How a prober gives each type of fact. */
interface Values {
  string: string;
  int: number;
  double: number;
  bool: boolean;
  /** In Unix seconds. */
  timestamp: number;
  strings: readonly string[];
  map: object;
  headers: Readonly<Record<string, string>>;
  /** Both are decoded only when they are read. */
  text: Uint8Array;
  json: Uint8Array;
  dyn: unknown;
}

export interface Fact {
  readonly type: keyof Values | 'record' | 'records';
  readonly description: string;
  readonly fields?: FactSchema;
  /** Whether it is a time that Sonde has measured, and that a stall of Sonde's makes longer. */
  readonly isTiming?: boolean;
  /** Whether it is among those that say most about a probe, which the terminal shows unasked. */
  readonly isMain?: boolean;
}

export type FactSchema = Readonly<Record<string, Fact>>;

/** A fact that is not part of another, such as `response` or `tls`. */
export interface NamedFact extends Fact {
  readonly name: string;
}

type RecordOf<Fields> = { readonly [Name in keyof Fields]: ValueOf<Fields[Name]> | undefined };

type ValueOf<F> = F extends { type: 'record'; fields: infer Fields }
  ? RecordOf<Fields>
  : F extends { type: 'records'; fields: infer Fields }
    ? readonly RecordOf<Fields>[]
    : F extends { type: infer Type extends keyof Values }
      ? Values[Type]
      : never;

/** What a prober may give for a fact: of a record some of its fields, and none that is not declared. */
export type Observed<F, Given> = F extends { type: 'record'; fields: infer Fields }
  ? Partial<RecordOf<Fields>> & Record<Exclude<keyof Given, keyof Fields>, never>
  : ValueOf<F>;

export const fact = <Type extends keyof Values>(type: Type, description: string) => ({ type, description });

/** A number of seconds that Sonde has measured. */
export const timing = (description: string) => ({ ...fact('double', description), isTiming: true });

export const factGroup = <Fields extends FactSchema>(fields: Fields, description = '') =>
  ({ type: 'record', description, fields }) as const;

export const factList = <Fields extends FactSchema>(description: string, fields: Fields) =>
  ({ type: 'records', description, fields }) as const;

export const main = <F extends Fact>(declared: F): F => ({ ...declared, isMain: true });

export const named = <F extends Fact>(name: string, declared: F) => ({ ...declared, name });

export const schemaOf = (...facts: NamedFact[]): FactSchema =>
  Object.fromEntries(facts.map(({ name, ...declared }) => [name, declared]));
