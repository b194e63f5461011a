import { readConfig } from '../../src/config/config.ts';

/** Gives the `config` and its `warnings`, or the `errors`. `content` is one file's, or several by their names. */
export function load(content, options = {}) {
  const files = typeof content === 'string' || Buffer.isBuffer(content) ? { 'c.yml': content } : content;
  const sources = Object.entries(files).map(([file, text]) => ({ file, bytes: Buffer.from(text) }));
  try {
    const { config, warnings } = readConfig(sources, options);
    return { config, warnings, errors: [], settings: config.modules.get('m')?.settings };
  } catch (error) {
    if (!error.errors) throw error;
    return { errors: error.errors };
  }
}

/** A config of one module, "m", whose block starts at line 5. */
export const withBlock = (prober, ...lines) =>
  `modules:\n  m:\n    prober: ${prober}\n    ${prober}:\n${lines.map((line) => `      ${line}\n`).join('')}`;
