# The ranges bridge downloads that fail.
groups:
  - name: sonde-crl
    rules:
      # The second term is a CRL that is older than its module's max_age.
      - alert: CrlStale
        expr: |
          group without (reason, phase, probe_location, sonde_url) (
            (last_over_time(probe_crl_next_update_timestamp_seconds[30m]) < time() or last_over_time(probe_failure_info{reason="crl_stale"}[10m]))
            unless ignoring (reason, phase) probe_maintenance == 1
          )
        for: 15m
        labels: { severity: critical }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#crlstale'
          summary: The CRL at {{ or $labels.target $labels.instance }} is stale
          description: It is past its nextUpdate, or older than the module's max_age.

      # Sonde allows five minutes for clocks that differ.
      - alert: CrlFromTheFuture
        expr: max without (probe_location, sonde_url) (last_over_time(probe_crl_this_update_timestamp_seconds[30m]) unless probe_maintenance == 1) - time() > 300
        for: 5m
        labels: { severity: warning }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#crlfromthefuture'
          summary: The CRL at {{ or $labels.target $labels.instance }} is dated in the future
          description: Its thisUpdate is {{ $value | humanizeDuration }} away. Check the CA's clock, and Prometheus'.

      - alert: CrlOfChainStale
        expr: |
          group without (job, instance, module, hostname, suite, component, target, address, probe_location, sonde_url, source,
            chain_pos, fingerprint_sha256, subject, issuer, serialnumber, subjectalternative) (probe_ssl_crl_stale == 1)
        for: 15m
        keep_firing_for: 15m
        labels: { severity: warning }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#crlofchainstale'
          summary: The CRL at {{ $labels.crl_url }} is stale
          description: A module with check_revoked relies on it, and may miss a revocation.
