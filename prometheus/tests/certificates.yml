rule_files: [../rules/certificate-records.yml, ../rules/certificates.yml]
group_eval_order: [sonde-certificate-records, sonde-certificates]
tests:
  - name: keeps firing through a failed probe, lookup and scrape, and ends for good with a renewal
    interval: 1m
    input_series:
      - { series: 'up{instance="a"}', values: 1x23 0 1x25 }
      - { series: 'probe_success{instance="a", address="192.0.2.1"}', values: 1x19 0 1 stale 1 stale 1x9 0x14 }
      - { series: 'probe_success{instance="a"}', values: _x22 0 stale }
      - {
          series: 'probe_ssl_earliest_cert_expiry{instance="a", address="192.0.2.1"}',
          values: 86400x19 stale 86400 stale 86400 stale 86400x4 7776000x4 stale,
        }
      - {
          series: 'probe_ssl_last_chain_info{instance="a", address="192.0.2.1", fingerprint_sha256="old"}',
          values: 1x19 stale 1 stale 1 stale 1x4 stale,
        }
      - {
          series: 'probe_ssl_last_chain_info{instance="a", address="192.0.2.1", fingerprint_sha256="new"}',
          values: _x30 1x4 stale,
        }
    promql_expr_test:
      # From minute 15 to minute 39: the old one counts for ten more minutes.
      - expr: sum by (alertname) (count_over_time(ALERTS{alertstate="firing"}[1h]))
        eval_time: 49m
        exp_samples: [{ labels: '{alertname="CertificateExpiresIn7Days"}', value: 25 }]
      - { expr: ALERTS, eval_time: 49m, exp_samples: [] }

  - name: forgets a removed target and a deleted file, but not an unreadable file
    interval: 1m
    input_series:
      - { series: 'up{instance="removed"}', values: 1 0 stale }
      - {
          series: 'probe_tls_cert_not_after_timestamp_seconds{instance="removed", chain_pos="0", fingerprint_sha256="1"}',
          values: 86400 stale,
        }
      - { series: 'probe_success{instance="*.pem"}', values: 1 0x20 }
      - {
          series: 'probe_tls_cert_not_after_timestamp_seconds{instance="*.pem", source="good.pem", chain_pos="0", fingerprint_sha256="2"}',
          values: 7776000x20,
        }
      - {
          series: 'probe_tls_cert_not_after_timestamp_seconds{instance="*.pem", source="deleted.pem", chain_pos="0", fingerprint_sha256="3"}',
          values: 86400 stale,
        }
      - {
          series: 'probe_tls_cert_not_after_timestamp_seconds{instance="*.pem", source="locked.pem", chain_pos="0", fingerprint_sha256="4"}',
          values: 86400 stale,
        }
      - { series: 'probe_certificate_source_readable{instance="*.pem", source="locked.pem"}', values: 1 0x20 }
    alert_rule_test:
      - alertname: CertificateExpiresIn7Days
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: critical, fingerprint_sha256: "4" }
            exp_annotations:
              runbook_url: "docs/runbook.md#certificateexpiresin7days"
              summary: The certificate 4 expires in 23h 40m 0s
              description: Seen at locked.pem

  - name: an intermediate is one alert, and a chain that only http sees still counts
    interval: 1m
    input_series:
      - {
          series: 'probe_tls_cert_not_after_timestamp_seconds{instance="a", chain_pos="0", fingerprint_sha256="a"}',
          values: 7776000x20,
        }
      - {
          series: 'probe_tls_cert_not_after_timestamp_seconds{instance="a", chain_pos="1", fingerprint_sha256="ca"}',
          values: 86400x20,
        }
      - { series: 'probe_ssl_earliest_cert_expiry{instance="a"}', values: 86400x20 }
      - { series: 'probe_ssl_last_chain_info{instance="a", fingerprint_sha256="a"}', values: 1x20 }
      - { series: 'probe_ssl_earliest_cert_expiry{instance="https://a"}', values: 86400x20 }
      - { series: 'probe_ssl_last_chain_info{instance="https://a", fingerprint_sha256="a"}', values: 1x20 }
      - {
          series: 'probe_tls_cert_not_after_timestamp_seconds{instance="many", target="b", chain_pos="0", fingerprint_sha256="b"}',
          values: 7776000x20,
        }
      - {
          series: 'probe_tls_cert_not_after_timestamp_seconds{instance="many", target="b", chain_pos="1", fingerprint_sha256="ca"}',
          values: 86400x20,
        }
      - {
          series: 'probe_tls_cert_not_after_timestamp_seconds{instance="many", target="c", chain_pos="0", fingerprint_sha256="c"}',
          values: 7776000x20,
        }
      - { series: 'probe_ssl_earliest_cert_expiry{instance="https://old-chain.c"}', values: 3600x20 }
      - { series: 'probe_ssl_last_chain_info{instance="https://old-chain.c", fingerprint_sha256="c"}', values: 1x20 }
    promql_expr_test:
      - expr: count by (fingerprint_sha256) (ALERTS)
        eval_time: 20m
        exp_samples:
          - { labels: '{fingerprint_sha256="ca"}', value: 1 }
          - { labels: '{fingerprint_sha256="c"}', value: 1 }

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
      - series: 'probe_ssl_last_chain_info{instance="a", fingerprint_sha256="good"}'
        values: 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale
      - series: 'probe_ssl_last_chain_info{instance="a", fingerprint_sha256="bad"}'
        values: stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1 stale 1
      - series: 'probe_ssl_earliest_cert_expiry{instance="a"}'
        values: 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800
      - series: 'probe_ssl_cert_not_after_timestamp_seconds{instance="a"}'
        values: 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800 7344000 172800
      - series: 'probe_ssl_cert_not_before_timestamp_seconds{instance="a"}'
        values: -432000 -7603200 -432000 -7603200 -432000 -7603200 -432000 -7603200 -432000 -7603200 -432000 -7603200 -432000 -7603200 -432000 -7603200 -432000 -7603200 -432000 -7603200 -432000 -7603200 -432000 -7603200 -432000 -7603200 -432000 -7603200 -432000 -7603200 -432000 -7603200 -432000 -7603200 -432000 -7603200 -432000 -7603200 -432000 -7603200
    promql_expr_test:
      - expr: group by (alertname, fingerprint_sha256) (count_over_time(ALERTS{alertstate="firing"}[1d]))
        eval_time: 19m
        exp_samples:
          - { labels: '{alertname="CertificateExpiresIn7Days", fingerprint_sha256="bad"}', value: 1 }

  - name: a long certificate with five days left replaces one with one
    interval: 1m
    input_series:
      - series: 'probe_ssl_last_chain_info{instance="a", fingerprint_sha256="old"}'
        values: 1x9 stale
      - series: 'probe_ssl_last_chain_info{instance="a", fingerprint_sha256="new"}'
        values: _x10 1x40
      - series: 'probe_ssl_earliest_cert_expiry{instance="a"}'
        values: 86400x9 432000x40
      - series: 'probe_ssl_cert_not_after_timestamp_seconds{instance="a"}'
        values: 86400x9 432000x40
      - series: 'probe_ssl_cert_not_before_timestamp_seconds{instance="a"}'
        values: -31449600x9 -31104000x40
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

  - name: a fresh 6-day certificate that only http sees
    interval: 1m
    input_series:
      - series: 'probe_ssl_last_chain_info{instance="a", fingerprint_sha256="f"}'
        values: 1x30
      - series: 'probe_ssl_earliest_cert_expiry{instance="a"}'
        values: 518400x30
      - series: 'probe_ssl_cert_not_before_timestamp_seconds{instance="a"}'
        values: 0x30
      - series: 'probe_ssl_cert_not_after_timestamp_seconds{instance="a"}'
        values: 518400x30
    promql_expr_test:
      - expr: group by (alertname) (count_over_time(ALERTS{alertstate="firing"}[1d]))
        eval_time: 30m
        exp_samples: []

  - name: an intermediate that expires soon does not make a certificate short-lived
    interval: 1m
    input_series:
      - series: 'probe_ssl_last_chain_info{instance="a", fingerprint_sha256="f"}'
        values: 1x30
      - series: 'probe_ssl_earliest_cert_expiry{instance="a"}'
        values: 432000x30
      - series: 'probe_ssl_cert_not_before_timestamp_seconds{instance="a"}'
        values: -86400x30
      - series: 'probe_ssl_cert_not_after_timestamp_seconds{instance="a"}'
        values: 7689600x30
    promql_expr_test:
      - expr: group by (alertname, fingerprint_sha256) (count_over_time(ALERTS{alertstate="firing"}[1d]))
        eval_time: 30m
        exp_samples:
          - { labels: '{alertname="CertificateExpiresIn7Days", fingerprint_sha256="f"}', value: 1 }

  - name: an old CA in a Secret's ca.crt
    interval: 1m
    input_series:
      - series: 'probe_tls_cert_not_before_timestamp_seconds{instance="a", source="shop/site/ca.crt", chain_pos="0", fingerprint_sha256="ca"}'
        values: -315360000x30
      - series: 'probe_tls_cert_not_after_timestamp_seconds{instance="a", source="shop/site/ca.crt", chain_pos="0", fingerprint_sha256="ca"}'
        values: -86400x30
      - series: 'probe_tls_cert_not_before_timestamp_seconds{instance="a", source="shop/site/tls.crt", chain_pos="0", fingerprint_sha256="leaf"}'
        values: -7689600x30
      - series: 'probe_tls_cert_not_after_timestamp_seconds{instance="a", source="shop/site/tls.crt", chain_pos="0", fingerprint_sha256="leaf"}'
        values: 86400x30
    promql_expr_test:
      - expr: group by (alertname, fingerprint_sha256) (count_over_time(ALERTS{alertstate="firing"}[1d]))
        eval_time: 30m
        exp_samples:
          - { labels: '{alertname="CertificateExpiresIn7Days", fingerprint_sha256="leaf"}', value: 1 }

  - name: each team gets its alert, at its own days
    interval: 1m
    input_series:
      - series: 'probe_tls_cert_not_before_timestamp_seconds{instance="default", team="default", chain_pos="0", fingerprint_sha256="f"}'
        values: -25920000x30
      - series: 'probe_tls_cert_not_after_timestamp_seconds{instance="default", team="default", chain_pos="0", fingerprint_sha256="f"}'
        values: 1728000x30
      - series: 'probe_tls_cert_not_before_timestamp_seconds{instance="early", team="early", chain_pos="0", cert_critical_days="21", fingerprint_sha256="f"}'
        values: -25920000x30
      - series: 'probe_tls_cert_not_after_timestamp_seconds{instance="early", team="early", chain_pos="0", cert_critical_days="21", fingerprint_sha256="f"}'
        values: 1728000x30
      - series: 'probe_tls_cert_not_before_timestamp_seconds{instance="late", team="late", chain_pos="0", cert_warning_days="14", fingerprint_sha256="f"}'
        values: -25920000x30
      - series: 'probe_tls_cert_not_after_timestamp_seconds{instance="late", team="late", chain_pos="0", cert_warning_days="14", fingerprint_sha256="f"}'
        values: 1728000x30
      - series: 'probe_tls_cert_not_before_timestamp_seconds{instance="typo", team="typo", chain_pos="0", cert_warning_days="2w", fingerprint_sha256="f"}'
        values: -25920000x30
      - series: 'probe_tls_cert_not_after_timestamp_seconds{instance="typo", team="typo", chain_pos="0", cert_warning_days="2w", fingerprint_sha256="f"}'
        values: 1728000x30
      - series: 'probe_tls_cert_not_before_timestamp_seconds{instance="slow", team="slow", chain_pos="0", cert_warning_days="120", fingerprint_sha256="g"}'
        values: -25920000x30
      - series: 'probe_tls_cert_not_after_timestamp_seconds{instance="slow", team="slow", chain_pos="0", cert_warning_days="120", fingerprint_sha256="g"}'
        values: 10281600x30
      - series: 'probe_tls_cert_not_before_timestamp_seconds{instance="short", team="short", chain_pos="0", cert_critical_days="10", fingerprint_sha256="h"}'
        values: -3110400x30
      - series: 'probe_tls_cert_not_after_timestamp_seconds{instance="short", team="short", chain_pos="0", cert_critical_days="10", fingerprint_sha256="h"}'
        values: 777600x30
    promql_expr_test:
      - expr: count by (team, severity) (ALERTS)
        eval_time: 20m
        exp_samples:
          - { labels: '{team="default", severity="warning"}', value: 1 }
          - { labels: '{team="early", severity="critical"}', value: 1 }
          - { labels: '{team="typo", severity="warning"}', value: 1 }
          - { labels: '{team="slow", severity="warning"}', value: 1 }
          - { labels: '{team="short", severity="critical"}', value: 1 }
