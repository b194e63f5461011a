# Sonde itself, scraped by the job `sonde`.
groups:
  - name: sonde-exporter
    rules:
      - alert: SondeDown
        expr: up{job="sonde"} == 0 or absent(up{job="sonde"})
        for: 2m
        labels: { severity: critical }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#sondedown'
          summary: Sonde{{ with $labels.instance }} at {{ . }}{{ end }}{{ with $labels.probe_location }} ({{ . }}){{ end }} is down
          description: >-
            {{ if $labels.instance }}Its /metrics cannot be scraped{{ else }}The job sonde has no target{{ end }},
            so probes may not be running.

      - record: job:probe_success:count
        expr: count by (job) (probe_success)

      # `up` does not say that a target is probed. A `module` label does, or a URL, or a job that has had a verdict.
      - record: instance:up:probed
        expr: up{module!=""} or up{instance=~".+://.+"} or up{job!="sonde"} and on (job) last_over_time(job:probe_success:count[7d])

      # Where every replica is down, or one is cut off, that alert says it all.
      - alert: SondeGivesNoVerdict
        expr: |
          max without (probe_location, sonde_url) (
            count without (instance, hostname, component) (instance:up:probed == 0) and on () up{job="sonde"} == 1
            unless on (probe_location) max by (probe_location) (up{job="sonde"}) == 0
            unless on (probe_location) max_over_time(sonde_cut_off[5m]) == 1
          )
        for: 10m
        labels: { severity: critical }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#sondegivesnoverdict'
          summary: Sonde gives no verdict on {{ $value }} of the targets of the job {{ $labels.job }}
          description: Their scrapes fail, as they do for an unknown module. Sonde's own page lists the requests that it refused, and why.

      # For a job that has never worked, and that nothing marks as probed.
      - alert: SondeUnknownModule
        expr: increase(blackbox_module_unknown_total{job="sonde"}[10m]) > 0 unless on () instance:up:probed == 0
        for: 15m
        labels: { severity: critical }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#sondeunknownmodule'
          summary: Sonde at {{ $labels.instance }} keeps being asked for an unknown module
          description: Those targets get no verdict. Prometheus' targets page shows which scrapes fail.

      - alert: SondeReloadFailed
        expr: last_over_time(blackbox_exporter_config_last_reload_successful{job="sonde"}[2m]) == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#sondereloadfailed'
          summary: Sonde at {{ $labels.instance }} could not reload its config
          description: It still uses the old one, and would not start with the new one. Its log has the errors.

      - alert: SondeEventLoopStalls
        expr: sonde_event_loop_delay_seconds > 0.1
        for: 10m
        labels: { severity: warning }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#sondeeventloopstalls'
          summary: Sonde at {{ $labels.instance }} stalls for {{ $value | humanizeDuration }}
          description: Its probes look slower than their targets are. Give it more CPU or more replicas.

      - alert: SondeOverloaded
        expr: increase(sonde_probes_refused_total{kind="overloaded"}[5m]) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#sondeoverloaded'
          summary: Sonde at {{ $labels.instance }} keeps refusing probes
          description: It is overloaded, and those targets get no verdict. Raise its limits or add replicas.

      - alert: SondeCutOff
        expr: sonde_cut_off == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#sondecutoff'
          summary: Sonde at {{ $labels.instance }}{{ with $labels.probe_location }} ({{ . }}){{ end }} has lost its own network
          description: None of its self_check probes passes, so targets that do not answer get no verdict.
