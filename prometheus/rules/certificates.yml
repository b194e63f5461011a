# One alert for a certificate, however many probes see it, and for each set of the targets' own labels.
# The expiry alerts exclude each other.
groups:
  - name: sonde-certificates
    rules:
      # ACME clients renew a 90-day certificate when 30 days are left, so they get a day to do it.
      - alert: CertificateExpiresIn30Days
        expr: |
          cert:not_after:min - time() < cert:warning_days:limit * 86400
          unless cert:not_after:min - time() < cert:critical_days:limit * 86400
          unless (cert:short_lifetime_left:ratio < 0.1 unless cert:critical_days:limit)
        for: 1d
        labels:
          severity: warning
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#certificateexpiresin30days'
          summary: &time_left >-
            The certificate {{ or $labels.subject $labels.fingerprint_sha256 }}
            {{ if gt $value 0.0 }}expires in {{ $value | humanizeDuration }}{{ else }}has expired{{ end }}
          description: &where >-
            Seen at
            {{- range printf `topk(10, group by (instance, target, source) (instance_cert:not_after:recent{fingerprint_sha256=%q}))`
            $labels.fingerprint_sha256 | query | sortByLabel "instance" }}
            {{ or .Labels.source .Labels.target .Labels.instance }}{{ end }}

      - alert: CertificateExpiresIn7Days
        expr: cert:not_after:min - time() < cert:critical_days:limit * 86400
        for: 15m
        labels:
          severity: critical
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#certificateexpiresin7days'
          summary: *time_left
          description: *where

      # Renewal is usually due with a third or a half of the lifetime left.
      - alert: CertificateInLastQuarter
        expr: |
          cert:not_after:min - time() and cert:short_lifetime_left:ratio < 0.25
          unless cert:warning_days:limit
          unless cert:not_after:min - time() < cert:critical_days:limit * 86400
          unless (cert:short_lifetime_left:ratio < 0.1 unless cert:critical_days:limit)
        for: 15m
        labels:
          severity: warning
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#certificateinlastquarter'
          summary: *time_left
          description: *where

      - alert: CertificateInLastTenth
        expr: cert:not_after:min - time() and cert:short_lifetime_left:ratio < 0.1 unless cert:critical_days:limit
        for: 15m
        labels:
          severity: critical
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#certificateinlasttenth'
          summary: *time_left
          description: *where

      # A tls probe that passes with a revoked certificate has `expect: revoked`.
      - alert: CertificateRevoked
        expr: |
          group without (
            job, instance, module, hostname, target, address, source, chain_pos,
            issuer, serialnumber, subjectalternative, crl_url
          ) (
            probe_ssl_crl_revoked == 1
            or
            probe_ssl_last_chain_info
            and ignoring (fingerprint_sha256, subject, issuer, serialnumber, subjectalternative, status, source)
            (probe_tls_revocation_info{status="revoked"} and ignoring (status, source) probe_success == 0)
          )
        keep_firing_for: 15m
        labels:
          severity: critical
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#certificaterevoked'
          summary: The certificate {{ or $labels.subject $labels.fingerprint_sha256 }}, or one of its issuers, is revoked
          description: *where

      # The certificate prober's findings are about one certificate, and the tls prober's about the chain.
      - alert: CertificateWeak
        expr: |
          group without (job, instance, module, hostname, target, address, source, chain_pos) (
            instance_cert:not_after:seen{source!=""}
              and ignoring (fingerprint_sha256, subject, finding)
              probe_tls_finding_info{finding=~"weak_key|weak_signature"}
            or instance_cert:not_after:seen{source="", chain_pos="0"}
              and ignoring (fingerprint_sha256, subject, finding, chain_pos)
              probe_tls_finding_info{finding=~"weak_key|weak_signature"}
          )
        for: 15m
        keep_firing_for: 15m
        labels:
          severity: warning
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#certificateweak'
          summary: >-
            The certificate {{ or $labels.subject $labels.fingerprint_sha256 }}, or one of its issuers,
            has a weak key or signature
          description: *where
