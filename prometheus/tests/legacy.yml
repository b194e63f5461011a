rule_files: [../rules/legacy.yml, ../rules/certificates.yml]
group_eval_order: [sonde-legacy, sonde-certificates]
tests:
  - name: each team gets one alert, at the days of its labels
    interval: 1m
    input_series:
      - series: 'probe_tls_cert_not_before_timestamp_seconds{instance="default", team="default", fingerprint_sha256="f", chain_pos="0"}'
        values: -25920000x30
      - series: 'probe_tls_cert_not_after_timestamp_seconds{instance="default", team="default", fingerprint_sha256="f", chain_pos="0"}'
        values: 1728000x30
      - series: 'probe_cert_expiring_timestamp_seconds{instance="default", team="default", fingerprint_sha256="f", role="leaf", level="warning", window="30d"}'
        values: 1728000x30
      - series: 'probe_tls_cert_not_before_timestamp_seconds{instance="early", team="early", cert_critical_days="21", fingerprint_sha256="f", chain_pos="0"}'
        values: -25920000x30
      - series: 'probe_tls_cert_not_after_timestamp_seconds{instance="early", team="early", cert_critical_days="21", fingerprint_sha256="f", chain_pos="0"}'
        values: 1728000x30
      - series: 'probe_cert_expiring_timestamp_seconds{instance="early", team="early", cert_critical_days="21", fingerprint_sha256="f", role="leaf", level="warning", window="30d"}'
        values: 1728000x30
      - series: 'probe_tls_cert_not_before_timestamp_seconds{instance="late", team="late", cert_warning_days="14", fingerprint_sha256="f", chain_pos="0"}'
        values: -25920000x30
      - series: 'probe_tls_cert_not_after_timestamp_seconds{instance="late", team="late", cert_warning_days="14", fingerprint_sha256="f", chain_pos="0"}'
        values: 1728000x30
      - series: 'probe_cert_expiring_timestamp_seconds{instance="late", team="late", cert_warning_days="14", fingerprint_sha256="f", role="leaf", level="warning", window="30d"}'
        values: 1728000x30
      - series: 'probe_tls_cert_not_before_timestamp_seconds{instance="typo", team="typo", cert_warning_days="2w", fingerprint_sha256="f", chain_pos="0"}'
        values: -25920000x30
      - series: 'probe_tls_cert_not_after_timestamp_seconds{instance="typo", team="typo", cert_warning_days="2w", fingerprint_sha256="f", chain_pos="0"}'
        values: 1728000x30
      - series: 'probe_cert_expiring_timestamp_seconds{instance="typo", team="typo", cert_warning_days="2w", fingerprint_sha256="f", role="leaf", level="warning", window="30d"}'
        values: 1728000x30
      - series: 'probe_tls_cert_not_before_timestamp_seconds{instance="slow", team="slow", cert_warning_days="120", fingerprint_sha256="g", chain_pos="0"}'
        values: -25920000x30
      - series: 'probe_tls_cert_not_after_timestamp_seconds{instance="slow", team="slow", cert_warning_days="120", fingerprint_sha256="g", chain_pos="0"}'
        values: 10281600x30
      - series: 'probe_tls_cert_not_before_timestamp_seconds{instance="short", team="short", cert_critical_days="10", fingerprint_sha256="h", chain_pos="0"}'
        values: -3110400x30
      - series: 'probe_tls_cert_not_after_timestamp_seconds{instance="short", team="short", cert_critical_days="10", fingerprint_sha256="h", chain_pos="0"}'
        values: 777600x30
      - series: 'probe_cert_expiring_timestamp_seconds{instance="short", team="short", cert_critical_days="10", fingerprint_sha256="h", role="leaf", level="warning", window="25%"}'
        values: 777600x30
      - series: 'probe_tls_cert_not_before_timestamp_seconds{instance="calm", team="calm", cert_critical_days="2", fingerprint_sha256="i", chain_pos="0"}'
        values: -25920000x30
      - series: 'probe_tls_cert_not_after_timestamp_seconds{instance="calm", team="calm", cert_critical_days="2", fingerprint_sha256="i", chain_pos="0"}'
        values: 432000x30
      - series: 'probe_cert_expiring_timestamp_seconds{instance="calm", team="calm", cert_critical_days="2", fingerprint_sha256="i", role="leaf", level="critical", window="7d"}'
        values: 432000x30
    promql_expr_test:
      - expr: count by (team, severity) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - { labels: '{team="default", severity="warning"}', value: 1 }
          - { labels: '{team="early", severity="critical"}', value: 1 }
          - { labels: '{team="typo", severity="warning"}', value: 1 }
          - { labels: '{team="slow", severity="warning"}', value: 1 }
          - { labels: '{team="short", severity="critical"}', value: 1 }
          - { labels: '{team="calm", severity="warning"}', value: 1 }

  - name: an intermediate inside the days of a label is one alert, under its own name
    interval: 1m
    input_series:
      - {
          series: 'probe_ssl_last_chain_info{instance="a", cert_critical_days="10", fingerprint_sha256="leaf"}',
          values: 1x30,
        }
      - { series: 'probe_ssl_earliest_cert_expiry{instance="a", cert_critical_days="10"}', values: 777600x30 }
      - {
          series: 'probe_ssl_cert_not_after_timestamp_seconds{instance="a", cert_critical_days="10"}',
          values: 7776000x30,
        }
      - series: 'probe_cert_expiring_timestamp_seconds{instance="a", cert_critical_days="10", fingerprint_sha256="ca", role="intermediate", level="warning", window="30d"}'
        values: 777600x30
    promql_expr_test:
      - expr: count by (alertname, fingerprint_sha256) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="CertificateExpiresIn7Days", fingerprint_sha256="ca"}', value: 1 }

  - name: the recorded series keep their values, also while a probe fails
    interval: 1m
    input_series:
      - { series: 'probe_success{instance="a"}', values: 1x4 0x25 }
      - { series: 'probe_ssl_last_chain_info{instance="a", fingerprint_sha256="f"}', values: 1x4 stale }
      - { series: 'probe_ssl_earliest_cert_expiry{instance="a"}', values: 7200x4 stale }
      - { series: 'probe_ssl_cert_not_before_timestamp_seconds{instance="a"}', values: -4800x4 stale }
      - { series: 'probe_ssl_cert_not_after_timestamp_seconds{instance="a"}', values: 7200x4 stale }
      - series: 'probe_tls_cert_not_before_timestamp_seconds{instance="b", fingerprint_sha256="long", chain_pos="0"}'
        values: -25920000x30
      - series: 'probe_tls_cert_not_after_timestamp_seconds{instance="b", fingerprint_sha256="long", chain_pos="0"}'
        values: 7776000x30
      - series: 'probe_tls_cert_not_before_timestamp_seconds{instance="k", source="shop/site/ca.crt", fingerprint_sha256="ca", chain_pos="0"}'
        values: -315360000x30
      - series: 'probe_tls_cert_not_after_timestamp_seconds{instance="k", source="shop/site/ca.crt", fingerprint_sha256="ca", chain_pos="0"}'
        values: -86400x30
    promql_expr_test:
      - expr: sum by (fingerprint_sha256) (cert:not_after:min)
        eval_time: 20m
        exp_samples:
          - { labels: '{fingerprint_sha256="f"}', value: 7200 }
          - { labels: '{fingerprint_sha256="long"}', value: 7776000 }
      - expr: sum by (fingerprint_sha256) (cert:short_lifetime_left:ratio)
        eval_time: 20m
        exp_samples:
          - { labels: '{fingerprint_sha256="f"}', value: 0.5 }
      - expr: sum by (fingerprint_sha256) (cert:warning_days:limit - cert:critical_days:limit)
        eval_time: 20m
        exp_samples:
          - { labels: '{fingerprint_sha256="long"}', value: 23 }
