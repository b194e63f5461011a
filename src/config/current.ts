import { messageOf } from '../core/failure.ts';
import type { Logger } from '../output/logger.ts';
import type { Config, Reading } from './config.ts';
import { ConfigError } from './document.ts';

const LOOK_EVERY_MS = 1000;

/** Gives a function for the config with the present content of the files that `!file` names. */
export function followFiles(first: Reading, logger?: Logger): () => Config {
  let reading = first;
  let lookedAt = performance.now();
  let lastError = '';
  return () => {
    if (performance.now() - lookedAt < LOOK_EVERY_MS) return reading.config;
    try {
      if (reading.isOutdated()) {
        const earlier = new Set(reading.warnings);
        reading = reading.again();
        lastError = '';
        logger?.log('info', 'Read the files that !file names again');
        for (const warning of reading.warnings)
          if (!earlier.has(warning)) logger?.log('warn', 'Config warning', { warning });
      }
    } catch (error) {
      const err = error instanceof ConfigError ? error.errors.join('; ') : messageOf(error);
      if (err !== lastError)
        logger?.log('error', 'Error reading a file that !file names; the old value stays in force', { err });
      lastError = err;
    }
    lookedAt = performance.now();
    return reading.config;
  };
}
