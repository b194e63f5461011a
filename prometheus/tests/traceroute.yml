rule_files: [../rules/traceroute.yml, ../rules/probes.yml]
tests:
  - name: a route that changes for good, but not one that blips, keeps changing, is new, or is back after an outage
    interval: 1m
    input_series:
      - { series: 'probe_traceroute_path_hash{instance="moved", team="a"}', values: 4000000001x59 123456789x70 }
      - { series: 'probe_traceroute_path_hash{instance="blip"}', values: 4000000001x70 7 7 4000000001x60 }
      - { series: 'probe_traceroute_path_hash{instance="restless"}', values: 1+1000x130 }
      - { series: 'probe_traceroute_path_hash{instance="new"}', values: _x60 5x70 }
      - { series: 'probe_traceroute_path_hash{instance="back"}', values: 5x30 stale _x40 9 5x60 }
    alert_rule_test:
      - { alertname: TraceroutePathChanged, eval_time: 65m, exp_alerts: [] }
      - alertname: TraceroutePathChanged
        eval_time: 73m
        exp_alerts: &changed
          - exp_labels: { severity: info, instance: moved, team: a }
            exp_annotations:
              runbook_url: "docs/runbook.md#traceroutepathchanged"
              summary: The route to moved has changed
              description: The target is still reached. Compare probe_traceroute_hop_rtt_seconds before and after.
      - { alertname: TraceroutePathChanged, eval_time: 95m, exp_alerts: *changed }
      - { alertname: TraceroutePathChanged, eval_time: 105m, exp_alerts: [] }

  - name: waiting for a silent hop is not slow
    interval: 1m
    input_series:
      - { series: 'probe_duration_seconds{instance="a"}', values: 3x30 }
      - { series: 'probe_success{instance="a"}', values: 1x30 }
      - { series: 'probe_traceroute_hops{instance="a"}', values: 12x30 }
    alert_rule_test:
      - { alertname: ProbeSlow, eval_time: 25m, exp_alerts: [] }
