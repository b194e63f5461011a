# For every prober.
groups:
  - name: sonde-probes
    rules:
      # Not every failed probe is an outage. A server under `min_validity` still works, and a Kubernetes rollout
      # gets the ten minutes of a Deployment's default progress deadline. The range bridges a scrape that failed.
      # A domain is down only if its registry says so.
      - record: instance:probe_down:bool
        expr: |
          (probe_success or last_over_time(probe_success[2m])) == bool 0
          unless ignoring (reason, phase) (
            probe_failure_info{reason="cert_expiring"}
            or last_over_time(probe_failure_info{reason="cert_expiring"}[2m])
            or count_over_time(probe_failure_info{reason="unhealthy"}[15m:1m]) <= 10
              and last_over_time(probe_failure_info{reason="unhealthy"}[2m])
              and ignoring (reason, phase) last_over_time(probe_kubernetes_resources[2m]) > 0
            or (
              probe_failure_info{reason!~"domain_expired|domain_not_found|unhealthy|check_failed|unexpected_success"}
              or last_over_time(probe_failure_info{reason!~"domain_expired|domain_not_found|unhealthy|check_failed|unexpected_success"}[2m])
            ) and ignoring (reason, phase) last_over_time(probe_domain_duration_seconds[5m])
          )
          or 0 * (probe_success or last_over_time(probe_success[2m]))

      # The average holds the alert through a stray pass.
      # The reason is looked up for the text: as a label, each change of it would start a new alert.
      - alert: ProbeDown
        expr: |
          instance:probe_down:bool == 1
          or (avg_over_time(instance:probe_down:bool[10m]) > 0.5 and instance:probe_down:bool)
        for: 5m
        labels:
          severity: critical
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#probedown'
          summary: "{{ or $labels.target $labels.instance }}{{ with $labels.address }} at {{ . }}{{ end }} is down"
          description: >-
            {{ $same := "" }}{{ range $name, $value := $labels }}{{ if match "^[a-zA-Z]\\w*$" $name -}}
            {{ $same = printf "%s%s=%q," $same $name $value }}{{ end }}{{ end -}}
            {{ with printf "probe_failure_info{%s} or last_over_time(probe_failure_info{%s}[2m])
            or last_over_time(probe_failure_info{%s}[10m])" $same $same $same | query -}}
            {{ $reason := first . | label "reason" -}}
            The probe fails with {{ $reason }} in the {{ first . | label "phase" }} phase.
            {{- range printf "probe_http_step_success{%s} == 0" $same | query | sortByLabel "step" }}
            The step {{ .Labels.step }} fails.{{ end }}
            {{- if eq $reason "http_status" }}
            {{- with printf "(probe_http_status_code{%s} and probe_success{%s} == 0)
            or max_over_time(probe_http_status_code{%s}[10m])" $same $same $same | query }}
            The status code is {{ first . | value }}.{{ end }}
            {{- else if eq $reason "check_failed" }}
            {{- range printf "(probe_check_success{%s} == 0 and ignoring (check) probe_success{%s} == 0)
            or (min_over_time(probe_check_success{%s}[10m]) == 0 unless ignoring (check) probe_success{%s} == 0)"
            $same $same $same $same | query | sortByLabel "check" }}
            The check {{ .Labels.check }} fails.{{ end }}{{ end }}
            {{- else }}The probe fails and gives no reason.{{ end }}
          logs: &logs >-
            /logs?target={{ or $labels.target $labels.instance | urlquery }}
            {{- with $labels.module }}&module={{ urlquery . }}{{ end }} on Sonde

      # A check that fails while its probe passes has `severity: warn`.
      - alert: ProbeCheckFailing
        expr: |
          avg_over_time(probe_check_success[10m]) < 0.5
          and ignoring (check) avg_over_time(probe_success[10m]) > 0.5
        for: 15m
        labels:
          severity: warning
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#probecheckfailing'
          summary: The check {{ $labels.check }} of {{ or $labels.target $labels.instance }} keeps failing
          description: The probe still passes. Its log has the values that the check saw.
          logs: *logs

      - alert: ProbeUnderMinValidity
        expr: group without (reason, phase) (last_over_time(probe_failure_info{reason="cert_expiring"}[10m]))
        for: 15m
        labels:
          severity: warning
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#probeunderminvalidity'
          summary: A certificate of {{ or $labels.target $labels.instance }} has less than min_validity left
          description: Its probe fails until the certificate is renewed.
          logs: *logs

      # Medians, so that neither one spike nor the timeouts of an outage count. CRLs, scans and traceroutes take
      # long by nature, and a journey is slow only if one of its steps is.
      - alert: ProbeSlow
        expr: |
          quantile_over_time(0.5, probe_duration_seconds[10m]) > 2
          and quantile_over_time(0.5, probe_success[10m]) == 1
          unless last_over_time(probe_crl_size_bytes[10m])
          unless last_over_time(probe_tls_scan_complete[10m])
          unless last_over_time(probe_traceroute_hops[10m])
          unless max without (step) (quantile_over_time(0.5, probe_http_step_duration_seconds[10m])) <= 2
        for: 10m
        labels:
          severity: warning
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#probeslow'
          summary: "{{ or $labels.target $labels.instance }}{{ with $labels.address }} at {{ . }}{{ end }} is slow"
          description: Half of its probes take {{ $value | humanizeDuration }} or more.
