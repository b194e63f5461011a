import { certificates } from './certificates.js';
import { overview } from './overview.js';
import { services } from './services.js';
import { target } from './target.js';

/** By file name. `npm run generate` writes them to grafana/dashboards. */
export const dashboards = { overview, target, certificates, services };
