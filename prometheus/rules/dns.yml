groups:
  - name: sonde-dns
    rules:
      # A server that signs as it answers gives short signatures, but their expiry keeps moving.
      - alert: DnssecSignatureExpiring
        expr: |
          min without (probe_location, sonde_url) (
            last_over_time(probe_dns_earliest_rrsig_expiry_timestamp_seconds[30m]) - time() < 86400
            unless max_over_time(probe_dns_earliest_rrsig_expiry_timestamp_seconds[30m])
              > max_over_time(probe_dns_earliest_rrsig_expiry_timestamp_seconds[30m] offset 30m)
          )
        for: 1h
        labels: { severity: critical }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#dnssecsignatureexpiring'
          summary: >-
            A DNSSEC signature from {{ or $labels.target $labels.instance }}
            {{ if gt $value 0.0 }}expires in {{ $value | humanizeDuration }}{{ else }}has expired{{ end }}
          description: It is not being renewed. Validating resolvers refuse an expired one.

      # A serial of 0 is an answer without an SOA record.
      - record: instance_zone:probe_dns_serial:current
        expr: |
          (probe_dns_serial * ignoring (zone) group_left (zone) probe_dns_zone_info or ignoring (zone) probe_dns_serial) > 0
          unless ignoring (zone) probe_maintenance == 1

      - record: zone:probe_dns_serial:max
        expr: max without (instance, component, target, address, nameserver, probe_location, sonde_url) (instance_zone:probe_dns_serial:current)

      # A busy zone's servers always differ a little, so the slowest must lack what another had half an hour ago.
      - alert: DnsSerialsDiffer
        expr: |
          min without (instance, component, target, address, nameserver, probe_location, sonde_url) (instance_zone:probe_dns_serial:current)
          < zone:probe_dns_serial:max < zone:probe_dns_serial:max offset 30m
        for: 15m
        keep_firing_for: 10m
        labels: { severity: warning }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#dnsserialsdiffer'
          summary: The name servers of {{ or $labels.zone $labels.module }} have different serials
          description: >-
            They have {{- range printf "min by (instance, target, address) (instance_zone:probe_dns_serial:current{job=%q,module=%q,zone=%q})"
            $labels.job $labels.module $labels.zone | query | sortByLabel "instance" }}
            {{ printf "%.0f" .Value }} at {{ or .Labels.address .Labels.target .Labels.instance }};{{ end }} the lowest is not catching up.
