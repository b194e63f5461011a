import { readPackaged } from './packaged.ts';

export const VERSION: string = JSON.parse(readPackaged('package.json').toString()).version;

/** The blackbox_exporter release whose behaviour Sonde keeps. */
export const BASE_VERSION = '0.29.0';
