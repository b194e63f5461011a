# What a server agrees to, or accepts in a scan. Scans may be as rare as one a day.
groups:
  - name: sonde-tls
    interval: 2m
    rules:
      - alert: TlsWeakVersion
        expr: |
          group without (version, probe_location, sonde_url) (
            last_over_time(probe_tls_version_supported{version=~"SSL.*|TLS 1.[01]"}[25h]) == 1
            or last_over_time(probe_tls_version_info{version=~"SSL.*|TLS 1.[01]"}[10m])
          )
        for: 15m
        labels: { severity: warning }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#tlsweakversion'
          summary: "{{ or $labels.target $labels.instance }} accepts a version before TLS 1.2"
          description: Turn off SSL 3.0, TLS 1.0 and TLS 1.1.

      # A suite's series only ends when it is turned off, so the profile that forbids them all tells of the fix.
      - alert: TlsWeakCipher
        expr: |
          group without (version, cipher, probe_location, sonde_url) (
            last_over_time(probe_tls_cipher_supported{cipher=~".*(NULL|anon|EXPORT|RC2|RC4|DES|IDEA|MD5).*"}[25h])
            unless ignoring (version, cipher, profile) last_over_time(probe_tls_compliant{profile="pci_dss_4"}[25h]) == 1
            or last_over_time(probe_tls_cipher_info{cipher=~".*(NULL|anon|EXPORT|RC2|RC4|DES|IDEA|MD5).*"}[10m])
          )
        for: 15m
        labels: { severity: warning }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#tlsweakcipher'
          summary: "{{ or $labels.target $labels.instance }} accepts a weak cipher suite"
          description: Turn off NULL, anonymous, export, RC2, RC4, DES, 3DES, IDEA and MD5 suites.
