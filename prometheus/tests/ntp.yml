rule_files: [../rules/ntp.yml]
tests:
  - name: a clock that is behind, through a lost reply, but not a far server, a spike or a probe that is down
    interval: 1m
    input_series:
      - { series: 'probe_ntp_offset_seconds{instance="behind", team="a"}', values: -2.5x8 stale -2.5x12 0x5 }
      - { series: 'probe_ntp_rtt_seconds{instance="behind", team="a"}', values: 1x8 stale 1x18 }
      - { series: 'probe_success{instance="behind", team="a"}', values: 1x8 0 1x18 }
      - { series: 'probe_ntp_offset_seconds{instance="far"}', values: 0.2x30 }
      - { series: 'probe_ntp_rtt_seconds{instance="far"}', values: 0.3x30 }
      - { series: 'probe_ntp_offset_seconds{instance="spike"}', values: 0x15 5 5 0x10 }
      - { series: 'probe_ntp_rtt_seconds{instance="spike"}', values: 0x30 }
      - { series: 'probe_ntp_offset_seconds{instance="down"}', values: 9x30 }
      - { series: 'probe_ntp_rtt_seconds{instance="down"}', values: 0x30 }
      - { series: 'probe_success{instance="down"}', values: 0x30 }
    alert_rule_test:
      - { alertname: NtpClockOffset, eval_time: 14m, exp_alerts: [] }
      - alertname: NtpClockOffset
        eval_time: 17m
        exp_alerts:
          - exp_labels: { severity: warning, instance: behind, team: a }
            exp_annotations:
              runbook_url: "docs/runbook.md#ntpclockoffset"
              summary: The clock of behind differs from Sonde's
              description: They are at least 2s apart. If every server differs, Sonde's host is wrong.
      - { alertname: NtpClockOffset, eval_time: 25m, exp_alerts: [] }
