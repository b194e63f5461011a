rule_files: [../rules/tls.yml]
tests:
  - name: holds from one hourly scan to the next, which finds it mended
    interval: 1h
    input_series:
      - { series: 'probe_tls_version_supported{instance="a", version="TLS 1.0"}', values: 1 0 }
      - { series: 'probe_tls_version_supported{instance="a", version="TLS 1.1"}', values: 1 0 }
      - { series: 'probe_tls_version_supported{instance="a", version="TLS 1.2"}', values: 1 1 }
      - {
          series: 'probe_tls_cipher_supported{instance="a", version="TLS 1.0", cipher="TLS_RSA_WITH_RC4_128_SHA"}',
          values: 1 stale,
        }
      - {
          series: 'probe_tls_cipher_supported{instance="a", version="TLS 1.2", cipher="TLS_RSA_WITH_3DES_EDE_CBC_SHA"}',
          values: 1 stale,
        }
      - { series: 'probe_tls_compliant{instance="a", profile="pci_dss_4"}', values: 0 1 }
      - {
          series: 'probe_tls_cipher_supported{instance="b", version="TLS 1.3", cipher="TLS_AES_128_GCM_SHA256"}',
          values: 1 1,
        }
    alert_rule_test:
      - alertname: TlsWeakVersion
        eval_time: 58m
        exp_alerts: &version
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              runbook_url: "docs/runbook.md#tlsweakversion"
              summary: a accepts a version before TLS 1.2
              description: "Turn off SSL 3.0, TLS 1.0 and TLS 1.1."
      - alertname: TlsWeakCipher
        eval_time: 58m
        exp_alerts: &cipher
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              runbook_url: "docs/runbook.md#tlsweakcipher"
              summary: a accepts a weak cipher suite
              description: Turn off NULL, anonymous, export, RC2, RC4, DES, 3DES, IDEA and MD5 suites.
      - { alertname: TlsWeakVersion, eval_time: 62m, exp_alerts: [] }
      - { alertname: TlsWeakCipher, eval_time: 62m, exp_alerts: [] }

  - name: goes by what was agreed when there is no scan
    interval: 1m
    input_series:
      - { series: 'probe_tls_version_info{instance="a", version="TLS 1.1"}', values: 1x9 stale 1x10 }
      - {
          series: 'probe_tls_cipher_info{instance="a", cipher="TLS_RSA_WITH_3DES_EDE_CBC_SHA"}',
          values: 1x9 stale 1x10,
        }
      - { series: 'probe_tls_version_info{instance="b", version="TLS 1.3"}', values: 1x20 }
      - { series: 'probe_tls_cipher_info{instance="b", cipher="TLS_AES_128_GCM_SHA256"}', values: 1x20 }
    alert_rule_test:
      - { alertname: TlsWeakVersion, eval_time: 20m, exp_alerts: *version }
      - { alertname: TlsWeakCipher, eval_time: 20m, exp_alerts: *cipher }
