rule_files: [../rules/probes.yml, ../rules/certificates.yml]
group_eval_order: [sonde-probes, sonde-certificates]
tests:
  - name: keeps firing through a failed probe, lookup and scrape, and ends for good with a renewal
    interval: 1m
    input_series:
      - { series: 'up{instance="a"}', values: 1x39 0x14 1x60 }
      - { series: 'probe_success{instance="a", address="192.0.2.1"}', values: 1x4 0x19 stale _x29 1x19 0x39 }
      - { series: 'probe_success{instance="a"}', values: _x25 0x14 stale }
      - series: 'probe_cert_expiring_timestamp_seconds{instance="a", address="192.0.2.1", fingerprint_sha256="old", role="leaf", level="critical", window="7d"}'
        values: 86400x4 stale _x49 86400x4 stale
    promql_expr_test:
      # The old one is last seen in minute 59, and counts for ten more minutes.
      - expr: count(count_over_time(ALERTS{alertname=~"Cert.*", alertstate="firing"}[52m30s]) == 53)
        eval_time: 67m
        exp_samples:
          - { labels: "{}", value: 1 }
      - expr: count_over_time(ALERTS{alertname=~"Cert.*"}[40m])
        eval_time: 112m
        exp_samples: []

  - name: forgets a removed target and a deleted file, but not an unreadable file
    interval: 1m
    input_series:
      - { series: 'up{instance="removed"}', values: 1 0 stale }
      - series: 'probe_cert_expiring_timestamp_seconds{instance="removed", fingerprint_sha256="1", role="leaf", level="critical", window="7d"}'
        values: 86400 stale
      - { series: 'probe_success{instance="*.pem"}', values: 1 0x20 }
      - series: 'probe_tls_cert_not_after_timestamp_seconds{instance="*.pem", source="good.pem", chain_pos="0", fingerprint_sha256="2"}'
        values: 7776000x20
      - series: 'probe_cert_expiring_timestamp_seconds{instance="*.pem", source="deleted.pem", fingerprint_sha256="3", role="stored", level="critical", window="7d"}'
        values: 86400 stale
      - series: 'probe_cert_expiring_timestamp_seconds{instance="*.pem", source="locked.pem", fingerprint_sha256="4", role="stored", level="critical", window="7d"}'
        values: 86400 stale
      - { series: 'probe_certificate_source_readable{instance="*.pem", source="locked.pem"}', values: 1 0x20 }
    alert_rule_test:
      - alertname: CertificateExpiresIn7Days
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: critical, fingerprint_sha256: "4" }
            exp_annotations:
              runbook_url: docs/runbook.md#certificateexpiresin7days
              summary: The certificate 4 expires in 23h 40m 0s
              description: Seen at locked.pem

  - name: an intermediate is one alert, however many targets, components and locations see it
    interval: 1m
    input_series:
      - series: 'probe_cert_expiring_timestamp_seconds{job="probes", instance="a", fingerprint_sha256="ca", subject="CN=ca", role="intermediate", level="critical", window="7d"}'
        values: 86400x20
      - series: 'probe_cert_expiring_timestamp_seconds{job="probes", instance="many", target="b", fingerprint_sha256="ca", subject="CN=ca", role="intermediate", level="critical", window="7d"}'
        values: 86400x20
      - series: 'probe_cert_expiring_timestamp_seconds{job="suites", instance="c", suite="shop", component="c", probe_location="east", sonde_url="e", fingerprint_sha256="ca", subject="CN=ca", role="intermediate", level="critical", window="7d"}'
        values: 86400x20
      - series: 'probe_cert_expiring_timestamp_seconds{job="suites", instance="c", suite="shop", component="c", probe_location="west", sonde_url="w", fingerprint_sha256="ca", subject="CN=ca", role="intermediate", level="critical", window="7d"}'
        values: 86400x20
    alert_rule_test:
      - alertname: CertificateExpiresIn7Days
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: critical, fingerprint_sha256: ca, subject: CN=ca }
            exp_annotations:
              runbook_url: docs/runbook.md#certificateexpiresin7days
              summary: The certificate CN=ca expires in 23h 40m 0s
              description: Seen at a (as intermediate) c (as intermediate) b (as intermediate)

  - name: an expired intermediate is named by ProbeDown, once its targets are down
    interval: 1m
    input_series:
      - { series: 'probe_success{instance="a"}', values: 1x9 0x20 }
      - { series: 'probe_failure_info{instance="a", reason="cert_expired", phase="tls"}', values: _x10 1x20 }
      - series: 'probe_cert_expiring_timestamp_seconds{instance="a", fingerprint_sha256="ca", subject="CN=ca", role="intermediate", level="critical", window="7d"}'
        values: 599x30
    alert_rule_test:
      - { alertname: ProbeDownWithExpiredCertificate, eval_time: 9m, exp_alerts: [] }
      - alertname: ProbeDownWithExpiredCertificate
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: info, fingerprint_sha256: ca, subject: CN=ca }
            exp_annotations:
              runbook_url: docs/runbook.md#probedownwithexpiredcertificate
              summary: The certificate CN=ca has expired, and its targets are down
              description: Seen at a (as intermediate)
      - alertname: ProbeDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations:
              runbook_url: docs/runbook.md#probedown
              summary: a is down
              description: The probe fails with cert_expired in the tls phase. The certificate CN=ca has expired.
              logs: /logs?target=a on Sonde
              probe_url: /?target=a

  - name: revoked, unless that is expected
    interval: 1m
    input_series:
      - { series: 'probe_success{instance="a"}', values: 1 0x5 }
      - { series: 'probe_tls_revocation_info{instance="a", status="revoked", source="ocsp"}', values: _ 1 1 stale }
      - { series: 'probe_ssl_last_chain_info{instance="a", fingerprint_sha256="a"}', values: 1x2 stale }
      - { series: 'probe_ssl_earliest_cert_expiry{instance="a"}', values: 7776000x2 stale }
      - {
          series: 'probe_ssl_crl_revoked{instance="https://a", fingerprint_sha256="a", chain_pos="0"}',
          values: 0 1 1 stale,
        }
      - { series: 'probe_ssl_crl_revoked{instance="b", fingerprint_sha256="b", chain_pos="0"}', values: 0 1x5 }
      - { series: 'probe_ssl_last_chain_info{instance="b", fingerprint_sha256="b"}', values: 1x5 }
      - { series: 'probe_ssl_earliest_cert_expiry{instance="b"}', values: 7776000x5 }
      - { series: 'probe_success{instance="test site"}', values: 1x5 }
      - { series: 'probe_tls_revocation_info{instance="test site", status="revoked", source="crl"}', values: 1x5 }
      - { series: 'probe_ssl_last_chain_info{instance="test site", fingerprint_sha256="t"}', values: 1x5 }
    alert_rule_test:
      - { alertname: CertificateRevoked, eval_time: 0m, exp_alerts: [] }
      - alertname: CertificateRevoked
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical, fingerprint_sha256: a }
            exp_annotations:
              runbook_url: "docs/runbook.md#certificaterevoked"
              summary: "The certificate a, or one of its issuers, is revoked"
              description: Seen at a
          - exp_labels: { severity: critical, fingerprint_sha256: b }
            exp_annotations:
              runbook_url: "docs/runbook.md#certificaterevoked"
              summary: "The certificate b, or one of its issuers, is revoked"
              description: Seen at b

  - name: weak, in a chain and in a file
    interval: 1m
    input_series:
      - {
          series: 'probe_tls_cert_not_after_timestamp_seconds{instance="a", chain_pos="0", fingerprint_sha256="a"}',
          values: 7776000x20,
        }
      - { series: 'probe_tls_finding_info{instance="a", finding="weak_key"}', values: 1x20 }
      - { series: 'probe_tls_finding_info{instance="a", finding="weak_signature"}', values: 1x20 }
      - {
          series: 'probe_tls_cert_not_after_timestamp_seconds{instance="f", source="f", chain_pos="0", fingerprint_sha256="b"}',
          values: 7776000x20,
        }
      - { series: 'probe_tls_finding_info{instance="f", source="f", chain_pos="0", finding="wildcard"}', values: 1x20 }
      - {
          series: 'probe_tls_cert_not_after_timestamp_seconds{instance="f", source="f", chain_pos="1", fingerprint_sha256="c"}',
          values: 7776000x20,
        }
      - { series: 'probe_tls_finding_info{instance="f", source="f", chain_pos="1", finding="weak_key"}', values: 1x20 }
    alert_rule_test:
      - { alertname: CertificateWeak, eval_time: 14m, exp_alerts: [] }
      - alertname: CertificateWeak
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, fingerprint_sha256: a }
            exp_annotations:
              runbook_url: "docs/runbook.md#certificateweak"
              summary: "The certificate a, or one of its issuers, has a weak key or signature"
              description: Seen at a
          - exp_labels: { severity: warning, fingerprint_sha256: c }
            exp_annotations:
              runbook_url: "docs/runbook.md#certificateweak"
              summary: "The certificate c, or one of its issuers, has a weak key or signature"
              description: Seen at f

  - name: two back ends answer in turn, and each evaluation comes after the good one
    interval: 30s
    input_series:
      - { series: 'probe_success{instance="a"}', values: 1x40 }
      - series: 'probe_cert_expiring_timestamp_seconds{instance="a", fingerprint_sha256="bad", role="leaf", level="critical", window="7d"}'
        values: stale 172800 stale 172800 stale 172800 stale 172800 stale 172800 stale 172800 stale 172800 stale 172800 stale 172800 stale 172800 stale 172800 stale 172800 stale 172800 stale 172800 stale 172800 stale 172800 stale 172800 stale 172800 stale 172800 stale 172800
    promql_expr_test:
      - expr: group by (alertname, fingerprint_sha256) (count_over_time(ALERTS{alertstate="firing"}[1d]))
        eval_time: 19m
        exp_samples:
          - { labels: '{alertname="CertificateExpiresIn7Days", fingerprint_sha256="bad"}', value: 1 }

  - name: a long certificate with five days left replaces one with one
    interval: 1m
    input_series:
      - { series: 'probe_success{instance="a"}', values: 1x50 }
      - series: 'probe_cert_expiring_timestamp_seconds{instance="a", fingerprint_sha256="old", role="leaf", level="critical", window="7d"}'
        values: 86400x9 stale
      - series: 'probe_cert_expiring_timestamp_seconds{instance="a", fingerprint_sha256="new", role="leaf", level="critical", window="7d"}'
        values: _x10 432000x40
    alert_rule_test:
      - { alertname: CertificateExpiresIn7Days, eval_time: 22m, exp_alerts: [] }
      - alertname: CertificateExpiresIn7Days
        eval_time: 30m
        exp_alerts:
          - exp_labels: { severity: critical, fingerprint_sha256: new }
            exp_annotations:
              runbook_url: docs/runbook.md#certificateexpiresin7days
              summary: The certificate new expires in 4d 23h 30m 0s
              description: Seen at a

  - name: each team gets its alert, at its own level, unless its target is in maintenance
    interval: 1m
    input_series:
      - series: 'probe_cert_expiring_timestamp_seconds{instance="a", team="a", fingerprint_sha256="f", role="leaf", level="warning", window="30d"}'
        values: 1728000x30
      - series: 'probe_cert_expiring_timestamp_seconds{instance="b", team="b", fingerprint_sha256="f", role="leaf", level="critical", window="21d"}'
        values: 1728000x30
      - series: 'probe_cert_expiring_timestamp_seconds{instance="c", team="c", fingerprint_sha256="f", role="leaf", level="critical", window="21d"}'
        values: 1728000x30
      - { series: 'probe_maintenance{instance="c", team="c"}', values: 1x30 }
    promql_expr_test:
      - expr: count by (team, severity) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - { labels: '{team="a", severity="warning"}', value: 1 }
          - { labels: '{team="b", severity="critical"}', value: 1 }
