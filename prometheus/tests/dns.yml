rule_files: [../rules/dns.yml]
tests:
  - name: fires through a failed probe until the zone is signed again, and not for online signing
    interval: 1m
    input_series:
      - {
          series: 'probe_dns_earliest_rrsig_expiry_timestamp_seconds{instance="stuck"}',
          values: 43200x69 stale _x4 43200x44 1209600x5,
        }
      - { series: 'probe_dns_earliest_rrsig_expiry_timestamp_seconds{instance="fresh"}', values: 1209600x125 }
      - { series: 'probe_dns_earliest_rrsig_expiry_timestamp_seconds{instance="online"}', values: 7200+60x125 }
    alert_rule_test:
      - alertname: DnssecSignatureExpiring
        eval_time: 72m
        exp_alerts:
          - exp_labels: { severity: critical, instance: stuck }
            exp_annotations:
              runbook_url: "docs/runbook.md#dnssecsignatureexpiring"
              summary: A DNSSEC signature from stuck expires in 10h 48m 0s
              description: It is not being renewed. Validating resolvers refuse an expired one.
      - { alertname: DnssecSignatureExpiring, eval_time: 121m, exp_alerts: [] }
