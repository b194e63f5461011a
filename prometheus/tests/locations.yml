rule_files: [../rules/probes.yml, ../rules/exporter.yml]
tests:
  # topk may pick either location that is down, so the two have one address here.
  - name: down from two of three is one alert, which names them and links to one
    interval: 1m
    input_series:
      - { series: 'up{job="sonde", instance="s"}', values: 1x40 }
      - {
          series: 'probe_success{suite="shop", component="site", instance="a", probe_location="east", sonde_url="http://east"}',
          values: 1x20,
        }
      - {
          series: 'probe_success{suite="shop", component="site", instance="a", probe_location="north", sonde_url="http://far"}',
          values: 0x20,
        }
      - {
          series: 'probe_success{suite="shop", component="site", instance="a", probe_location="west", sonde_url="http://far"}',
          values: 0x20,
        }
      - series: 'probe_failure_info{suite="shop", component="site", instance="a", probe_location="north", sonde_url="http://far", reason="timeout", phase="connect"}'
        values: 1x20
      - series: 'probe_failure_info{suite="shop", component="site", instance="a", probe_location="west", sonde_url="http://far", reason="timeout", phase="connect"}'
        values: 1x20
    alert_rule_test:
      - { alertname: ProbeDownFromSomeLocations, eval_time: 20m, exp_alerts: [] }
      - alertname: ProbeDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a, suite: shop, component: site }
            exp_annotations:
              runbook_url: docs/runbook.md#probedown
              summary: a is down
              description: The probe fails with timeout in the connect phase. It is down from north, west.
              logs: http://far/logs?target=a&component=shop%2Fsite
              probe_url: http://far/?component=shop%2Fsite
    promql_expr_test:
      - expr: group by (alertname) (count_over_time(ALERTS{alertstate="firing"}[1d]))
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="ProbeDown"}', value: 1 }

  - name: down from one of two is a warning
    interval: 1m
    input_series:
      - { series: 'up{job="sonde", instance="s"}', values: 1x40 }
      - { series: 'probe_success{instance="a", probe_location="east", sonde_url="http://east"}', values: 1x20 }
      - { series: 'probe_success{instance="a", probe_location="west", sonde_url="http://west"}', values: 0x20 }
      - {
          series: 'probe_failure_info{instance="a", probe_location="west", sonde_url="http://west", reason="timeout", phase="connect"}',
          values: 1x20,
        }
    alert_rule_test:
      - alertname: ProbeDownFromSomeLocations
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              runbook_url: docs/runbook.md#probedownfromsomelocations
              summary: a is down from some locations
              description: The probe fails with timeout in the connect phase. It is down from west.
              logs: http://west/logs?target=a
              probe_url: http://west/?target=a
    promql_expr_test:
      - expr: group by (alertname) (count_over_time(ALERTS{alertstate="firing"}[1d]))
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="ProbeDownFromSomeLocations"}', value: 1 }

  - name: stays one alert while locations come and go
    interval: 1m
    input_series:
      - { series: 'up{job="sonde", instance="s"}', values: 1x40 }
      - {
          series: 'probe_success{instance="a", probe_location="east", sonde_url="http://east"}',
          values: 0x9 stale _x9 0x20,
        }
      - { series: 'probe_success{instance="a", probe_location="north", sonde_url="http://north"}', values: 0x24 1x15 }
      - { series: 'probe_success{instance="a", probe_location="west", sonde_url="http://west"}', values: 0x40 }
    promql_expr_test:
      - expr: sum by (alertname) (count_over_time(ALERTS{alertstate="firing"}[1d]))
        eval_time: 40m
        exp_samples:
          - { labels: '{alertname="ProbeDown"}', value: 36 }

  - name: min_locations replaces the majority, and a location without a verdict has no vote
    interval: 1m
    input_series:
      - { series: 'up{job="sonde", instance="s"}', values: 1x40 }
      - { series: 'probe_success{instance="one", probe_location="east", sonde_url="http://east"}', values: 0x20 }
      - { series: 'probe_success{instance="one", probe_location="north", sonde_url="http://north"}', values: 1x20 }
      - { series: 'probe_success{instance="one", probe_location="west", sonde_url="http://west"}', values: 1x20 }
      - { series: 'probe_min_locations{instance="one", probe_location="east", sonde_url="http://east"}', values: 1x20 }
      - { series: 'probe_success{instance="three", probe_location="east", sonde_url="http://east"}', values: 0x20 }
      - { series: 'probe_success{instance="three", probe_location="north", sonde_url="http://north"}', values: 0x20 }
      - { series: 'probe_success{instance="three", probe_location="west", sonde_url="http://west"}', values: 1x20 }
      - {
          series: 'probe_min_locations{instance="three", probe_location="east", sonde_url="http://east"}',
          values: 3x20,
        }
      - { series: 'probe_success{instance="alone", probe_location="east", sonde_url="http://east"}', values: 0x20 }
      - { series: 'probe_success{instance="alone", probe_location="north", sonde_url="http://north"}', values: 1 stale }
      - { series: 'probe_success{instance="alone", probe_location="west", sonde_url="http://west"}', values: 1 stale }
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="ProbeDown", instance="one"}', value: 1 }
          - { labels: '{alertname="ProbeDownFromSomeLocations", instance="three"}', value: 1 }
          - { labels: '{alertname="ProbeDown", instance="alone"}', value: 1 }

  - name: a name that only one location cannot resolve is a warning
    interval: 1m
    input_series:
      - { series: 'up{job="sonde", instance="s"}', values: 1x40 }
      - { series: 'probe_success{instance="a", probe_location="east", sonde_url="http://east"}', values: 0x20 }
      - {
          series: 'probe_success{instance="a", probe_location="north", sonde_url="http://north", address="192.0.2.1"}',
          values: 1x20,
        }
      - {
          series: 'probe_success{instance="a", probe_location="west", sonde_url="http://west", address="192.0.2.1"}',
          values: 1x20,
        }
    promql_expr_test:
      - expr: group by (alertname) (count_over_time(ALERTS{alertstate="firing"}[1d]))
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="ProbeDownFromSomeLocations"}', value: 1 }

  - name: a slow target is one alert
    interval: 1m
    input_series:
      - { series: 'up{job="sonde", instance="s"}', values: 1x40 }
      - { series: 'probe_success{instance="a", probe_location="east", sonde_url="http://east"}', values: 1x20 }
      - { series: 'probe_success{instance="a", probe_location="west", sonde_url="http://west"}', values: 1x20 }
      - { series: 'probe_duration_seconds{instance="a", probe_location="east", sonde_url="http://east"}', values: 3x20 }
      - { series: 'probe_duration_seconds{instance="a", probe_location="west", sonde_url="http://west"}', values: 4x20 }
    alert_rule_test:
      - alertname: ProbeSlow
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              runbook_url: docs/runbook.md#probeslow
              summary: a is slow
              description: Half of its probes from west take 4s or more.
              probe_url: http://west/?target=a

  - name: a Sonde that is dead or cut off is one alert, and none for its targets
    interval: 1m
    input_series:
      - { series: 'up{job="sonde", instance="e", probe_location="east"}', values: 1x40 }
      - { series: 'up{job="sonde", instance="n", probe_location="north"}', values: 1x40 }
      - { series: 'up{job="sonde", instance="w", probe_location="west"}', values: 1 0x19 1x20 }
      - { series: 'sonde_cut_off{job="sonde", instance="n", probe_location="north"}', values: 0 1x19 0x20 }
      - {
          series: 'up{job="probes", module="m", instance="a", probe_location="east", sonde_url="http://east"}',
          values: 1x40,
        }
      - {
          series: 'up{job="probes", module="m", instance="a", probe_location="north", sonde_url="http://north"}',
          values: 1 0x19 1x20,
        }
      - {
          series: 'up{job="probes", module="m", instance="a", probe_location="west", sonde_url="http://west"}',
          values: 1 0x19 1x20,
        }
      - { series: 'probe_success{instance="a", probe_location="east", sonde_url="http://east"}', values: 1x40 }
      - {
          series: 'probe_success{instance="a", probe_location="north", sonde_url="http://north"}',
          values: 0 stale _x19 1x20,
        }
      - {
          series: 'probe_success{instance="a", probe_location="west", sonde_url="http://west"}',
          values: 0 stale _x19 1x20,
        }
    promql_expr_test:
      - expr: group by (alertname, probe_location) (count_over_time(ALERTS{alertstate="firing"}[1d]))
        eval_time: 40m
        exp_samples:
          - { labels: '{alertname="SondeDown", probe_location="west"}', value: 1 }
          - { labels: '{alertname="SondeCutOff", probe_location="north"}', value: 1 }

  - name: a module that no location knows is one alert
    interval: 1m
    input_series:
      - { series: 'up{job="sonde", instance="e", probe_location="east"}', values: 1x20 }
      - { series: 'up{job="sonde", instance="w", probe_location="west"}', values: 1x20 }
      - {
          series: 'up{job="probes", module="m", instance="a", probe_location="east", sonde_url="http://east"}',
          values: 0x20,
        }
      - {
          series: 'up{job="probes", module="m", instance="a", probe_location="west", sonde_url="http://west"}',
          values: 0x20,
        }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="SondeGivesNoVerdict"}', value: 1 }

  - name: a zone that one location cannot look up is a warning, and a name server without an address is named
    interval: 1m
    input_series:
      - { series: 'up{job="sonde", instance="s"}', values: 1x40 }
      - { series: 'probe_success{instance="z", probe_location="east"}', values: 0x20 }
      - {
          series: 'probe_success{instance="z", probe_location="west", nameserver="a", address="192.0.2.1"}',
          values: 1x20,
        }
      - { series: 'probe_success{instance="z", probe_location="west", nameserver="b"}', values: 0x20 }
      - {
          series: 'probe_failure_info{instance="z", probe_location="west", nameserver="b", reason="resolve_failed", phase="resolve"}',
          values: 1x20,
        }
    alert_rule_test:
      - alertname: ProbeDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: critical, instance: z, nameserver: b }
            exp_annotations:
              runbook_url: docs/runbook.md#probedown
              summary: z on b is down
              description: The probe fails with resolve_failed in the resolve phase. It is down from west.
              logs: /logs?target=z on Sonde
              probe_url: /?target=z
    promql_expr_test:
      - expr: ALERTS{alertname="ProbeDownFromSomeLocations"}
        eval_time: 20m
        exp_samples:
          - {
              labels: 'ALERTS{alertname="ProbeDownFromSomeLocations", alertstate="firing", severity="warning", instance="z"}',
              value: 1,
            }
