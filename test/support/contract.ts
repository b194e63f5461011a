import { beforeAll, describe, expect, it } from 'vitest';
import { PROBERS } from '../../src/probers/index.ts';
import { COMMON_METRICS } from '../../src/runner/run.ts';
import { canLimitDescriptors, verdictWithDescriptors } from './descriptors.ts';
import { eventually, startExporter } from './process.ts';
import { serveProxy } from './proxies.ts';
import { closedPort } from './servers.ts';
import { moduleOf, probe, startSonde } from './sonde.ts';

/** Bytes that have broken exposition formats. */
export const NASTY = 'a"b\\c\nd\re\0f\u2028g}{#=😀';

/**
 * What every prober must do. `setUp` gives:
 * - `healthy`: `{ target, settings }` that pass, with NASTY in a label if `nastyIn` names a metric
 * - `hanging`: the same for a target that stops answering, with `openSockets()` and the metrics `seen` before that
 */
export function proberContract(name, setUp, title = name) {
  const module = moduleOf(name);
  const { metrics, durations, settings: keys } = PROBERS.find((prober) => prober.name === name);
  const declared = [...COMMON_METRICS, ...metrics, durations?.metric].map((metric) => metric?.name);

  describe(`the contract, for ${title}`, () => {
    let healthy;
    let hanging;
    beforeAll(async () => {
      ({ healthy, hanging } = await setUp());
    });

    it('passes a healthy target, in text that Prometheus parses, with only the metrics that it declares', async () => {
      const result = await probe(module(healthy.settings), healthy.target);
      expect(result.message).toBeUndefined();
      expect(result.verdict).toBe('up');
      expect(result.samples.map((sample) => sample.name).filter((metric) => !declared.includes(metric))).toEqual([]);
      expect(result.text).not.toMatch(/[\0-\x08\x0b-\x1f]/);
      if (healthy.nastyIn) expect(Object.values(result.labels(healthy.nastyIn)).join()).toContain('g}{#=😀');
    });

    it('keeps its deadline, keeps what it saw, and closes its sockets', async () => {
      const result = await probe(module(hanging.settings, { timeout: '1s' }), hanging.target);
      expect(result.verdict).toBe(hanging.reason ?? 'timeout');
      expect(result.message).toMatch(/^timed out after 1s while /);
      expect(result.all('probe_failure_info')).toHaveLength(1);
      expect(result.value('probe_duration_seconds')).toBeGreaterThan(0.95);
      for (const metric of hanging.seen) expect(result.value(metric), metric).toBeGreaterThan(0);
      await eventually(() => expect(hanging.openSockets()).toBe(0));
    });

    it('closes its sockets when the scraper hangs up', async () => {
      const sonde = await startSonde({ modules: { m: module(hanging.settings, { timeout: '100s' }) } });
      const scraper = new AbortController();
      const scrape = sonde.probe('m', hanging.target, { signal: scraper.signal });
      await eventually(() => expect(hanging.openSockets()).toBeGreaterThan(0));
      scraper.abort();
      await expect(scrape).rejects.toThrow();
      await eventually(() => expect(hanging.openSockets()).toBe(0));
      await eventually(() => expect(sonde.logs.join('')).toContain('the scraper hung up'));
    });

    describe('gives no verdict on Sonde’s own trouble', () => {
      let sonde;
      beforeAll(async () => {
        const brief = { timeout: '1s' };
        const modules = {
          healthy: module(healthy.settings),
          hanging: module(hanging.settings, brief),
          inverted: module(hanging.settings, { ...brief, expect_failure: true }),
        };
        sonde = await startExporter({ modules });
        return sonde.stop;
      });

      // It comes first, while the libraries and threads that a probe needs are not there yet.
      it.runIf(canLimitDescriptors)('when it is short of descriptors, and recovers', async () => {
        const verdicts = [];
        for (const free of [0, 1, 2, 4])
          verdicts.push(await verdictWithDescriptors(sonde, free, 'healthy', healthy.target));
        expect(verdicts[0]).toBe('HTTP 503');
        expect(verdicts.filter((verdict) => verdict !== 'up' && verdict !== 'HTTP 503')).toEqual([]);
        expect((await sonde.ask('healthy', healthy.target)).verdict).toBe('up');
      });

      it('when it is paused', async () => {
        const answers = Promise.all(['hanging', 'inverted'].map((name) => sonde.ask(name, hanging.target)));
        await eventually(async () =>
          expect(await (await fetch(`${sonde.url}/metrics`)).text()).toMatch(/^sonde_probes_in_flight 2/m),
        );
        await sonde.pause(700);
        expect((await answers).map(({ verdict }) => verdict)).toEqual(['HTTP 503', 'HTTP 503']);
      });
    });

    describe('treats a shared key as every other prober does', () => {
      // The websocket prober has its HTTP keys in a block of their own, as in blackbox_exporter.
      const inner = keys.schema.properties.http_config?.properties ?? {};
      const has = (key) => key in keys.schema.properties || key in inner;
      const given = (key) => (key in inner ? healthy.settings.http_config : healthy.settings)?.[key];
      async function verdictWith(key, value, more = {}) {
        const changed =
          key in inner ? { http_config: { ...healthy.settings.http_config, [key]: value } } : { [key]: value };
        return (await probe(module({ ...healthy.settings, ...changed, ...more }), healthy.target)).verdict;
      }

      it.runIf(has('tls_config'))('tls_config', async ({ skip }) => {
        skip(!given('tls_config'), 'its healthy target has no TLS');
        expect(await verdictWith('tls_config', {})).toBe('cert_untrusted');
        expect(await verdictWith('tls_config', { insecure_skip_verify: true })).toBe('up');
        expect(await verdictWith('tls_config', { ...given('tls_config'), server_name: 'other.test' })).toBe(
          'cert_name_mismatch',
        );
      });

      it.runIf(has('tls_config'))('alerts.cert_warning', async ({ skip }) => {
        skip(!given('tls_config'), 'its healthy target has no TLS');
        const result = await probe(module(healthy.settings, { alerts: { cert_warning: '4000d' } }), healthy.target);
        expect(result.all('probe_cert_expiring_timestamp_seconds').map(({ labels }) => labels.role)).toEqual(
          expect.arrayContaining(['leaf', 'intermediate', 'root']),
        );
      });

      it.runIf(has('proxy_url'))('proxy_url', async ({ skip }) => {
        skip(Boolean(given('enable_http3')), 'HTTP/3 uses no proxy');
        const proxy = await serveProxy();
        expect(await verdictWith('proxy_url', `http://127.0.0.1:${await closedPort()}`)).toBe('proxy_error');
        expect(await verdictWith('proxy_url', proxy.url)).toBe('up');
        expect(proxy.asked).not.toEqual([]);
      });

      it.runIf(has('ip_protocol_fallback'))('preferred_ip_protocol and ip_protocol_fallback', async () => {
        expect(await verdictWith('preferred_ip_protocol', 'ip6', { ip_protocol_fallback: false })).toBe(
          'resolve_failed',
        );
        expect(await verdictWith('preferred_ip_protocol', 'ip6')).toBe('up');
      });
    });

    it('fails only the probe on a nonsensical target', async () => {
      expect((await probe(module(healthy.settings), NASTY)).verdict).toBe('invalid_target');
    });
  });
}
