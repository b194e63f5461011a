# For every prober. A series named `instance:` is of one location, and one named `target:` is of all locations together.
groups:
  - name: sonde-probes
    rules:
      # Why a probe fails. The ranges bridge a scrape that failed, and a stray pass.
      - record: instance:probe_failure_info:last
        expr: |
          probe_failure_info
          or ignoring (reason, phase) last_over_time(probe_failure_info[2m])
          or ignoring (reason, phase) last_over_time(probe_failure_info[10m])

      # Failures that are no outage: in maintenance, under `min_validity`, of a domain's registry, and in the first
      # ten minutes of a Kubernetes rollout.
      - record: instance:probe_excused:info
        expr: |
          last_over_time(probe_maintenance[5m]) == 1
          or instance:probe_failure_info:last{reason="cert_expiring"}
          or instance:probe_failure_info:last{reason!~"domain_expired|domain_not_found|unhealthy|check_failed|unexpected_success"}
            and ignoring (reason, phase) last_over_time(probe_domain_duration_seconds[5m])
          or instance:probe_failure_info:last and count_over_time(probe_failure_info{reason="unhealthy"}[15m:1m]) <= 10
            and ignoring (reason, phase) last_over_time(probe_kubernetes_resources[5m]) > 0

      - record: instance:probe_down:bool
        expr: |
          (probe_success or last_over_time(probe_success[2m])) == bool 0 unless ignoring (reason, phase) instance:probe_excused:info
          or 0 * (probe_success or last_over_time(probe_success[2m]))

      # A location's vote. The average holds it through a stray pass. An address that is down stays down while its name
      # does not resolve, and a location that finds addresses votes that the name does resolve.
      - record: instance:probe_down:vote
        expr: |
          clamp_max(instance:probe_down:bool + (avg_over_time(instance:probe_down:bool[10m]) > bool 0.5), 1)
          or last_over_time(instance:probe_down:bool{address!=""}[6h]) == 1 and ignoring (address, nameserver) instance:probe_down:bool{address=""} == 1
          or 0 * group without (address) (instance:probe_down:bool{address!=""})
          or 0 * group without (address, nameserver) (instance:probe_down:bool{nameserver!=""})

      # The targets that enough locations find down.
      - record: target:probe_down:quorum
        expr: |
          sum without (probe_location, sonde_url) (instance:probe_down:vote) >= (
            max without (probe_location, sonde_url) (last_over_time(probe_min_locations[5m]))
            or floor(count without (probe_location, sonde_url) (instance:probe_down:vote) / 2) + 1
          )

      # A series for each sentence of a description, so that it needs one query. The value of an `http_status` is the code.
      - record: target:probe_down:details
        expr: |
          instance:probe_down:vote{probe_location!=""} == 1 or max without (probe_location, sonde_url) ((
            instance:probe_failure_info:last{reason="http_status"} * ignoring (reason, phase) group_left ()
              (probe_http_status_code and probe_success == 0 or max_over_time(probe_http_status_code[10m]))
            or instance:probe_failure_info:last or min_over_time(probe_http_step_success[5m]) == 0
            or (last_over_time(probe_check_info[5m]) or ignoring (message) min_over_time(probe_check_success[5m]) == 0)
              and ignoring (check, message, reason, phase) instance:probe_failure_info:last{reason="check_failed"}
            or group without (level, role, window, source, fingerprint_sha256) (probe_cert_expiring_timestamp_seconds < time())
          ) and ignoring (reason, phase, step, check, message, subject) instance:probe_down:vote == 1)

      # topk picks one location for the links. Prometheus removes an empty label, so the alert is not tied to that
      # location. The reason is no label either, since each change of it would start a new alert.
      - alert: ProbeDown
        expr: |
          topk without (probe_location, sonde_url) (1, instance:probe_down:vote == 1)
          and ignoring (probe_location, sonde_url) target:probe_down:quorum
        for: 5m
        labels: { severity: critical, probe_location: "", sonde_url: "" }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#probedown'
          summary: "{{ or $labels.target $labels.instance }}{{ with $labels.nameserver }} on {{ . }}{{ end }}{{ with $labels.address }} at {{ . }}{{ end }} is down"
          description: &why >-
            {{ $same := "" }}{{ $from := " It is down from" }}{{ range $name, $value := $labels -}}
            {{ if not (or (eq $name "__name__" "probe_location" "sonde_url") (match `\W|^\d` $name)) -}}
            {{ $same = printf "%s%s=%q," $same $name $value }}{{ end }}{{ end -}}
            {{ range printf "target:probe_down:details{%s}" $same | query
            | sortByLabel "check" | sortByLabel "step" | sortByLabel "subject" | sortByLabel "probe_location" -}}
            {{ if and (eq .Labels.address $labels.address) (eq .Labels.nameserver $labels.nameserver) (eq .Labels.hostname $labels.hostname) -}}
            {{ if .Labels.reason }}The probe fails with {{ .Labels.reason }} in the {{ .Labels.phase }} phase.{{ end }}
            {{- if gt .Value 1.0 }} The status code is {{ .Value }}.{{ end }}
            {{- if .Labels.check }} The check {{ .Labels.check }} fails{{ with .Labels.message }} ({{ . }}){{ end }}.{{ end }}
            {{- with .Labels.step }} The step {{ . }} fails.{{ end }}
            {{- with .Labels.subject }} The certificate {{ . }} has expired.{{ end }}
            {{- with .Labels.probe_location }}{{ $from }} {{ . }}{{ $from = "," }}{{ end }}
            {{- end }}{{ else }}The probe fails and gives no reason.{{ end }}{{ if $labels.probe_location }}.{{ end }}
          logs: &logs >-
            {{ $url := or $labels.sonde_url $externalLabels.sonde_url }}{{ $url }}/logs?target={{ or $labels.target $labels.instance | urlquery }}
            {{- with $labels.module }}&module={{ urlquery . }}{{ end }}
            {{- if and $labels.suite $labels.component }}&component={{ urlquery $labels.suite "/" $labels.component }}{{ end }}{{ if not $url }} on Sonde{{ end }}
          probe_url: &probe_url >-
            {{ or $labels.sonde_url $externalLabels.sonde_url }}/?
            {{- if and $labels.suite $labels.component }}component={{ urlquery $labels.suite "/" $labels.component }}
            {{- else }}target={{ or $labels.target $labels.instance | urlquery }}{{ range $name, $value := $labels }}
            {{- if eq $name "module" "hostname" }}&{{ $name }}={{ urlquery $value }}
            {{- else if eq (printf "%.6s" $name) "param_" }}&{{ slice $name 6 }}={{ urlquery $value }}{{ end }}{{ end }}{{ end }}

      - alert: ProbeDownFromSomeLocations
        expr: |
          topk without (probe_location, sonde_url) (1, instance:probe_down:vote == 1)
          unless ignoring (probe_location, sonde_url) target:probe_down:quorum
        for: 10m
        labels: &warning { severity: warning, probe_location: "", sonde_url: "" }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#probedownfromsomelocations'
          summary: "{{ or $labels.target $labels.instance }}{{ with $labels.nameserver }} on {{ . }}{{ end }}{{ with $labels.address }} at {{ . }}{{ end }} is down from some locations"
          description: *why
          logs: *logs
          probe_url: *probe_url

      # One failure in four can be 5 of 21 in a range, so the line is a little lower. An outage does not count.
      - alert: ProbeFailingOften
        expr: |
          topk without (probe_location, sonde_url) (1,
            1 - avg_over_time(probe_success[20m]) > 0.22 and min_over_time(probe_success[10m]) == 0
            unless min_over_time(instance:probe_down:vote[5m]) == 1
            unless ignoring (reason, phase) last_over_time(instance:probe_excused:info[10m])
          )
        for: 15m
        keep_firing_for: 10m
        labels: *warning
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#probefailingoften'
          summary: "{{ or $labels.target $labels.instance }}{{ with $labels.nameserver }} on {{ . }}{{ end }}{{ with $labels.address }} at {{ . }}{{ end }} fails often"
          description: In the last 20 minutes, {{ humanizePercentage $value }} of its probes{{ with $labels.probe_location }} from {{ . }}{{ end }} failed.
          logs: *logs
          probe_url: *probe_url

      # A check that fails while its probe passes has `severity: warn`.
      - alert: ProbeCheckFailing
        expr: |
          topk without (probe_location, sonde_url) (1,
            avg_over_time(probe_check_success[10m]) < 0.5 and ignoring (check) avg_over_time(probe_success[10m]) > 0.5
            unless ignoring (check) probe_maintenance == 1
          )
        for: 15m
        labels: *warning
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#probecheckfailing'
          summary: The check {{ $labels.check }} of {{ or $labels.target $labels.instance }} keeps failing
          description: >-
            {{ with printf "last_over_time(probe_check_info{instance=%q,module=%q,component=%q,check=%q}[10m])"
            $labels.instance $labels.module $labels.component $labels.check | query }}{{ first . | label "message" }}
            {{- else }}The probe still passes. Its log has the values that the check saw.{{ end }}
          logs: *logs
          probe_url: *probe_url

      # The median holds through a scrape in which the odd server gave no value.
      - alert: ProbeAnswersDiffer
        expr: |
          topk without (probe_location, sonde_url) (1,
            quantile_over_time(0.5, probe_distinct_values[10m]) > 1
            unless ignoring (name, target, address, nameserver) probe_maintenance == 1
          )
        for: 25m
        labels: *warning
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#probeanswersdiffer'
          summary: The servers of {{ or $labels.target $labels.instance }} disagree on {{ $labels.name }}
          description: They have given different values for about half an hour. The probe's log says who has which.
          logs: *logs
          probe_url: *probe_url

      - alert: ProbeUnderMinValidity
        expr: |
          topk without (probe_location, sonde_url) (1,
            group without (reason, phase) (last_over_time(probe_failure_info{reason="cert_expiring"}[10m]))
          )
        for: 15m
        labels: *warning
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#probeunderminvalidity'
          summary: A certificate of {{ or $labels.target $labels.instance }} has less than min_validity left
          description: Its probe fails until the certificate is renewed.
          logs: *logs
          probe_url: *probe_url

      # The default is not for CRLs, scans and traceroutes, which take long by nature, nor for a journey of quick steps.
      - record: instance:probe_slow_after:seconds
        expr: |
          last_over_time(probe_slow_after_seconds[10m])
          or 2 + 0 * last_over_time(probe_duration_seconds[5m])
            unless last_over_time(probe_crl_size_bytes[10m]) unless last_over_time(probe_tls_scan_complete[10m])
            unless last_over_time(probe_traceroute_hops[10m])
            unless max without (step) (quantile_over_time(0.5, probe_http_step_duration_seconds[10m])) <= 2

      # Medians, so that neither one spike nor the timeouts of an outage count.
      - alert: ProbeSlow
        expr: |
          topk without (probe_location, sonde_url) (1,
            quantile_over_time(0.5, probe_duration_seconds[10m]) > instance:probe_slow_after:seconds
            and quantile_over_time(0.5, probe_success[10m]) == 1 unless probe_maintenance == 1
          )
        for: 10m
        labels: *warning
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#probeslow'
          summary: "{{ or $labels.target $labels.instance }}{{ with $labels.nameserver }} on {{ . }}{{ end }}{{ with $labels.address }} at {{ . }}{{ end }} is slow"
          description: Half of its probes{{ with $labels.probe_location }} from {{ . }}{{ end }} take {{ $value | humanizeDuration }} or more.
          probe_url: *probe_url
