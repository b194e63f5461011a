# Time starts at 0, and a day is 86400. Which window a certificate is in is Sonde's to say: see test/runner/alerts.test.ts.
rule_files: [../rules/certificates.yml]
evaluation_interval: 5m
tests:
  - name: a 90-day certificate with 9 days left has one alert at a time
    interval: 5m
    input_series:
      - series: 'probe_cert_expiring_timestamp_seconds{instance="a", fingerprint_sha256="f", subject="CN=a", role="leaf", level="warning", window="30d"}'
        values: 777600x575 stale
      - series: 'probe_cert_expiring_timestamp_seconds{instance="a", fingerprint_sha256="f", subject="CN=a", role="leaf", level="critical", window="7d"}'
        values: _x576 777600x300
    alert_rule_test:
      - { alertname: CertificateExpiresIn30Days, eval_time: 10m, exp_alerts: [] }
      - alertname: CertificateExpiresIn30Days
        eval_time: 1d
        exp_alerts:
          - exp_labels: { severity: warning, fingerprint_sha256: f, subject: CN=a }
            exp_annotations:
              runbook_url: docs/runbook.md#certificateexpiresin30days
              summary: The certificate CN=a expires in 8d 0h 0m 0s
              description: Seen at a
      - { alertname: CertificateExpiresIn7Days, eval_time: 1d, exp_alerts: [] }
      - { alertname: CertificateInLastQuarter, eval_time: 12h, exp_alerts: [] }
      - alertname: CertificateExpiresIn7Days
        eval_time: 3d
        exp_alerts:
          - exp_labels: { severity: critical, fingerprint_sha256: f, subject: CN=a }
            exp_annotations:
              runbook_url: docs/runbook.md#certificateexpiresin7days
              summary: The certificate CN=a expires in 6d 0h 0m 0s
              description: Seen at a
      - { alertname: CertificateExpiresIn30Days, eval_time: 3d, exp_alerts: [] }
      - { alertname: CertificateInLastTenth, eval_time: 3d, exp_alerts: [] }
    promql_expr_test:
      - expr: max_over_time(count(ALERTS{alertstate="firing"})[3d:5m])
        eval_time: 3d
        exp_samples:
          - { labels: "{}", value: 1 }

  - name: an ACME client has a day to renew at 30 days, but a window of your own has none
    interval: 5m
    input_series:
      - series: 'probe_cert_expiring_timestamp_seconds{instance="a", fingerprint_sha256="acme", role="leaf", level="warning", window="30d"}'
        values: 2592000x320
      - series: 'probe_cert_expiring_timestamp_seconds{instance="b", fingerprint_sha256="own", role="leaf", level="warning", window="60d"}'
        values: 5184000x320
    promql_expr_test:
      - expr: count by (fingerprint_sha256) (ALERTS{alertstate="firing"})
        eval_time: 23h
        exp_samples:
          - { labels: '{fingerprint_sha256="own"}', value: 1 }
      - expr: count(ALERTS{alertstate="firing"})
        eval_time: 25h
        exp_samples:
          - { labels: "{}", value: 2 }

  - name: the whole life of a 6-day certificate that two probes see
    interval: 5m
    input_series:
      - series: 'probe_cert_expiring_timestamp_seconds{instance="a", fingerprint_sha256="f", subject="CN=a", role="leaf", level="warning", window="25%"}'
        values: _x1296 518400x258 stale
      - series: 'probe_cert_expiring_timestamp_seconds{instance="a", fingerprint_sha256="f", subject="CN=a", role="leaf", level="critical", window="10%"}'
        values: _x1555 518400x250
      - series: 'probe_cert_expiring_timestamp_seconds{instance="https://a", fingerprint_sha256="f", subject="CN=a", role="leaf", level="warning", window="25%"}'
        values: _x1296 518400x258 stale
      - series: 'probe_cert_expiring_timestamp_seconds{instance="https://a", fingerprint_sha256="f", subject="CN=a", role="leaf", level="critical", window="10%"}'
        values: _x1555 518400x250
    alert_rule_test:
      - alertname: CertificateInLastQuarter
        eval_time: 5d
        exp_alerts:
          - exp_labels: { severity: warning, fingerprint_sha256: f, subject: CN=a }
            exp_annotations:
              runbook_url: docs/runbook.md#certificateinlastquarter
              summary: The certificate CN=a expires in 1d 0h 0m 0s
              description: Seen at a https://a
      - { alertname: CertificateInLastTenth, eval_time: 5d, exp_alerts: [] }
      - { alertname: CertificateInLastQuarter, eval_time: 5d12h, exp_alerts: [] }
      - alertname: CertificateInLastTenth
        eval_time: 6d1h
        exp_alerts:
          - exp_labels: { severity: critical, fingerprint_sha256: f, subject: CN=a }
            exp_annotations:
              runbook_url: docs/runbook.md#certificateinlasttenth
              summary: The certificate CN=a has expired
              description: Seen at a https://a
    promql_expr_test:
      - expr: count_over_time(ALERTS[5d])
        eval_time: 4d11h
        exp_samples: []
      - expr: count_over_time(ALERTS{alertname=~".*Days"}[7d])
        eval_time: 6d1h
        exp_samples: []

  - name: a certificate in the windows of several modules has only the worst alert
    interval: 5m
    input_series:
      - series: 'probe_cert_expiring_timestamp_seconds{instance="a", fingerprint_sha256="1", role="leaf", level="warning", window="30d"}'
        values: 864000x6
      - series: 'probe_cert_expiring_timestamp_seconds{instance="b", fingerprint_sha256="1", role="leaf", level="critical", window="14d"}'
        values: 864000x6
      - series: 'probe_cert_expiring_timestamp_seconds{instance="a", fingerprint_sha256="2", role="leaf", level="warning", window="25%"}'
        values: 86400x6
      - series: 'probe_cert_expiring_timestamp_seconds{instance="b", fingerprint_sha256="2", role="leaf", level="warning", window="3d"}'
        values: 86400x6
      - series: 'probe_cert_expiring_timestamp_seconds{instance="a", fingerprint_sha256="3", role="leaf", level="critical", window="10%"}'
        values: 36000x6
      - series: 'probe_cert_expiring_timestamp_seconds{instance="b", fingerprint_sha256="3", role="leaf", level="warning", window="3d"}'
        values: 36000x6
    promql_expr_test:
      - expr: count by (fingerprint_sha256, alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples:
          - { labels: '{fingerprint_sha256="1", alertname="CertificateExpiresIn7Days"}', value: 1 }
          - { labels: '{fingerprint_sha256="2", alertname="CertificateExpiresIn30Days"}', value: 1 }
          - { labels: '{fingerprint_sha256="3", alertname="CertificateInLastTenth"}', value: 1 }
