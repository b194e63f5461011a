# Time starts at 0, and a day is 86400.
rule_files: [../rules/certificate-records.yml, ../rules/certificates.yml]
group_eval_order: [sonde-certificate-records, sonde-certificates]
evaluation_interval: 5m
tests:
  - name: a 90-day certificate with 9 days left has one alert at a time
    interval: 5m
    input_series:
      - {
          series: 'probe_tls_cert_not_after_timestamp_seconds{instance="a", chain_pos="0", fingerprint_sha256="f", subject="CN=a"}',
          values: 777600x900,
        }
      - {
          series: 'probe_tls_cert_not_before_timestamp_seconds{instance="a", chain_pos="0", fingerprint_sha256="f", subject="CN=a"}',
          values: -6998400x900,
        }
    alert_rule_test:
      - { alertname: CertificateExpiresIn30Days, eval_time: 23h, exp_alerts: [] }
      - alertname: CertificateExpiresIn30Days
        eval_time: 1d
        exp_alerts:
          - exp_labels: &warning { severity: warning, fingerprint_sha256: f, subject: CN=a }
            exp_annotations:
              runbook_url: "docs/runbook.md#certificateexpiresin30days"
              summary: The certificate CN=a expires in 8d 0h 0m 0s
              description: Seen at a
      - { alertname: CertificateExpiresIn7Days, eval_time: 1d, exp_alerts: [] }
      - { alertname: CertificateInLastQuarter, eval_time: 12h, exp_alerts: [] }
      - alertname: CertificateExpiresIn7Days
        eval_time: 3d
        exp_alerts:
          - exp_labels: &critical { severity: critical, fingerprint_sha256: f, subject: CN=a }
            exp_annotations:
              runbook_url: "docs/runbook.md#certificateexpiresin7days"
              summary: The certificate CN=a expires in 6d 0h 0m 0s
              description: Seen at a
      - { alertname: CertificateExpiresIn30Days, eval_time: 3d, exp_alerts: [] }
      - { alertname: CertificateInLastTenth, eval_time: 3d, exp_alerts: [] }

  - name: the whole life of a 6-day certificate, also seen by an http probe
    interval: 5m
    input_series:
      - {
          series: 'probe_tls_cert_not_after_timestamp_seconds{instance="a", chain_pos="0", fingerprint_sha256="f", subject="CN=a"}',
          values: 518400x1800,
        }
      - {
          series: 'probe_tls_cert_not_before_timestamp_seconds{instance="a", chain_pos="0", fingerprint_sha256="f", subject="CN=a"}',
          values: 0x1800,
        }
      - { series: 'probe_ssl_earliest_cert_expiry{instance="https://a"}', values: 518400x1800 }
      - {
          series: 'probe_ssl_last_chain_info{instance="https://a", fingerprint_sha256="f", subject="CN=a"}',
          values: 1x1800,
        }
    promql_expr_test:
      - { expr: "count_over_time(ALERTS[5d])", eval_time: 4d11h, exp_samples: [] }
      - { expr: 'count_over_time(ALERTS{alertname=~".*Days"}[7d])', eval_time: 6d1h, exp_samples: [] }
    alert_rule_test:
      - alertname: CertificateInLastQuarter
        eval_time: 5d
        exp_alerts:
          - exp_labels: *warning
            exp_annotations:
              runbook_url: "docs/runbook.md#certificateinlastquarter"
              summary: The certificate CN=a expires in 1d 0h 0m 0s
              description: "Seen at a https://a"
      - { alertname: CertificateInLastTenth, eval_time: 5d, exp_alerts: [] }
      - { alertname: CertificateInLastQuarter, eval_time: 5d12h, exp_alerts: [] }
      - alertname: CertificateInLastTenth
        eval_time: 6d1h
        exp_alerts:
          - exp_labels: *critical
            exp_annotations:
              runbook_url: "docs/runbook.md#certificateinlasttenth"
              summary: The certificate CN=a has expired
              description: "Seen at a https://a"

  - name: 45-day certificates with 15 and 6 days left, and a 90-day one with 31
    interval: 5m
    input_series:
      - {
          series: 'probe_tls_cert_not_after_timestamp_seconds{instance="a", chain_pos="0", fingerprint_sha256="15"}',
          values: 1296000x12,
        }
      - {
          series: 'probe_tls_cert_not_before_timestamp_seconds{instance="a", chain_pos="0", fingerprint_sha256="15"}',
          values: -2592000x12,
        }
      - {
          series: 'probe_tls_cert_not_after_timestamp_seconds{instance="b", chain_pos="0", fingerprint_sha256="6"}',
          values: 518400x12,
        }
      - {
          series: 'probe_tls_cert_not_before_timestamp_seconds{instance="b", chain_pos="0", fingerprint_sha256="6"}',
          values: -3369600x12,
        }
      - {
          series: 'probe_tls_cert_not_after_timestamp_seconds{instance="c", chain_pos="0", fingerprint_sha256="31"}',
          values: 2678400x12,
        }
      - {
          series: 'probe_tls_cert_not_before_timestamp_seconds{instance="c", chain_pos="0", fingerprint_sha256="31"}',
          values: -5097600x12,
        }
    promql_expr_test:
      - expr: count by (alertname, fingerprint_sha256) (ALERTS)
        eval_time: 1h
        exp_samples: [{ labels: '{alertname="CertificateInLastQuarter", fingerprint_sha256="6"}', value: 1 }]
