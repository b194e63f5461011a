# A domain that has expired, is on hold or is not registered is a ProbeDown.
groups:
  - name: sonde-domain
    rules:
      # The latest date of the hour, because one worker or replica may see a renewal before another.
      - record: instance:domain_time_left:seconds
        expr: max_over_time(probe_domain_expiry_timestamp_seconds[1h]) - time()

      # Many registrars renew when 30 days are left, so they get a day to do it.
      - alert: DomainExpiresSoon
        expr: |
          max without (probe_location, sonde_url) (
            instance:domain_time_left:seconds < 30 * 86400
            or instance:domain_time_left:seconds and ignoring (reason, phase) last_over_time(probe_failure_info{reason="domain_expiring"}[10m])
          ) >= 7 * 86400
        for: 1d
        labels: { severity: warning }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#domainexpiressoon'
          summary: &time_left >-
            The domain of {{ or $labels.target $labels.instance }}
            {{ if gt $value 0.0 }}expires in {{ $value | humanizeDuration }}{{ else }}is past its last known expiry date{{ end }}
          description: &renew Renew it at its registrar, which probe_domain_info names.

      - alert: DomainExpiresIn7Days
        expr: max without (probe_location, sonde_url) (instance:domain_time_left:seconds) < 7 * 86400
        for: 15m
        labels: { severity: critical }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#domainexpiresin7days'
          summary: *time_left
          description: *renew

      - alert: DomainAnswerStale
        expr: time() - max without (probe_location, sonde_url) (max_over_time(probe_domain_checked_timestamp_seconds[10m])) > 86400
        for: 1h
        labels: { severity: warning }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#domainanswerstale'
          summary: The registry of {{ or $labels.target $labels.instance }} last answered {{ $value | humanizeDuration }} ago
          description: Sonde uses that answer for up to a week, so a renewal or a hold goes unseen.

      # The reasons that are left out are those of ProbeDown, and of DomainExpiresSoon.
      # A probe passes if only the lookup of the date has failed.
      - alert: DomainLookupFailing
        expr: |
          group without (reason, phase, cause, probe_location, sonde_url) (
            last_over_time(probe_failure_info{reason!~"domain_.*|unhealthy|check_failed|unexpected_success"}[10m])
            and ignoring (reason, phase) last_over_time(probe_domain_duration_seconds[10m])
            or last_over_time(probe_domain_expiry_unwatched_info{cause="lookup_failed"}[10m])
          )
        for: 1h
        labels: { severity: warning }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#domainlookupfailing'
          summary: The domain of {{ or $labels.target $labels.instance }} cannot be looked up
          description: Sonde has no answer from its registry to go by, so its expiry is not watched.
