rule_files: [../rules/availability.yml]
tests:
  - name: averages each probe, and each job
    interval: 1m
    input_series:
      - { series: 'probe_success{job="http", instance="a", address="192.0.2.1"}', values: 1x60 }
      - { series: 'probe_success{job="http", instance="a", address="192.0.2.2"}', values: 0x60 }
      - { series: 'probe_success{job="tcp", instance="b"}', values: 0 1 1 1 stale }
    promql_expr_test:
      - expr: job:probe_success:avg5m
        eval_time: 4m
        exp_samples:
          - { labels: 'job:probe_success:avg5m{job="http"}', value: 0.5 }
          - { labels: 'job:probe_success:avg5m{job="tcp"}', value: 0.75 }
      - expr: '{__name__=~"instance:probe_success:avg1[hd]", job="tcp"}'
        eval_time: 40m
        exp_samples:
          - { labels: 'instance:probe_success:avg1h{job="tcp", instance="b"}', value: 0.75 }
          - { labels: 'instance:probe_success:avg1d{job="tcp", instance="b"}', value: 0.75 }
      - expr: instance:probe_success:avg30d{job="http"}
        eval_time: 40m
        exp_samples:
          - { labels: 'instance:probe_success:avg30d{job="http", instance="a", address="192.0.2.1"}', value: 1 }
          - { labels: 'instance:probe_success:avg30d{job="http", instance="a", address="192.0.2.2"}', value: 0 }

  - name: leaves maintenance out
    interval: 1m
    input_series:
      - { series: 'probe_success{instance="a"}', values: 1x9 0x19 1x30 }
      - { series: 'probe_slo_ratio{instance="a"}', values: 0.999x60 }
      - { series: 'probe_maintenance{instance="a"}', values: 0x9 1x19 0x30 }
    promql_expr_test:
      - expr: sum({__name__=~"instance:probe_success:avg(5m|1h|1d|30d)|target:error_budget_left:ratio"})
        eval_time: 60m
        exp_samples:
          - { labels: "{}", value: 5 }
      - expr: count_over_time(ALERTS[1d])
        eval_time: 60m
        exp_samples: []

  - name: one failure in five burns fast, and one stray failure of a new target does not
    interval: 1m
    input_series:
      - {
          series: 'probe_success{instance="a"}',
          values: 1x3 0 1x3 0 1x3 0 1x3 0 1x3 0 1x3 0 1x3 0 1x3 0 1x3 0 1x3 0 1x3 0 1x3 0 1x60,
        }
      - { series: 'probe_slo_ratio{instance="a"}', values: 0.999x120 }
      - { series: 'probe_success{instance="stray"}', values: 1 0 1x120 }
      - { series: 'probe_slo_ratio{instance="stray"}', values: 0.999x120 }
      - {
          series: 'probe_success{instance="no objective"}',
          values: 1x3 0 1x3 0 1x3 0 1x3 0 1x3 0 1x3 0 1x3 0 1x3 0 1x3 0 1x3 0 1x3 0 1x3 0,
        }
    alert_rule_test:
      - { alertname: ErrorBudgetBurnFast, eval_time: 5m, exp_alerts: [] }
      - { alertname: ErrorBudgetBurnFast, eval_time: 100m, exp_alerts: [] }
    promql_expr_test:
      - expr: group by (instance) (count_over_time(ALERTS{alertname="ErrorBudgetBurnFast", alertstate="firing"}[1d]))
        eval_time: 2h
        exp_samples:
          - { labels: '{instance="a"}', value: 1 }

  - name: an outage burns fast while it lasts, and does not page again when it is over
    interval: 1m
    input_series:
      - { series: 'probe_success{instance="a"}', values: 1x59 0x29 1x60 }
      - { series: 'probe_slo_ratio{instance="a"}', values: 0.99x150 }
    alert_rule_test:
      - alertname: ErrorBudgetBurnFast
        eval_time: 89m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations:
              runbook_url: docs/runbook.md#errorbudgetburnfast
              summary: a is burning its error budget fast
              description: It fails 100.0 times as often as its objective allows.
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertname="ErrorBudgetBurnFast"}[59m])
        eval_time: 150m
        exp_samples: []
      - expr: round(1000 * target:error_budget_left:ratio)
        eval_time: 150m
        exp_samples:
          - { labels: '{instance="a"}', value: 931 }

  - name: half of the addresses of a target burn its budget slowly
    interval: 1m
    input_series:
      - { series: 'probe_success{instance="a", address="1"}', values: 1x1000 }
      - { series: 'probe_slo_ratio{instance="a", address="1"}', values: 0.9x1000 }
      - { series: 'probe_success{instance="a", address="2"}', values: 0x1000 }
      - { series: 'probe_slo_ratio{instance="a", address="2"}', values: 0.9x1000 }
    alert_rule_test:
      - { alertname: ErrorBudgetBurnSlow, eval_time: 14h, exp_alerts: [] }
      - { alertname: ErrorBudgetBurnFast, eval_time: 16h, exp_alerts: [] }
      - alertname: ErrorBudgetBurnSlow
        eval_time: 16h
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              runbook_url: docs/runbook.md#errorbudgetburnslow
              summary: a is burning its error budget
              description: It fails 5.0 times as often as its objective allows.

  - name: only what over half of the locations see burns the budget
    interval: 1m
    input_series:
      - { series: 'probe_success{instance="one of two", probe_location="a"}', values: 0x30 }
      - { series: 'probe_slo_ratio{instance="one of two", probe_location="a"}', values: 0.999x30 }
      - { series: 'probe_success{instance="one of two", probe_location="b"}', values: 1x30 }
      - { series: 'probe_slo_ratio{instance="one of two", probe_location="b"}', values: 0.999x30 }
      - { series: 'probe_success{instance="one of three", probe_location="a"}', values: 0x30 }
      - { series: 'probe_slo_ratio{instance="one of three", probe_location="a"}', values: 0.999x30 }
      - { series: 'probe_success{instance="one of three", probe_location="b"}', values: 1x30 }
      - { series: 'probe_slo_ratio{instance="one of three", probe_location="b"}', values: 0.999x30 }
      - { series: 'probe_success{instance="one of three", probe_location="c"}', values: 1x30 }
      - { series: 'probe_slo_ratio{instance="one of three", probe_location="c"}', values: 0.999x30 }
      - { series: 'probe_success{instance="two of three", probe_location="a"}', values: 0x30 }
      - { series: 'probe_slo_ratio{instance="two of three", probe_location="a"}', values: 0.999x30 }
      - { series: 'probe_success{instance="two of three", probe_location="b"}', values: 0x30 }
      - { series: 'probe_slo_ratio{instance="two of three", probe_location="b"}', values: 0.999x30 }
      - { series: 'probe_success{instance="two of three", probe_location="c"}', values: 1x30 }
      - { series: 'probe_slo_ratio{instance="two of three", probe_location="c"}', values: 0.999x30 }
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="ErrorBudgetBurnFast", alertstate="firing"})
        eval_time: 30m
        exp_samples:
          - { labels: '{instance="two of three"}', value: 1 }
