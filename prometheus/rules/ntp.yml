groups:
  - name: sonde-ntp
    rules:
      # The offset is known only to within half the round trip. The ranges bridge a probe that got no reply.
      # A probe that keeps failing, as with `max_offset`, has ProbeDown instead. All locations must agree.
      - alert: NtpClockOffset
        expr: |
          min without (probe_location, sonde_url) (
            abs(last_over_time(probe_ntp_offset_seconds[5m])) - last_over_time(probe_ntp_rtt_seconds[5m]) / 2
            unless avg_over_time(probe_success[10m]) < 0.5 unless probe_maintenance == 1
          ) > 0.1
        for: 15m
        labels: { severity: warning }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#ntpclockoffset'
          summary: The clock of {{ or $labels.target $labels.instance }}{{ with $labels.address }} at {{ . }}{{ end }} differs from Sonde's
          description: They are at least {{ $value | humanizeDuration }} apart. If every server differs, Sonde's host is wrong.
