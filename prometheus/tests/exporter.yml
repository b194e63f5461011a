rule_files: [../rules/exporter.yml]
tests:
  - name: is one alert when Sonde is down, and one for a job when it is back and refuses some targets
    interval: 1m
    input_series:
      - { series: 'up{job="sonde", instance="s"}', values: 0x15 1x15 }
      - { series: 'up{job="http", instance="a", module="typo"}', values: 0x30 }
      - { series: 'up{job="http", instance="b", module="typo"}', values: 0x30 }
      - { series: 'up{job="crl", instance="c", module="crl"}', values: 0x19 1x10 }
      - { series: 'up{job="node", instance="d"}', values: 0x30 }
    alert_rule_test:
      - alertname: SondeDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical, job: sonde, instance: s }
            exp_annotations:
              runbook_url: "docs/runbook.md#sondedown"
              summary: Sonde at s is down
              description: Its /metrics cannot be scraped, so probes may not be running.
      - { alertname: SondeGivesNoVerdict, eval_time: 15m, exp_alerts: [] }
      - { alertname: SondeGivesNoVerdict, eval_time: 19m, exp_alerts: [] }
      - { alertname: SondeDown, eval_time: 16m, exp_alerts: [] }
      - alertname: SondeGivesNoVerdict
        eval_time: 30m
        exp_alerts:
          - exp_labels: { severity: critical, job: http, module: typo }
            exp_annotations:
              runbook_url: "docs/runbook.md#sondegivesnoverdict"
              summary: Sonde gives no verdict on 2 of the targets of the job http
              description: Their scrapes fail, as they do for an unknown module. Sonde's own page lists the requests that it refused, and why.

  - name: notices that no Sonde is left to discover
    interval: 1m
    input_series:
      - { series: 'up{job="sonde", instance="s"}', values: 1 stale }
    alert_rule_test:
      - alertname: SondeDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, job: sonde }
            exp_annotations:
              runbook_url: "docs/runbook.md#sondedown"
              summary: Sonde is down
              description: "The job sonde has no target, so probes may not be running."

  - name: reports lasting trouble, and not one moment of it
    interval: 1m
    input_series:
      - { series: 'blackbox_exporter_config_last_reload_successful{job="sonde", instance="s"}', values: 1 0 1x7 0x15 }
      - { series: 'sonde_event_loop_delay_seconds{instance="s"}', values: 0.01 2 0.1x7 0.25x15 }
      - { series: 'sonde_probes_refused_total{instance="s", kind="overloaded"}', values: 5 9x8 10+3x15 }
      - { series: 'sonde_probes_refused_total{instance="s", kind="bad_request"}', values: 0+5x25 }
    alert_rule_test:
      - { alertname: SondeReloadFailed, eval_time: 6m, exp_alerts: [] }
      - { alertname: SondeEventLoopStalls, eval_time: 15m, exp_alerts: [] }
      - { alertname: SondeOverloaded, eval_time: 6m, exp_alerts: [] }
      - alertname: SondeReloadFailed
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, job: sonde, instance: s }
            exp_annotations:
              runbook_url: "docs/runbook.md#sondereloadfailed"
              summary: Sonde at s could not reload its config
              description: It still uses the old one, and would not start with the new one. Its log has the errors.
      - alertname: SondeEventLoopStalls
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, instance: s }
            exp_annotations:
              runbook_url: "docs/runbook.md#sondeeventloopstalls"
              summary: Sonde at s stalls for 250ms
              description: Its probes look slower than their targets are. Give it more CPU or more replicas.
      - alertname: SondeOverloaded
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, instance: s, kind: overloaded }
            exp_annotations:
              runbook_url: "docs/runbook.md#sondeoverloaded"
              summary: Sonde at s keeps refusing probes
              description: It is overloaded, and those targets get no verdict. Raise its limits or add replicas.

  - name: knows jobs without a module label, also while one replica is down
    interval: 1m
    input_series:
      - series: 'up{job="sonde", instance="s1"}'
        values: 1x130
      - series: 'up{job="sonde", instance="s2"}'
        values: 0x130
      - series: 'up{job="never", instance="https://a", team="x"}'
        values: 0x130
      - series: 'up{job="once", instance="a:25"}'
        values: 1 0x130
      - series: 'probe_success{job="once", instance="a:25"}'
        values: 1 stale
      - series: 'up{job="node", instance="a:9100"}'
        values: 0x130
    promql_expr_test:
      - expr: count by (job, team, severity) (ALERTS{alertname="SondeGivesNoVerdict", alertstate="firing"})
        eval_time: 2h
        exp_samples:
          - { labels: '{job="never", team="x", severity="critical"}', value: 1 }
          - { labels: '{job="once", severity="critical"}', value: 1 }

  - name: notices an unknown module in a job that nothing marks as probed
    interval: 1m
    input_series:
      - series: 'up{job="sonde", instance="s"}'
        values: 1x30
      - series: 'up{job="tcp", instance="a:25"}'
        values: 0x30
      - series: 'blackbox_module_unknown_total{job="sonde", instance="s"}'
        values: 0+2x30
    alert_rule_test:
      - { alertname: SondeUnknownModule, eval_time: 10m, exp_alerts: [] }
      - alertname: SondeUnknownModule
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: critical, job: sonde, instance: s }
            exp_annotations:
              runbook_url: docs/runbook.md#sondeunknownmodule
              summary: Sonde at s keeps being asked for an unknown module
              description: Those targets get no verdict. Prometheus' targets page shows which scrapes fail.

  - name: reports a Sonde that stays cut off, and not one that is back at once
    interval: 1m
    input_series:
      - series: 'sonde_cut_off{job="sonde", instance="stays"}'
        values: 0 1x10
      - series: 'sonde_cut_off{job="sonde", instance="back"}'
        values: 0 1 0x9
    alert_rule_test:
      - { alertname: SondeCutOff, eval_time: 2m, exp_alerts: [] }
      - alertname: SondeCutOff
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: critical, job: sonde, instance: stays }
            exp_annotations:
              runbook_url: docs/runbook.md#sondecutoff
              summary: Sonde at stays has lost its own network
              description: None of its self_check probes passes, so targets that do not answer get no verdict.
