rule_files: [../rules/probes.yml]
tests:
  - name: stays one alert while the reason changes and a scrape fails
    interval: 1m
    input_series:
      - { series: 'probe_success{instance="a", team="x"}', values: 0x7 stale 0 1x10 }
      - {
          series: 'probe_failure_info{instance="a", team="x", reason="timeout", phase="connect"}',
          values: 1x2 stale _x2 1 1 stale 1 stale,
        }
      - {
          series: 'probe_failure_info{instance="a", team="x", reason="http_status", phase="validate"}',
          values: _x3 1 1 1 stale,
        }
    alert_rule_test:
      - { alertname: ProbeDown, eval_time: 4m, exp_alerts: [] }
      - alertname: ProbeDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: &down { severity: critical, instance: a, team: x }
            exp_annotations:
              runbook_url: "docs/runbook.md#probedown"
              summary: a is down
              logs: /logs?target=a on Sonde
              probe_url: /?target=a
              description: The probe fails with http_status in the validate phase.
      - alertname: ProbeDown
        eval_time: 6m
        exp_alerts: &timeout
          - exp_labels: *down
            exp_annotations:
              runbook_url: "docs/runbook.md#probedown"
              summary: a is down
              logs: /logs?target=a on Sonde
              probe_url: /?target=a
              description: The probe fails with timeout in the connect phase.
      - { alertname: ProbeDown, eval_time: 8m, exp_alerts: *timeout }
      - { alertname: ProbeDown, eval_time: 9m, exp_alerts: *timeout }
      - { alertname: ProbeDown, eval_time: 15m, exp_alerts: [] }

  - name: gives each series of a scrape its own reason, whatever is in its labels
    interval: 1m
    input_series:
      - { series: 'probe_success{instance="a", address="192.0.2.1"}', values: 1x5 }
      - { series: 'probe_success{instance="a", address="192.0.2.2"}', values: 0x5 }
      - {
          series: 'probe_failure_info{instance="a", address="192.0.2.2", reason="unreachable", phase="connect"}',
          values: 1x5,
        }
      - { series: 'probe_success{instance="a", target="b/\"}\\{{"}', values: 0x5 }
      - {
          series: 'probe_failure_info{instance="a", target="b/\"}\\{{", reason="cert_expired", phase="tls"}',
          values: 1x5,
        }
      - { series: 'probe_success{instance="blackbox"}', values: 0x5 }
      - { series: 'probe_success{instance="gone after one failure"}', values: 0 stale }
    alert_rule_test:
      - alertname: ProbeDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a, address: 192.0.2.2 }
            exp_annotations:
              runbook_url: "docs/runbook.md#probedown"
              summary: a at 192.0.2.2 is down
              logs: /logs?target=a on Sonde
              probe_url: /?target=a
              description: The probe fails with unreachable in the connect phase.
          - exp_labels: { severity: critical, instance: a, target: 'b/"}\{{' }
            exp_annotations:
              runbook_url: "docs/runbook.md#probedown"
              summary: 'b/"}\{{ is down'
              logs: /logs?target=b%2F%22%7D%5C%7B%7B on Sonde
              probe_url: /?target=b%2F%22%7D%5C%7B%7B
              description: The probe fails with cert_expired in the tls phase.
          - exp_labels: { severity: critical, instance: blackbox }
            exp_annotations:
              runbook_url: "docs/runbook.md#probedown"
              summary: blackbox is down
              logs: /logs?target=blackbox on Sonde
              probe_url: /?target=blackbox
              description: The probe fails and gives no reason.

  - name: is slow only if probes pass and most take long
    interval: 1m
    input_series:
      - { series: 'probe_success{instance="slow"}', values: 1x12 0 1x6 }
      - { series: 'probe_duration_seconds{instance="slow"}', values: 3x20 }
      - { series: 'probe_success{instance="spike"}', values: 1x20 }
      - { series: 'probe_duration_seconds{instance="spike"}', values: 0.1x9 60 0.1x9 }
      - { series: 'probe_success{instance="timeout"}', values: 0x20 }
      - { series: 'probe_duration_seconds{instance="timeout"}', values: 9.5x20 }
      - { series: 'probe_success{instance="crl"}', values: 1x20 }
      - { series: 'probe_duration_seconds{instance="crl"}', values: 20x20 }
      - { series: 'probe_crl_size_bytes{instance="crl"}', values: 1000x20 }
      - { series: 'probe_success{instance="scan"}', values: 1x20 }
      - { series: 'probe_duration_seconds{instance="scan"}', values: 20x20 }
      - { series: 'probe_tls_scan_complete{instance="scan"}', values: 1x20 }
    alert_rule_test:
      - { alertname: ProbeSlow, eval_time: 9m, exp_alerts: [] }
      - alertname: ProbeSlow
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, instance: slow }
            exp_annotations:
              runbook_url: "docs/runbook.md#probeslow"
              summary: slow is slow
              description: Half of its probes take 3s or more.
              probe_url: /?target=slow

  - name: names the step of a journey that fails, and calls a journey slow only if a step is
    interval: 1m
    input_series:
      - { series: 'probe_success{instance="down"}', values: 0x20 }
      - { series: 'probe_failure_info{instance="down", reason="http_status", phase="validate"}', values: 1x20 }
      - { series: 'probe_http_status_code{instance="down"}', values: 403x20 }
      - { series: 'probe_http_step_success{instance="down", step="form"}', values: 1x20 }
      - { series: 'probe_http_step_success{instance="down", step="login"}', values: 0x20 }
      - { series: 'probe_success{instance="long"}', values: 1x20 }
      - { series: 'probe_duration_seconds{instance="long"}', values: 3x20 }
      - { series: 'probe_http_step_duration_seconds{instance="long", step="a"}', values: 1.5x20 }
      - { series: 'probe_http_step_duration_seconds{instance="long", step="b"}', values: 1.5x20 }
      - { series: 'probe_success{instance="slow"}', values: 1x20 }
      - { series: 'probe_duration_seconds{instance="slow"}', values: 3x20 }
      - { series: 'probe_http_step_duration_seconds{instance="slow", step="a"}', values: 0.5x20 }
      - { series: 'probe_http_step_duration_seconds{instance="slow", step="b"}', values: 2.5x20 }
    alert_rule_test:
      - alertname: ProbeDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: critical, instance: down }
            exp_annotations:
              runbook_url: "docs/runbook.md#probedown"
              summary: down is down
              logs: /logs?target=down on Sonde
              probe_url: /?target=down
              description: The probe fails with http_status in the validate phase. The status code is 403. The step login fails.
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="ProbeSlow"})
        eval_time: 20m
        exp_samples:
          - { labels: '{instance="slow"}', value: 1 }

  - name: fires without a break when nine of ten probes fail
    interval: 30s
    input_series:
      - series: 'probe_success{instance="a"}'
        values: 0x8 1 0x8 1 0x8 1 0x8 1 0x8 1 0x8 1 0x8 1 0x8 1 0x8 1 0x8 1 0x8 1 0x8 1 0x8 1 0x8 1 0x8 1 0x8 1 0x8 1 0x8 1 0x8 1 0x8 1 0x8 1 0x8 1 0x8 1 0x8 1 0x8 1 0x8 1
    promql_expr_test:
      - expr: sum by (alertname) (count_over_time(ALERTS{alertstate="firing"}[1h30s]))
        eval_time: 2h
        exp_samples:
          - { labels: '{alertname="ProbeDown"}', value: 61 }

  - name: is silent for a short outage and for stray failures
    interval: 1m
    input_series:
      - series: 'probe_success{instance="a"}'
        values: 1x20 0x3 1x20 0 1x9 0 1x20
    promql_expr_test:
      - expr: group by (alertname) (count_over_time(ALERTS{alertstate="firing"}[1d]))
        eval_time: 70m
        exp_samples: []

  - name: gives the status code and the way to the log
    interval: 1m
    input_series:
      - series: 'probe_success{instance="https://a/?b", module="m"}'
        values: 0x6
      - series: 'probe_http_status_code{instance="https://a/?b", module="m"}'
        values: 503x6
      - series: 'probe_failure_info{instance="https://a/?b", module="m", reason="http_status", phase="validate"}'
        values: 1x6
    alert_rule_test:
      - { alertname: ProbeDown, eval_time: 4m, exp_alerts: [] }
      - alertname: ProbeDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical, instance: "https://a/?b", module: m }
            exp_annotations:
              runbook_url: docs/runbook.md#probedown
              summary: https://a/?b is down
              description: The probe fails with http_status in the validate phase. The status code is 503.
              logs: /logs?target=https%3A%2F%2Fa%2F%3Fb&module=m on Sonde
              probe_url: /?target=https%3A%2F%2Fa%2F%3Fb&module=m

  - name: gives the failed check, which has no alert of its own
    interval: 1m
    input_series:
      - series: 'probe_success{instance="a"}'
        values: 0x30
      - series: 'probe_check_success{instance="a", check="db"}'
        values: 0x30
      - series: 'probe_check_success{instance="a", check="queue"}'
        values: 0x30
      - series: 'probe_check_info{instance="a", check="queue", message="the queue is over {{ 5 }}"}'
        values: 1x30
      - series: 'probe_check_success{instance="a", check="fine"}'
        values: 1x30
      - series: 'probe_failure_info{instance="a", reason="check_failed", phase="validate"}'
        values: 1x30
    alert_rule_test:
      - { alertname: ProbeDown, eval_time: 4m, exp_alerts: [] }
      - alertname: ProbeDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations:
              runbook_url: docs/runbook.md#probedown
              summary: a is down
              description: The probe fails with check_failed in the validate phase. The check db fails. The check queue fails (the queue is over {{ 5 }}).
              logs: /logs?target=a on Sonde
              probe_url: /?target=a
    promql_expr_test:
      - expr: group by (alertname) (count_over_time(ALERTS{alertstate="firing"}[1d]))
        eval_time: 30m
        exp_samples:
          - { labels: '{alertname="ProbeDown"}', value: 1 }

  - name: a check of severity warn keeps failing
    interval: 1m
    input_series:
      - series: 'probe_success{instance="a"}'
        values: 1x30
      - series: 'probe_check_success{instance="a", check="queue"}'
        values: 0x30
    alert_rule_test:
      - { alertname: ProbeCheckFailing, eval_time: 14m, exp_alerts: [] }
      - alertname: ProbeCheckFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, check: queue }
            exp_annotations:
              runbook_url: docs/runbook.md#probecheckfailing
              summary: The check queue of a keeps failing
              description: The probe still passes. Its log has the values that the check saw.
              logs: /logs?target=a on Sonde
              probe_url: /?target=a

  - name: a server under min_validity is not down, before or after the renewal
    interval: 1m
    input_series:
      - series: 'probe_success{instance="a"}'
        values: 0x30 1x20
      - series: 'probe_failure_info{instance="a", reason="cert_expiring", phase="validate"}'
        values: 1x30 stale
    alert_rule_test:
      - { alertname: ProbeUnderMinValidity, eval_time: 45m, exp_alerts: [] }
      - alertname: ProbeUnderMinValidity
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              runbook_url: docs/runbook.md#probeunderminvalidity
              summary: A certificate of a has less than min_validity left
              description: Its probe fails until the certificate is renewed.
              logs: /logs?target=a on Sonde
              probe_url: /?target=a
    promql_expr_test:
      - expr: group by (alertname) (count_over_time(ALERTS{alertstate="firing"}[1d]))
        eval_time: 50m
        exp_samples:
          - { labels: '{alertname="ProbeUnderMinValidity"}', value: 1 }

  - name: a rollout of 8 minutes is not down, but one that is stuck is
    interval: 1m
    input_series:
      - series: 'probe_success{instance="rolling"}'
        values: 1x9 0x8 1x20
      - series: 'probe_failure_info{instance="rolling", reason="unhealthy", phase="validate"}'
        values: _x10 1x8 stale
      - { series: 'probe_kubernetes_resources{instance="rolling"}', values: 1x40 }
      - { series: 'probe_kubernetes_resources{instance="stuck"}', values: 1x40 }
      - { series: 'probe_success{instance="grpc"}', values: 1x9 0x8 1x20 }
      - { series: 'probe_failure_info{instance="grpc", reason="unhealthy", phase="validate"}', values: _x10 1x8 stale }
      - series: 'probe_success{instance="stuck"}'
        values: 1x9 0x30
      - series: 'probe_failure_info{instance="stuck", reason="unhealthy", phase="validate"}'
        values: _x10 1x30
    promql_expr_test:
      - expr: group by (instance) (count_over_time(ALERTS{alertstate="firing"}[1d]))
        eval_time: 27m
        exp_samples:
          - { labels: '{instance="stuck"}', value: 1 }
          - { labels: '{instance="grpc"}', value: 1 }

  - name: an outage with one pass every ten minutes stays one alert
    interval: 1m
    input_series:
      - series: 'probe_success{instance="a"}'
        values: 0x8 1 0x8 1 0x8 1 0x8 1
    promql_expr_test:
      - expr: count(count_over_time(ALERTS{alertstate="pending"}[30m]))
        eval_time: 39m
        exp_samples: []
      - { expr: 'count(ALERTS{alertstate="firing"})', eval_time: 39m, exp_samples: [{ labels: "{}", value: 1 }] }

  - name: keeps the reasons of probes apart that differ only in their hostname or a parameter
    interval: 1m
    input_series:
      - { series: 'probe_success{instance="a"}', values: 0x5 }
      - { series: 'probe_failure_info{instance="a", reason="timeout", phase="tls"}', values: 1x5 }
      - { series: 'probe_success{instance="a", hostname="b"}', values: 0x5 }
      - { series: 'probe_failure_info{instance="a", hostname="b", reason="cert_expired", phase="tls"}', values: 1x5 }
      - { series: 'probe_success{instance="a", hostname="c", param_query_name="c d"}', values: 0x5 }
      - {
          series: 'probe_failure_info{instance="a", hostname="c", param_query_name="c d", reason="dns_rcode", phase="tls"}',
          values: 1x5,
        }
    alert_rule_test:
      - alertname: ProbeDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations:
              runbook_url: docs/runbook.md#probedown
              summary: a is down
              description: The probe fails with timeout in the tls phase.
              logs: /logs?target=a on Sonde
              probe_url: /?target=a
          - exp_labels: { severity: critical, instance: a, hostname: b }
            exp_annotations:
              runbook_url: docs/runbook.md#probedown
              summary: a is down
              description: The probe fails with cert_expired in the tls phase.
              logs: /logs?target=a on Sonde
              probe_url: /?target=a&hostname=b
          - exp_labels: { severity: critical, instance: a, hostname: c, param_query_name: c d }
            exp_annotations:
              runbook_url: docs/runbook.md#probedown
              summary: a is down
              description: The probe fails with dns_rcode in the tls phase.
              logs: /logs?target=a on Sonde
              probe_url: /?target=a&hostname=c&query_name=c+d

  - name: a warning check gives its own message
    interval: 1m
    input_series:
      - { series: 'probe_success{instance="a"}', values: 1x20 }
      - { series: 'probe_check_success{instance="a", check="0"}', values: 0x20 }
      - { series: 'probe_check_info{instance="a", check="0", message="The queue is long"}', values: 1x20 }
    alert_rule_test:
      - alertname: ProbeCheckFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, check: "0" }
            exp_annotations:
              runbook_url: docs/runbook.md#probecheckfailing
              summary: The check 0 of a keeps failing
              description: The queue is long
              logs: /logs?target=a on Sonde
              probe_url: /?target=a

  - name: is slow by its own slow_after, whatever its prober
    interval: 1m
    input_series:
      - { series: 'probe_success{instance="strict"}', values: 1x20 }
      - { series: 'probe_duration_seconds{instance="strict"}', values: 0.9x20 }
      - { series: 'probe_slow_after_seconds{instance="strict"}', values: 0.5x20 }
      - { series: 'probe_success{instance="patient"}', values: 1x20 }
      - { series: 'probe_duration_seconds{instance="patient"}', values: 3x20 }
      - { series: 'probe_slow_after_seconds{instance="patient"}', values: 5x20 }
      - { series: 'probe_success{instance="crl"}', values: 1x20 }
      - { series: 'probe_duration_seconds{instance="crl"}', values: 20x20 }
      - { series: 'probe_slow_after_seconds{instance="crl"}', values: 10x20 }
      - { series: 'probe_crl_size_bytes{instance="crl"}', values: 1000x20 }
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="ProbeSlow", instance="strict"}', value: 1 }
          - { labels: '{alertname="ProbeSlow", instance="crl"}', value: 1 }

  - name: fails often from one failure in four, but not from one in ten, nor after an outage
    interval: 1m
    input_series:
      - {
          series: 'probe_success{instance="half"}',
          values: 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 1x40,
        }
      - {
          series: 'probe_success{instance="quarter"}',
          values: 1 1 1 0 1 1 1 0 1 1 1 0 1 1 1 0 1 1 1 0 1 1 1 0 1 1 1 0 1 1 1 0 1 1 1 0 1 1 1 0 1 1 1 0 1 1 1 0 1 1 1 0 1 1 1 0 1 1 1 0 1x40,
        }
      - {
          series: 'probe_success{instance="tenth"}',
          values: 1x8 0 1x8 0 1x8 0 1x8 0 1x8 0 1x8 0 1x8 0 1x8 0 1x8 0 1x8 0,
        }
      - { series: 'probe_success{instance="outage"}', values: 1x19 0x14 1x65 }
    alert_rule_test:
      - { alertname: ProbeFailingOften, eval_time: 10m, exp_alerts: [] }
      - { alertname: ProbeFailingOften, eval_time: 99m, exp_alerts: [] }
    promql_expr_test:
      - expr: group by (alertname, instance) (count_over_time(ALERTS{alertstate="firing"}[1d]))
        eval_time: 99m
        exp_samples:
          - { labels: '{alertname="ProbeFailingOften", instance="half"}', value: 1 }
          - { labels: '{alertname="ProbeFailingOften", instance="quarter"}', value: 1 }
          - { labels: '{alertname="ProbeDown", instance="outage"}', value: 1 }
      - expr: count(count_over_time(ALERTS{alertname="ProbeFailingOften", alertstate="firing"}[19m30s]) == 20)
        eval_time: 59m
        exp_samples:
          - { labels: "{}", value: 2 }

  - name: says how often a target fails
    interval: 1m
    input_series:
      - { series: 'probe_success{instance="a"}', values: 0 1 1 1 0 1 1 1 0 1 1 1 0 1 1 1 0 1 1 1 }
    alert_rule_test:
      - alertname: ProbeFailingOften
        eval_time: 19m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              runbook_url: docs/runbook.md#probefailingoften
              summary: a fails often
              description: In the last 20 minutes, 25% of its probes failed.
              logs: /logs?target=a on Sonde
              probe_url: /?target=a

  - name: a bad address stays down while its name does not resolve, and a good one stays up
    interval: 1m
    input_series:
      - { series: 'probe_success{instance="a", address="bad"}', values: 0x9 stale _x29 1x20 }
      - { series: 'probe_success{instance="a", address="good"}', values: 1x9 stale _x29 1x20 }
      - { series: 'probe_success{instance="a"}', values: _x10 0x29 stale }
    promql_expr_test:
      - expr: sum by (address) (count_over_time(ALERTS{alertstate="firing", address!=""}[34m30s]))
        eval_time: 39m
        exp_samples:
          - { labels: '{address="bad"}', value: 35 }
      - expr: ALERTS
        eval_time: 55m
        exp_samples: []

  - name: maintenance silences a target, which is down five minutes after it ends
    interval: 1m
    input_series:
      - { series: 'probe_success{instance="down"}', values: 0x60 }
      - { series: 'probe_maintenance{instance="down"}', values: 1x39 0x20 }
      - {
          series: 'probe_success{instance="poor"}',
          values: 1 1 0 1 1 0 1 1 0 1 1 0 1 1 0 1 1 0 1 1 0 1 1 0 1 1 0 1 1 0 1 1 0 1 1 0 1 1 0 1 1 0 1x20,
        }
      - { series: 'probe_duration_seconds{instance="poor"}', values: 3x39 0.1x20 }
      - { series: 'probe_check_success{instance="poor", check="0"}', values: 0x39 1x20 }
      - { series: 'probe_maintenance{instance="poor"}', values: 1x39 0x20 }
    promql_expr_test:
      - expr: group by (alertname) (count_over_time(ALERTS{alertstate="firing"}[1d]))
        eval_time: 44m
        exp_samples: []
      - expr: group by (alertname, instance) (count_over_time(ALERTS{alertstate="firing"}[1d]))
        eval_time: 60m
        exp_samples:
          - { labels: '{alertname="ProbeDown", instance="down"}', value: 1 }

  - name: servers that go on disagreeing are one alert, but not in a rollout or in maintenance
    interval: 1m
    input_series:
      - {
          series: 'probe_distinct_values{instance="stuck", name="version", probe_location="east"}',
          values: 1x9 2x14 1 2x34 1x20,
        }
      - {
          series: 'probe_distinct_values{instance="stuck", name="version", probe_location="west"}',
          values: 1x9 2x14 1 2x34 1x20,
        }
      - { series: 'probe_distinct_values{instance="rollout", name="version"}', values: 1x19 2x19 1x40 }
      - { series: 'probe_distinct_values{instance="planned", name="version"}', values: 2x80 }
      - { series: 'probe_maintenance{instance="planned", address="192.0.2.1"}', values: 1x80 }
    alert_rule_test:
      - { alertname: ProbeAnswersDiffer, eval_time: 35m, exp_alerts: [] }
      - alertname: ProbeAnswersDiffer
        eval_time: 42m
        exp_alerts:
          - exp_labels: { severity: warning, instance: stuck, name: version }
            exp_annotations:
              runbook_url: docs/runbook.md#probeanswersdiffer
              summary: The servers of stuck disagree on version
              description: They have given different values for about half an hour. The probe's log says who has which.
              logs: /logs?target=stuck on Sonde
              probe_url: /?target=stuck
      - { alertname: ProbeAnswersDiffer, eval_time: 70m, exp_alerts: [] }
    promql_expr_test:
      - expr: group by (instance) (count_over_time(ALERTS{alertname="ProbeAnswersDiffer", alertstate="firing"}[1d]))
        eval_time: 80m
        exp_samples: [{ labels: '{instance="stuck"}', value: 1 }]
