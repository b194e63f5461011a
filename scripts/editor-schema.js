import { configFile } from '../src/config/config.ts';

const YES_AND_NO = ['y', 'yes', 'on', 'n', 'no', 'off'].flatMap((word) => [
  word,
  word.toUpperCase(),
  word[0].toUpperCase() + word.slice(1),
]);
const TAGS_NOTE = `Any value may be \`!env NAME\`, \`!file PATH\` or \`!expand "text with \${NAME}"\`; list \`!env scalar\`, \`!file scalar\` and \`!expand scalar\` in the editor’s \`yaml.customTags\`.`;
const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value)]));

/** Editors read YAML 1.2, where `1.10` is a number and `yes` is text. They must accept all that Sonde does. */
function loosened(schema, mayInherit = false) {
  const {
    type,
    format: _format,
    description,
    items,
    properties,
    additionalProperties,
    required,
    ignoresExtensions,
    ...rest
  } = schema;
  // A key that a module needs may come from the module that it extends. A list is never merged.
  const inherits = mayInherit || rest.title === 'module';
  const types = [type ?? []].flat();
  const widened = new Set(
    types.flatMap((each) => (each === 'string' && !rest.enum ? ['string', 'number', 'boolean'] : [each])),
  );
  return {
    ...(description && { description }),
    ...(type === 'boolean'
      ? { enum: [true, false, null, ...new Set(YES_AND_NO)] }
      : type && { type: [...widened, 'null'] }),
    ...rest,
    ...(required && !inherits && { required }),
    ...(ignoresExtensions && { patternProperties: { '^x-': {} } }),
    ...(rest.enum && { enum: [...rest.enum, null] }),
    ...(items && { items: loosened(items) }),
    ...(properties && { properties: mapValues(properties, (child) => loosened(child, inherits)) }),
    ...(additionalProperties !== undefined && {
      additionalProperties: additionalProperties && loosened(additionalProperties, inherits),
    }),
  };
}

/** The JSON Schema of the config file. Blocks with a title stand once, under `definitions`. */
export function editorSchema() {
  const definitions = {};
  const shared = (_key, value) => {
    if (typeof value?.title !== 'string') return value;
    const { title, ...definition } = value;
    if (!definitions[title]) {
      // Claimed first, because a block may contain its own kind.
      definitions[title] = {};
      definitions[title] = JSON.parse(JSON.stringify(definition, shared));
    }
    return { $ref: `#/definitions/${title}` };
  };
  const schema = JSON.parse(JSON.stringify(loosened(configFile.schema), shared));
  const description = `${schema.description} ${TAGS_NOTE}`;
  return { $schema: 'http://json-schema.org/draft-07/schema#', ...schema, description, definitions };
}
