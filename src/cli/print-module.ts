// What --print-module prints.
import { Document, isPair, isScalar, visit } from 'yaml';
import { SECRET } from '../core/redactor.ts';
import { escapeControls } from '../output/logger.ts';
import type { Module } from '../runner/module.ts';

export interface PrintedModule {
  readonly module: Module;
  /** The parameters of `/probe` other than `module`. */
  readonly parameters: Readonly<Record<string, string>>;
}

/** Puts `!env NAME` in the place of each secret, and gives the names. */
function replaceSecrets(document: Document): string[] {
  const names: string[] = [];
  visit(document, {
    Scalar(_key, node, ancestors) {
      if (typeof node.value !== 'string' || !node.value.includes(SECRET)) return;
      const key = ancestors.findLast(isPair)?.key;
      const wanted = `SONDE_${String(isScalar(key) && key.value)
        .toUpperCase()
        .replace(/\W/g, '_')}`;
      const name = names.includes(wanted) ? `${wanted}_${names.length + 1}` : wanted;
      names.push(name);
      // A URL has its password in the middle.
      const isWhole = node.value === SECRET;
      node.value = isWhole ? name : node.value.replaceAll(SECRET, `\${${name}}`);
      node.tag = isWhole ? '!env' : '!expand';
    },
  });
  return names;
}

const queryValue = (text: string): string =>
  encodeURIComponent(text).replace(/%(3A|2F|40|3C|3E)/g, (escaped) => decodeURIComponent(escaped));

/** A config file with these modules, and a comment on how to use each. Equal modules are printed once. */
export function moduleFile(printed: readonly PrintedModule[]): string {
  const modules = new Map<string, unknown>();
  const namesByContent = new Map<string, string>();
  const comments = printed.map(({ module, parameters }) => {
    const content = JSON.stringify([module.name, module.redacted, module.redactor.secrets]);
    const name =
      namesByContent.get(content) ?? (modules.has(module.name) ? `${module.name}_${modules.size + 1}` : module.name);
    namesByContent.set(content, name);
    modules.set(name, module.redacted);
    const pairs = Object.entries({ module: name, ...parameters }).map(([key, value]) => `${key}=${queryValue(value)}`);
    return `Use it as /probe?${pairs.join('&')}`;
  });
  const document = new Document({ modules }, { aliasDuplicateObjects: false, customTags: ['binary'] });
  const variables = replaceSecrets(document);
  if (variables.length) comments.push(`Set ${variables.join(', ')} in Sonde’s environment.`);
  return comments.map((line) => `# ${escapeControls(line)}\n`).join('') + document.toString({ lineWidth: 0 });
}
