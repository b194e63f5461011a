groups:
  - name: sonde-dns
    rules:
      # A server that signs as it answers gives short signatures, but their expiry keeps moving.
      - alert: DnssecSignatureExpiring
        expr: |
          last_over_time(probe_dns_earliest_rrsig_expiry_timestamp_seconds[30m]) - time() < 86400
          unless
          max_over_time(probe_dns_earliest_rrsig_expiry_timestamp_seconds[30m])
          > max_over_time(probe_dns_earliest_rrsig_expiry_timestamp_seconds[30m] offset 30m)
        for: 1h
        labels:
          severity: critical
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#dnssecsignatureexpiring'
          summary: >-
            A DNSSEC signature from {{ or $labels.target $labels.instance }}
            {{ if gt $value 0.0 }}expires in {{ $value | humanizeDuration }}{{ else }}has expired{{ end }}
          description: It is not being renewed. Validating resolvers refuse an expired one.
