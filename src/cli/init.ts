// `sonde init`
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { parseDocument, type YAMLMap, type YAMLSeq } from 'yaml';
import { escapeControls } from '../output/logger.ts';
import { shellQuote } from '../output/shell.ts';
import { listPackaged, readPackaged } from '../packaged.ts';
import { describeSystemError } from '../schema/files.ts';
import { print } from './print.ts';

const SCRAPE_CONFIG = 'prometheus/prometheus.yml';
/** The other jobs are examples, whose targets are not the user's. */
const STARTER_JOBS = ['probes', 'suites', 'sonde'];

const STARTER_SUITE = `# Your targets. Prometheus finds them at /sd, and \`sonde check\` probes them at a terminal or in a pipeline.
suites:
  main:
    components:
      # To add a target, add two lines like these: its name, and then its module and target.
      website:
        { module: http_2xx, target: "https://example.org" }

`;

function starterScrapeConfig(): string {
  const document = parseDocument(String(readPackaged(SCRAPE_CONFIG)));
  const jobs = document.get('scrape_configs') as YAMLSeq<YAMLMap>;
  jobs.items = jobs.items.filter((job) => STARTER_JOBS.includes(job.get('job_name') as string));
  return document.toString({ lineWidth: 0, flowCollectionPadding: false });
}

function starterFiles(): [name: string, content: string | Buffer][] {
  const folders = ['prometheus/targets', 'prometheus/rules', 'grafana/dashboards', 'grafana/provisioning'];
  const names = ['modules.yaml', SCRAPE_CONFIG, 'prometheus/alertmanager.yml', ...folders.flatMap(listPackaged)];
  const changed: Record<string, string> = {
    'modules.yaml': STARTER_SUITE + readPackaged('modules.yaml'),
    [SCRAPE_CONFIG]: starterScrapeConfig(),
  };
  return names.map((name) => [name, changed[name] ?? readPackaged(name)]);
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
export function initCommand(folder: string): number {
  // Sonde would prefer a new modules.yaml to the user's blackbox.yml.
  const hasOwnConfig = existsSync(join(folder, 'blackbox.yml')) && !existsSync(join(folder, 'modules.yaml'));
  const config = join(folder, hasOwnConfig ? 'blackbox.yml' : 'modules.yaml');
  for (const [name, content] of starterFiles()) {
    const path = name === 'modules.yaml' ? config : join(folder, name);
    print(`${writeNew(path, content) ? 'wrote' : 'kept '}  ${escapeControls(path)}\n`);
  }
  const shown = (path: string) => escapeControls(shellQuote(path));
  print(`
Put your targets under "suites" in ${shown(config)}, like this:

  suites:
    main:
      components:
        website:
          { module: http_2xx, target: "https://example.org" }

Try them with: sonde check --config.file=${shown(config)}
Then run these, each in its own terminal:

  sonde --config.file=${shown(config)} --config.enable-auto-reload
  prometheus --config.file=${shown(join(folder, SCRAPE_CONFIG))}

Sonde's page is then at http://localhost:9115/, and the alerts are at http://localhost:9090/alerts.
ProbeDown fires once a target has been down for five minutes. To be notified, add your receiver to
prometheus/alertmanager.yml, and run Alertmanager with that file.
`);
  return 0;
}
