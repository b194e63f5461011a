/** What a probe observed, as plain data for checks to read. A fact that was not observed is absent. */
export type Facts = Record<string, unknown>;

export interface Fact {
  /** A `timestamp` is given in Unix seconds. `text` and `json` are both given as bytes, and decoded when read. */
  readonly type:
    | 'string'
    | 'int'
    | 'double'
    | 'bool'
    | 'timestamp'
    | 'strings'
    | 'map'
    | 'headers'
    | 'text'
    | 'json'
    | 'dyn'
    | 'record'
    | 'records';
  readonly description: string;
  readonly fields?: FactSchema;
  /** Whether it is a time that Sonde has measured, and that a stall of Sonde's makes longer. */
  readonly isTiming?: boolean;
}

export type FactSchema = Readonly<Record<string, Fact>>;

export const fact = (type: Fact['type'], description: string, fields?: FactSchema): Fact => ({
  type,
  description,
  fields,
});

/** A number of seconds that Sonde has measured. */
export const timing = (description: string): Fact => ({ type: 'double', description, isTiming: true });

export const factGroup = (fields: FactSchema, description = ''): Fact => fact('record', description, fields);
