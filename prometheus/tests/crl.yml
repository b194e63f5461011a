rule_files: [../rules/crl.yml]
tests:
  - name: stale by nextUpdate or max_age, through a failed download, until it is replaced
    interval: 4m
    input_series:
      - { series: 'probe_crl_next_update_timestamp_seconds{instance="late"}', values: 60x4 stale 60 86400x5 }
      - {
          series: 'probe_failure_info{instance="late", reason="crl_stale", phase="validate"}',
          values: _ 1x3 stale 1 stale,
        }
      - { series: 'probe_crl_next_update_timestamp_seconds{instance="old"}', values: 86400x12 }
      - { series: 'probe_failure_info{instance="old", reason="crl_stale", phase="validate"}', values: 1x6 stale }
      - { series: 'probe_crl_next_update_timestamp_seconds{instance="fresh"}', values: 86400x12 }
    alert_rule_test:
      - alertname: CrlStale
        eval_time: 22m
        exp_alerts:
          - exp_labels: { severity: critical, instance: late }
            exp_annotations:
              runbook_url: "docs/runbook.md#crlstale"
              summary: The CRL at late is stale
              description: &stale It is past its nextUpdate, or older than the module's max_age.
          - exp_labels: { severity: critical, instance: old }
            exp_annotations:
              runbook_url: "docs/runbook.md#crlstale"
              summary: The CRL at old is stale
              description: *stale
      - { alertname: CrlStale, eval_time: 36m, exp_alerts: [] }

  - name: from the future, by more than clocks differ
    interval: 4m
    input_series:
      - { series: 'probe_crl_this_update_timestamp_seconds{instance="ahead"}', values: 3600 stale 3600x15 }
      - { series: 'probe_crl_this_update_timestamp_seconds{instance="skewed"}', values: 290+240x17 }
    alert_rule_test:
      - alertname: CrlFromTheFuture
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: warning, instance: ahead }
            exp_annotations:
              runbook_url: "docs/runbook.md#crlfromthefuture"
              summary: The CRL at ahead is dated in the future
              description: Its thisUpdate is 55m 0s away. Check the CA's clock, and Prometheus'.
      - { alertname: CrlFromTheFuture, eval_time: 1h, exp_alerts: [] }

  - name: one alert for a CRL that several chains rely on
    interval: 1m
    input_series:
      - { series: 'probe_ssl_crl_stale{instance="a", crl_url="ca/1.crl"}', values: 0x19 1x20 }
      - { series: 'probe_ssl_crl_stale{instance="b", crl_url="ca/1.crl"}', values: 0x19 1x20 }
    alert_rule_test:
      - { alertname: CrlOfChainStale, eval_time: 19m, exp_alerts: [] }
      - alertname: CrlOfChainStale
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: warning, crl_url: ca/1.crl }
            exp_annotations:
              runbook_url: "docs/runbook.md#crlofchainstale"
              summary: The CRL at ca/1.crl is stale
              description: A module with check_revoked relies on it, and may miss a revocation.
