// The prometheus.yml that `sonde init` writes.
import { type Document, parseDocument, visit, type YAMLMap, type YAMLSeq } from 'yaml';
import { readPackaged } from '../packaged.ts';

export const SCRAPE_CONFIG = 'prometheus/prometheus.yml';
/** The other jobs are examples, whose targets are not the user's. */
const STARTER_JOBS = ['probes', 'suites', 'sonde'];
const PACKAGED_ADDRESS = 'localhost:9115';

/** The `host:port` of each Sonde, by the name of its location. */
export type Locations = ReadonlyMap<string, string>;

/** A copy of a job that goes through one location's Sonde. */
function jobAt(job: { job_name: string }, location: string, address: string): object {
  const copy = JSON.parse(JSON.stringify(job).replaceAll(PACKAGED_ADDRESS, address));
  const labels = { job: job.job_name, probe_location: location, sonde_url: `http://${address}` };
  copy.job_name += `_${location}`;
  for (const [target_label, replacement] of Object.entries(labels))
    copy.relabel_configs.push({ target_label, replacement });
  return copy;
}

function locatedJobs(document: Document, locations: Locations): YAMLSeq {
  const [probes, suites, sonde] = document.toJS().scrape_configs;
  const static_configs = [...locations].map(([probe_location, address]) => ({
    targets: [address],
    labels: { probe_location },
  }));
  const probing = [...locations].flatMap((location) => [jobAt(probes, ...location), jobAt(suites, ...location)]);
  const jobs = document.createNode([...probing, { ...sonde, static_configs }]);
  jobs.commentBefore = ` Each location has a job for the files of targets, and one for the suites. The alerts count a target's locations,
 so its series may differ only in probe_location and sonde_url. That is why these jobs set \`job\`.`;
  // One line for each step of relabelling.
  visit(jobs, {
    Map(_, map, path) {
      map.flow = path.length > 1;
    },
  });
  return jobs;
}

export function starterScrapeConfig(locations: Locations): string {
  const document = parseDocument(String(readPackaged(SCRAPE_CONFIG)));
  const jobs = document.get('scrape_configs') as YAMLSeq<YAMLMap>;
  jobs.items = jobs.items.filter((job) => STARTER_JOBS.includes(job.get('job_name') as string));
  if (locations.size) {
    document.set('scrape_configs', locatedJobs(document, locations));
    document.deleteIn(['global', 'external_labels']);
  }
  return document.toString({ lineWidth: 0, flowCollectionPadding: false });
}
