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

  - name: fires for a secondary that stays behind, but not for one that follows a busy zone
    interval: 1m
    input_series:
      - {
          series: 'probe_dns_serial{instance="ns1", module="soa", param_query_name="stale.test"}',
          values: 2027010101x9 2027010102x110,
        }
      - {
          series: 'probe_dns_zone_info{instance="ns1", module="soa", param_query_name="stale.test", zone="stale.test."}',
          values: 1x120,
        }
      - {
          series: 'probe_dns_serial{instance="ns2", module="soa", param_query_name="stale.test"}',
          values: 2027010101x79 2027010102x40,
        }
      - {
          series: 'probe_dns_zone_info{instance="ns2", module="soa", param_query_name="stale.test", zone="stale.test."}',
          values: 1x120,
        }
      - { series: 'probe_dns_serial{instance="ns1", module="soa", param_query_name="busy.test"}', values: 100+5x120 }
      - {
          series: 'probe_dns_zone_info{instance="ns1", module="soa", param_query_name="busy.test", zone="busy.test."}',
          values: 1x120,
        }
      - { series: 'probe_dns_serial{instance="ns2", module="soa", param_query_name="busy.test"}', values: 90+5x120 }
      - {
          series: 'probe_dns_zone_info{instance="ns2", module="soa", param_query_name="busy.test", zone="busy.test."}',
          values: 1x120,
        }
      - { series: 'probe_dns_serial{instance="ns1", module="soa", param_query_name="calm.test"}', values: 7x120 }
      - {
          series: 'probe_dns_zone_info{instance="ns1", module="soa", param_query_name="calm.test", zone="calm.test."}',
          values: 1x120,
        }
      - { series: 'probe_dns_serial{instance="ns2", module="soa", param_query_name="calm.test"}', values: 7x59 0x60 }
      - {
          series: 'probe_dns_zone_info{instance="ns2", module="soa", param_query_name="calm.test", zone="calm.test."}',
          values: 1x120,
        }
    alert_rule_test:
      - { alertname: DnsSerialsDiffer, eval_time: 50m, exp_alerts: [] }
      - alertname: DnsSerialsDiffer
        eval_time: 60m
        exp_alerts:
          - exp_labels: { severity: warning, module: soa, param_query_name: stale.test, zone: stale.test. }
            exp_annotations:
              runbook_url: docs/runbook.md#dnsserialsdiffer
              summary: The name servers of stale.test. have different serials
              description: They have 2027010102 at ns1; 2027010101 at ns2; the lowest is not catching up.
      - { alertname: DnsSerialsDiffer, eval_time: 100m, exp_alerts: [] }
    promql_expr_test:
      - expr: group by (zone) (count_over_time(ALERTS{alertstate="firing"}[1d]))
        eval_time: 2h
        exp_samples:
          - { labels: '{zone="stale.test."}', value: 1 }
