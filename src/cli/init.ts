// `sonde init`
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { escapeControls } from '../output/logger.ts';
import { shellQuote } from '../output/shell.ts';
import { listPackaged, readPackaged } from '../packaged.ts';
import { describeSystemError } from '../schema/files.ts';
import type { InitFlags } from './flags.ts';
import { print } from './print.ts';
import { type Locations, SCRAPE_CONFIG, starterScrapeConfig } from './scrape-config.ts';

/** It is only for set-ups that relied on earlier rules. */
const LEGACY_RULES = 'prometheus/rules/legacy.yml';

const STARTER_SUITE = `# Your targets. Prometheus finds them at /sd, and \`sonde check\` probes them at a terminal or in a pipeline.
suites:
  main:
    components:
      # To add a target, add two lines like these: its name, and then its module and target.
      website:
        { module: http_2xx, target: "https://example.org" }

`;

function starterFiles(locations: Locations): [name: string, content: string | Buffer][] {
  const folders = ['prometheus/targets', 'prometheus/rules', 'grafana/dashboards', 'grafana/provisioning'];
  const names = ['modules.yaml', SCRAPE_CONFIG, 'prometheus/alertmanager.yml', ...folders.flatMap(listPackaged)];
  const changed: Record<string, string> = {
    'modules.yaml': STARTER_SUITE + readPackaged('modules.yaml'),
    [SCRAPE_CONFIG]: starterScrapeConfig(locations),
  };
  return names.filter((name) => name !== LEGACY_RULES).map((name) => [name, changed[name] ?? readPackaged(name)]);
}

/** Gives false if the file is there already. */
function writeNew(path: string, content: string | Buffer): boolean {
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content, { flag: 'wx' });
    return true;
  } catch (error) {
    const { code, syscall } = error as NodeJS.ErrnoException;
    if (code === 'EEXIST' && syscall === 'open') return false;
    throw new Error(`cannot write ${path}: ${describeSystemError(error)}`);
  }
}

/** Gives the exit code. */
export function initCommand(folder: string, { location: locations = new Map() }: InitFlags): number {
  // Sonde would prefer a new modules.yaml to the user's blackbox.yml.
  const hasOwnConfig = existsSync(join(folder, 'blackbox.yml')) && !existsSync(join(folder, 'modules.yaml'));
  const config = join(folder, hasOwnConfig ? 'blackbox.yml' : 'modules.yaml');
  const scrapeConfig = join(folder, SCRAPE_CONFIG);
  if (locations.size && existsSync(scrapeConfig))
    throw new Error(`--location cannot add to ${scrapeConfig}, which exists: move it away, or name another folder`);
  for (const [name, content] of starterFiles(locations)) {
    const path = name === 'modules.yaml' ? config : join(folder, name);
    print(`${writeNew(path, content) ? 'wrote' : 'kept '}  ${escapeControls(path)}\n`);
  }
  const shown = (path: string) => escapeControls(shellQuote(path));
  const [address = 'localhost:9115'] = locations.values();
  const where = locations.size
    ? `Sonde at each location (${[...locations.keys()].join(', ')}) with a copy of that config, and one Prometheus`
    : 'these, each in its own terminal';
  print(`
Put your targets under "suites" in ${shown(config)}, like this:

  suites:
    main:
      components:
        website:
          { module: http_2xx, target: "https://example.org" }

Try them with: sonde check --config.file=${shown(config)}
Then run ${where}:

  sonde --config.file=${shown(config)} --config.enable-auto-reload
  prometheus --config.file=${shown(scrapeConfig)}

Sonde's page is then at http://${address}/, and the alerts are at http://localhost:9090/alerts.
ProbeDown fires once a target has been down for five minutes. To be notified, add your receiver to
prometheus/alertmanager.yml, and run Alertmanager with that file.
`);
  return 0;
}
