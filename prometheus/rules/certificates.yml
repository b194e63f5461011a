# One alert for a certificate, however many probes see it, and for each set of the targets' own labels.
groups:
  - name: sonde-certificates
    rules:
      # A certificate is gone if its probe sees others in its place, or reads its file and does not find it.
      - record: instance_cert:expiring:gone
        expr: |
          last_over_time(probe_cert_expiring_timestamp_seconds[1d]) unless probe_cert_expiring_timestamp_seconds
          unless ignoring (level, role, window, subject, fingerprint_sha256) probe_certificate_source_readable == 0
          and ignoring (level, role, window, subject, fingerprint_sha256, source, issuer, serialnumber, chain_pos)
            (probe_success == 1 or probe_ssl_earliest_cert_expiry or probe_tls_cert_not_after_timestamp_seconds)

      # It counts for ten more minutes, since back ends may answer in turn. While its probe fails, it counts for a day.
      - record: instance_cert:expiring:recent
        expr: |
          (
            last_over_time(probe_cert_expiring_timestamp_seconds[10m])
            or last_over_time(probe_cert_expiring_timestamp_seconds[1d]) unless last_over_time(instance_cert:expiring:gone[1d])
              and ignoring (level, role, window, subject, fingerprint_sha256, source, address, nameserver, target) (probe_success == 0 or up == 0)
          ) unless ignoring (level, role, window, subject, fingerprint_sha256, source, address, nameserver) probe_maintenance == 1

      # The two `days_label` series exist only if legacy.yml is loaded.
      - record: cert:expiring:min
        expr: |
          min without (job, instance, module, hostname, suite, component, target, address, nameserver, probe_location, sonde_url, source, role) (
            instance_cert:expiring:recent unless on (level, cert_warning_days, cert_critical_days) cert:days_label:seconds
            or cert:days_label:expiring
          )

      # ACME clients renew a 90-day certificate when 30 days are left, so they get a day to do it.
      - alert: CertificateExpiresIn30Days
        expr: |
          min without (level, window) (
            cert:expiring:min{level="warning", window!~"30d|25%"} or cert:expiring:min{level="warning", window="30d"} < time() + 29 * 86400
          ) - time() unless ignoring (level, window) cert:expiring:min{level="critical"}
        for: 15m
        labels: { severity: warning }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#certificateexpiresin30days'
          summary: &time_left >-
            The certificate {{ or $labels.subject $labels.fingerprint_sha256 }}
            {{ if gt $value 0.0 }}expires in {{ $value | humanizeDuration }}{{ else }}has expired{{ end }}
          description: &where >-
            Seen at {{- range printf `topk(10, group by (instance, target, source, role) (instance_cert:expiring:recent{fingerprint_sha256=%[1]q})
            or ignoring (role) group by (instance, target, source) ({__name__=~"probe_ssl_last_chain_info|probe_tls_cert_not_after_timestamp_seconds", fingerprint_sha256=%[1]q}))`
            $labels.fingerprint_sha256 | query | sortByLabel "instance" }} {{ or .Labels.source .Labels.target .Labels.instance }}
            {{- if eq .Labels.role "intermediate" "root" "client" }} (as {{ .Labels.role }}){{ end }}{{ end }}

      - alert: CertificateExpiresIn7Days
        expr: min without (level, window) (cert:expiring:min{level="critical", window!="10%"}) - time()
        for: 15m
        labels: { severity: critical }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#certificateexpiresin7days'
          summary: *time_left
          description: *where

      - alert: CertificateInLastQuarter
        expr: min without (level, window) (cert:expiring:min{window="25%"} unless ignoring (level, window) cert:expiring:min{window!="25%"}) - time()
        for: 15m
        labels: { severity: warning }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#certificateinlastquarter'
          summary: *time_left
          description: *where

      - alert: CertificateInLastTenth
        expr: min without (level, window) (cert:expiring:min{window="10%"} unless ignoring (window) cert:expiring:min{window!="10%"}) - time()
        for: 15m
        labels: { severity: critical }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#certificateinlasttenth'
          summary: *time_left
          description: *where

      # ProbeDown names the certificate, so Alertmanager holds back the certificate's own alert while this one fires.
      - alert: ProbeDownWithExpiredCertificate
        expr: |
          group without (job, instance, module, hostname, suite, component, target, address, nameserver, probe_location, sonde_url, source, role, level, window) (
            probe_cert_expiring_timestamp_seconds < time()
            and ignoring (level, role, window, subject, fingerprint_sha256, source, probe_location, sonde_url) target:probe_down:quorum
          )
        keep_firing_for: 15m
        labels: { severity: info }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#probedownwithexpiredcertificate'
          summary: The certificate {{ or $labels.subject $labels.fingerprint_sha256 }} has expired, and its targets are down
          description: *where

      # A tls probe that passes with a revoked certificate has `expect: revoked`.
      - alert: CertificateRevoked
        expr: |
          group without (job, instance, module, hostname, suite, component, target, address, nameserver, probe_location, sonde_url, source,
            chain_pos, issuer, serialnumber, subjectalternative, crl_url) (
            probe_ssl_crl_revoked == 1
            or probe_ssl_last_chain_info and ignoring (fingerprint_sha256, subject, issuer, serialnumber, subjectalternative, status, source)
              (probe_tls_revocation_info{status="revoked"} and ignoring (status, source) probe_success == 0)
          )
        keep_firing_for: 15m
        labels: { severity: critical }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#certificaterevoked'
          summary: The certificate {{ or $labels.subject $labels.fingerprint_sha256 }}, or one of its issuers, is revoked
          description: *where

      # The certificate prober's findings are about one certificate, and the tls prober's about the chain.
      - alert: CertificateWeak
        expr: |
          group without (job, instance, module, hostname, suite, component, target, address, nameserver, probe_location, sonde_url, source,
            chain_pos, issuer, serialnumber) (
            probe_tls_cert_not_after_timestamp_seconds and ignoring (fingerprint_sha256, subject, issuer, serialnumber, finding)
              label_replace(probe_tls_finding_info{finding=~"weak_key|weak_signature"}, "chain_pos", "0", "chain_pos", "")
          )
        for: 15m
        keep_firing_for: 15m
        labels: { severity: warning }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#certificateweak'
          summary: The certificate {{ or $labels.subject $labels.fingerprint_sha256 }}, or one of its issuers, has a weak key or signature
          description: *where
