# Generated from prometheus/rules by `npm run generate`. The comments are in those files.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: sonde
  labels:
    app.kubernetes.io/name: sonde
spec:
  groups:
    - name: sonde-availability
      rules:
        - record: instance:probe_success:avg5m
          expr: avg_over_time(probe_success[5m]) unless max_over_time(probe_maintenance[5m]) == 1
        - record: job:probe_success:avg5m
          expr: avg by (job) (instance:probe_success:avg5m)
        - record: target:probe_success:avg5m
          expr: |
            avg without (address, nameserver) (quantile without (probe_location, sonde_url) (0.5,
              instance:probe_success:avg5m and last_over_time(probe_slo_ratio[5m])
              or 1 + (count without (probe_location, sonde_url) (instance:probe_success:avg5m and last_over_time(probe_slo_ratio[5m])) % 2 == 0)
            ))
        - record: target:error_budget_burn:rate5m
          expr: (1 - target:probe_success:avg5m) / (1 - max without (probe_location, sonde_url, address, nameserver) (last_over_time(probe_slo_ratio[5m])))
        - alert: ErrorBudgetBurnFast
          expr: |
            (
              target:error_budget_burn:rate5m > 14.4 and sum_over_time(target:error_budget_burn:rate5m[1h:1m]) / 60 > 14.4
              or avg_over_time(target:error_budget_burn:rate5m[30m]) > 6 and sum_over_time(target:error_budget_burn:rate5m[6h:1m]) / 360 > 6
            ) and target:error_budget_burn:rate5m
            unless (target:probe_success:avg5m > 0 and min_over_time(target:probe_success:avg5m[40m]) == 0)
          for: 6m
          labels:
            severity: critical
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#errorbudgetburnfast'
            summary: "{{ or $labels.target $labels.instance }} is burning its error budget fast"
            description: It fails {{ printf "%.1f" $value }} times as often as its objective allows.
    - name: sonde-availability-long
      interval: 4m
      rules:
        - record: instance:probe_success:avg1h
          expr: avg_over_time(probe_success[1h]) unless max_over_time(probe_maintenance[1h]) == 1 or avg_over_time(instance:probe_success:avg5m[1h])
        - record: instance:probe_success:avg1d
          expr: avg_over_time(probe_success[1d]) unless max_over_time(probe_maintenance[1d]) == 1 or avg_over_time(instance:probe_success:avg1h[1d])
        - record: instance:probe_success:avg30d
          expr: avg_over_time(instance:probe_success:avg1h[30d])
        - record: target:error_budget_left:ratio
          expr: 1 - (sum_over_time(target:error_budget_burn:rate5m[30d:5m]) or 0 * target:error_budget_burn:rate5m) / 8640
        - alert: ErrorBudgetBurnSlow
          expr: |
            (
              avg_over_time(target:error_budget_burn:rate5m[2h]) > 3 and sum_over_time(target:error_budget_burn:rate5m[1d:5m]) / 288 > 3
              or avg_over_time(target:error_budget_burn:rate5m[6h]) > 1 and sum_over_time(target:error_budget_burn:rate5m[3d:5m]) / 864 > 1
            ) and target:error_budget_burn:rate5m
          for: 30m
          labels:
            severity: warning
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#errorbudgetburnslow'
            summary: "{{ or $labels.target $labels.instance }} is burning its error budget"
            description: It fails {{ printf "%.1f" $value }} times as often as its objective allows.
    - name: sonde-certificates
      rules:
        - record: instance_cert:expiring:gone
          expr: |
            last_over_time(probe_cert_expiring_timestamp_seconds[1d]) unless probe_cert_expiring_timestamp_seconds
            unless ignoring (level, role, window, subject, fingerprint_sha256) probe_certificate_source_readable == 0
            and ignoring (level, role, window, subject, fingerprint_sha256, source, issuer, serialnumber, chain_pos)
              (probe_success == 1 or probe_ssl_earliest_cert_expiry or probe_tls_cert_not_after_timestamp_seconds)
        - record: instance_cert:expiring:recent
          expr: |
            (
              last_over_time(probe_cert_expiring_timestamp_seconds[10m])
              or last_over_time(probe_cert_expiring_timestamp_seconds[1d]) unless last_over_time(instance_cert:expiring:gone[1d])
                and ignoring (level, role, window, subject, fingerprint_sha256, source, address, nameserver, target) (probe_success == 0 or up == 0)
            ) unless ignoring (level, role, window, subject, fingerprint_sha256, source, address, nameserver) probe_maintenance == 1
        - record: cert:expiring:min
          expr: |
            min without (job, instance, module, hostname, suite, component, target, address, nameserver, probe_location, sonde_url, source, role) (
              instance_cert:expiring:recent unless on (level, cert_warning_days, cert_critical_days) cert:days_label:seconds
              or cert:days_label:expiring
            )
        - alert: CertificateExpiresIn30Days
          expr: |
            min without (level, window) (
              cert:expiring:min{level="warning", window!~"30d|25%"} or cert:expiring:min{level="warning", window="30d"} < time() + 29 * 86400
            ) - time() unless ignoring (level, window) cert:expiring:min{level="critical"}
          for: 15m
          labels:
            severity: warning
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#certificateexpiresin30days'
            summary: The certificate {{ or $labels.subject $labels.fingerprint_sha256 }} {{ if gt $value 0.0 }}expires in {{ $value | humanizeDuration }}{{ else }}has expired{{ end }}
            description: Seen at {{- range printf `topk(10, group by (instance, target, source, role) (instance_cert:expiring:recent{fingerprint_sha256=%[1]q}) or ignoring (role) group by (instance, target, source) ({__name__=~"probe_ssl_last_chain_info|probe_tls_cert_not_after_timestamp_seconds", fingerprint_sha256=%[1]q}))` $labels.fingerprint_sha256 | query | sortByLabel "instance" }} {{ or .Labels.source .Labels.target .Labels.instance }} {{- if eq .Labels.role "intermediate" "root" "client" }} (as {{ .Labels.role }}){{ end }}{{ end }}
        - alert: CertificateExpiresIn7Days
          expr: min without (level, window) (cert:expiring:min{level="critical", window!="10%"}) - time()
          for: 15m
          labels:
            severity: critical
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#certificateexpiresin7days'
            summary: The certificate {{ or $labels.subject $labels.fingerprint_sha256 }} {{ if gt $value 0.0 }}expires in {{ $value | humanizeDuration }}{{ else }}has expired{{ end }}
            description: Seen at {{- range printf `topk(10, group by (instance, target, source, role) (instance_cert:expiring:recent{fingerprint_sha256=%[1]q}) or ignoring (role) group by (instance, target, source) ({__name__=~"probe_ssl_last_chain_info|probe_tls_cert_not_after_timestamp_seconds", fingerprint_sha256=%[1]q}))` $labels.fingerprint_sha256 | query | sortByLabel "instance" }} {{ or .Labels.source .Labels.target .Labels.instance }} {{- if eq .Labels.role "intermediate" "root" "client" }} (as {{ .Labels.role }}){{ end }}{{ end }}
        - alert: CertificateInLastQuarter
          expr: min without (level, window) (cert:expiring:min{window="25%"} unless ignoring (level, window) cert:expiring:min{window!="25%"}) - time()
          for: 15m
          labels:
            severity: warning
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#certificateinlastquarter'
            summary: The certificate {{ or $labels.subject $labels.fingerprint_sha256 }} {{ if gt $value 0.0 }}expires in {{ $value | humanizeDuration }}{{ else }}has expired{{ end }}
            description: Seen at {{- range printf `topk(10, group by (instance, target, source, role) (instance_cert:expiring:recent{fingerprint_sha256=%[1]q}) or ignoring (role) group by (instance, target, source) ({__name__=~"probe_ssl_last_chain_info|probe_tls_cert_not_after_timestamp_seconds", fingerprint_sha256=%[1]q}))` $labels.fingerprint_sha256 | query | sortByLabel "instance" }} {{ or .Labels.source .Labels.target .Labels.instance }} {{- if eq .Labels.role "intermediate" "root" "client" }} (as {{ .Labels.role }}){{ end }}{{ end }}
        - alert: CertificateInLastTenth
          expr: min without (level, window) (cert:expiring:min{window="10%"} unless ignoring (window) cert:expiring:min{window!="10%"}) - time()
          for: 15m
          labels:
            severity: critical
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#certificateinlasttenth'
            summary: The certificate {{ or $labels.subject $labels.fingerprint_sha256 }} {{ if gt $value 0.0 }}expires in {{ $value | humanizeDuration }}{{ else }}has expired{{ end }}
            description: Seen at {{- range printf `topk(10, group by (instance, target, source, role) (instance_cert:expiring:recent{fingerprint_sha256=%[1]q}) or ignoring (role) group by (instance, target, source) ({__name__=~"probe_ssl_last_chain_info|probe_tls_cert_not_after_timestamp_seconds", fingerprint_sha256=%[1]q}))` $labels.fingerprint_sha256 | query | sortByLabel "instance" }} {{ or .Labels.source .Labels.target .Labels.instance }} {{- if eq .Labels.role "intermediate" "root" "client" }} (as {{ .Labels.role }}){{ end }}{{ end }}
        - alert: ProbeDownWithExpiredCertificate
          expr: |
            group without (job, instance, module, hostname, suite, component, target, address, nameserver, probe_location, sonde_url, source, role, level, window) (
              probe_cert_expiring_timestamp_seconds < time()
              and ignoring (level, role, window, subject, fingerprint_sha256, source, probe_location, sonde_url) target:probe_down:quorum
            )
          keep_firing_for: 15m
          labels:
            severity: info
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#probedownwithexpiredcertificate'
            summary: The certificate {{ or $labels.subject $labels.fingerprint_sha256 }} has expired, and its targets are down
            description: Seen at {{- range printf `topk(10, group by (instance, target, source, role) (instance_cert:expiring:recent{fingerprint_sha256=%[1]q}) or ignoring (role) group by (instance, target, source) ({__name__=~"probe_ssl_last_chain_info|probe_tls_cert_not_after_timestamp_seconds", fingerprint_sha256=%[1]q}))` $labels.fingerprint_sha256 | query | sortByLabel "instance" }} {{ or .Labels.source .Labels.target .Labels.instance }} {{- if eq .Labels.role "intermediate" "root" "client" }} (as {{ .Labels.role }}){{ end }}{{ end }}
        - alert: CertificateRevoked
          expr: |
            group without (job, instance, module, hostname, suite, component, target, address, nameserver, probe_location, sonde_url, source,
              chain_pos, issuer, serialnumber, subjectalternative, crl_url) (
              probe_ssl_crl_revoked == 1
              or probe_ssl_last_chain_info and ignoring (fingerprint_sha256, subject, issuer, serialnumber, subjectalternative, status, source)
                (probe_tls_revocation_info{status="revoked"} and ignoring (status, source) probe_success == 0)
            )
          keep_firing_for: 15m
          labels:
            severity: critical
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#certificaterevoked'
            summary: The certificate {{ or $labels.subject $labels.fingerprint_sha256 }}, or one of its issuers, is revoked
            description: Seen at {{- range printf `topk(10, group by (instance, target, source, role) (instance_cert:expiring:recent{fingerprint_sha256=%[1]q}) or ignoring (role) group by (instance, target, source) ({__name__=~"probe_ssl_last_chain_info|probe_tls_cert_not_after_timestamp_seconds", fingerprint_sha256=%[1]q}))` $labels.fingerprint_sha256 | query | sortByLabel "instance" }} {{ or .Labels.source .Labels.target .Labels.instance }} {{- if eq .Labels.role "intermediate" "root" "client" }} (as {{ .Labels.role }}){{ end }}{{ end }}
        - alert: CertificateWeak
          expr: |
            group without (job, instance, module, hostname, suite, component, target, address, nameserver, probe_location, sonde_url, source,
              chain_pos, issuer, serialnumber) (
              probe_tls_cert_not_after_timestamp_seconds and ignoring (fingerprint_sha256, subject, issuer, serialnumber, finding)
                label_replace(probe_tls_finding_info{finding=~"weak_key|weak_signature"}, "chain_pos", "0", "chain_pos", "")
            )
          for: 15m
          keep_firing_for: 15m
          labels:
            severity: warning
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#certificateweak'
            summary: The certificate {{ or $labels.subject $labels.fingerprint_sha256 }}, or one of its issuers, has a weak key or signature
            description: Seen at {{- range printf `topk(10, group by (instance, target, source, role) (instance_cert:expiring:recent{fingerprint_sha256=%[1]q}) or ignoring (role) group by (instance, target, source) ({__name__=~"probe_ssl_last_chain_info|probe_tls_cert_not_after_timestamp_seconds", fingerprint_sha256=%[1]q}))` $labels.fingerprint_sha256 | query | sortByLabel "instance" }} {{ or .Labels.source .Labels.target .Labels.instance }} {{- if eq .Labels.role "intermediate" "root" "client" }} (as {{ .Labels.role }}){{ end }}{{ end }}
    - name: sonde-crl
      rules:
        - alert: CrlStale
          expr: |
            group without (reason, phase, probe_location, sonde_url) (
              (last_over_time(probe_crl_next_update_timestamp_seconds[30m]) < time() or last_over_time(probe_failure_info{reason="crl_stale"}[10m]))
              unless ignoring (reason, phase) probe_maintenance == 1
            )
          for: 15m
          labels:
            severity: critical
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#crlstale'
            summary: The CRL at {{ or $labels.target $labels.instance }} is stale
            description: It is past its nextUpdate, or older than the module's max_age.
        - alert: CrlFromTheFuture
          expr: max without (probe_location, sonde_url) (last_over_time(probe_crl_this_update_timestamp_seconds[30m]) unless probe_maintenance == 1) - time() > 300
          for: 5m
          labels:
            severity: warning
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#crlfromthefuture'
            summary: The CRL at {{ or $labels.target $labels.instance }} is dated in the future
            description: Its thisUpdate is {{ $value | humanizeDuration }} away. Check the CA's clock, and Prometheus'.
        - alert: CrlOfChainStale
          expr: |
            group without (job, instance, module, hostname, suite, component, target, address, probe_location, sonde_url, source,
              chain_pos, fingerprint_sha256, subject, issuer, serialnumber, subjectalternative) (probe_ssl_crl_stale == 1)
          for: 15m
          keep_firing_for: 15m
          labels:
            severity: warning
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#crlofchainstale'
            summary: The CRL at {{ $labels.crl_url }} is stale
            description: A module with check_revoked relies on it, and may miss a revocation.
    - name: sonde-dns
      rules:
        - alert: DnssecSignatureExpiring
          expr: |
            min without (probe_location, sonde_url) (
              last_over_time(probe_dns_earliest_rrsig_expiry_timestamp_seconds[30m]) - time() < 86400
              unless max_over_time(probe_dns_earliest_rrsig_expiry_timestamp_seconds[30m])
                > max_over_time(probe_dns_earliest_rrsig_expiry_timestamp_seconds[30m] offset 30m)
            )
          for: 1h
          labels:
            severity: critical
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#dnssecsignatureexpiring'
            summary: A DNSSEC signature from {{ or $labels.target $labels.instance }} {{ if gt $value 0.0 }}expires in {{ $value | humanizeDuration }}{{ else }}has expired{{ end }}
            description: It is not being renewed. Validating resolvers refuse an expired one.
        - record: instance_zone:probe_dns_serial:current
          expr: |
            (probe_dns_serial * ignoring (zone) group_left (zone) probe_dns_zone_info or ignoring (zone) probe_dns_serial) > 0
            unless ignoring (zone) probe_maintenance == 1
        - record: zone:probe_dns_serial:max
          expr: max without (instance, component, target, address, nameserver, probe_location, sonde_url) (instance_zone:probe_dns_serial:current)
        - alert: DnsSerialsDiffer
          expr: |
            min without (instance, component, target, address, nameserver, probe_location, sonde_url) (instance_zone:probe_dns_serial:current)
            < zone:probe_dns_serial:max < zone:probe_dns_serial:max offset 30m
          for: 15m
          keep_firing_for: 10m
          labels:
            severity: warning
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#dnsserialsdiffer'
            summary: The name servers of {{ or $labels.zone $labels.module }} have different serials
            description: They have {{- range printf "min by (instance, target, address) (instance_zone:probe_dns_serial:current{job=%q,module=%q,zone=%q})" $labels.job $labels.module $labels.zone | query | sortByLabel "instance" }} {{ printf "%.0f" .Value }} at {{ or .Labels.address .Labels.target .Labels.instance }};{{ end }} the lowest is not catching up.
    - name: sonde-domain
      rules:
        - record: instance:domain_time_left:seconds
          expr: max_over_time(probe_domain_expiry_timestamp_seconds[1h]) - time()
        - alert: DomainExpiresSoon
          expr: |
            max without (probe_location, sonde_url) (
              instance:domain_time_left:seconds < 30 * 86400
              or instance:domain_time_left:seconds and ignoring (reason, phase) last_over_time(probe_failure_info{reason="domain_expiring"}[10m])
            ) >= 7 * 86400
          for: 1d
          labels:
            severity: warning
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#domainexpiressoon'
            summary: The domain of {{ or $labels.target $labels.instance }} {{ if gt $value 0.0 }}expires in {{ $value | humanizeDuration }}{{ else }}is past its last known expiry date{{ end }}
            description: Renew it at its registrar, which probe_domain_info names.
        - alert: DomainExpiresIn7Days
          expr: max without (probe_location, sonde_url) (instance:domain_time_left:seconds) < 7 * 86400
          for: 15m
          labels:
            severity: critical
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#domainexpiresin7days'
            summary: The domain of {{ or $labels.target $labels.instance }} {{ if gt $value 0.0 }}expires in {{ $value | humanizeDuration }}{{ else }}is past its last known expiry date{{ end }}
            description: Renew it at its registrar, which probe_domain_info names.
        - alert: DomainAnswerStale
          expr: time() - max without (probe_location, sonde_url) (max_over_time(probe_domain_checked_timestamp_seconds[10m])) > 86400
          for: 1h
          labels:
            severity: warning
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#domainanswerstale'
            summary: The registry of {{ or $labels.target $labels.instance }} last answered {{ $value | humanizeDuration }} ago
            description: Sonde uses that answer for up to a week, so a renewal or a hold goes unseen.
        - alert: DomainLookupFailing
          expr: |
            group without (reason, phase, cause, probe_location, sonde_url) (
              last_over_time(probe_failure_info{reason!~"domain_.*|unhealthy|check_failed|unexpected_success"}[10m])
              and ignoring (reason, phase) last_over_time(probe_domain_duration_seconds[10m])
              or last_over_time(probe_domain_expiry_unwatched_info{cause="lookup_failed"}[10m])
            )
          for: 1h
          labels:
            severity: warning
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#domainlookupfailing'
            summary: The domain of {{ or $labels.target $labels.instance }} cannot be looked up
            description: Sonde has no answer from its registry to go by, so its expiry is not watched.
    - name: sonde-evm
      rules:
        - alert: EvmCodeChanged
          expr: min without (probe_location, sonde_url) (last_over_time(probe_evm_code_match[30m]) unless last_over_time(probe_maintenance[30m]) == 1) == 0
          labels:
            severity: critical
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#evmcodechanged'
            summary: The contract {{ or $labels.target $labels.instance }} does not run the expected code
            description: Its code differs from the module's code_hash, or is gone. See probe_evm_code_info.
        - alert: EvmSupplyExceeded
          expr: min without (probe_location, sonde_url) (last_over_time(probe_evm_supply_within_max[30m]) unless last_over_time(probe_maintenance[30m]) == 1) == 0
          labels:
            severity: critical
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#evmsupplyexceeded'
            summary: The token {{ or $labels.target $labels.instance }} is over its maximum supply
            description: Its totalSupply() is above the module's max_supply. See probe_evm_total_supply.
        - alert: EvmNodeBehind
          expr: time() - min without (probe_location, sonde_url) (last_over_time(probe_evm_block_timestamp_seconds[10m]) unless probe_maintenance == 1) > 900
          for: 5m
          labels:
            severity: warning
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#evmnodebehind'
            summary: The contract {{ or $labels.target $labels.instance }} is read at an old block
            description: The node's latest block is {{ $value | humanizeDuration }} old, so a change since would go unseen.
    - name: sonde-exporter
      rules:
        - alert: SondeDown
          expr: up{job="sonde"} == 0 or absent(up{job="sonde"})
          for: 2m
          labels:
            severity: critical
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#sondedown'
            summary: Sonde{{ with $labels.instance }} at {{ . }}{{ end }}{{ with $labels.probe_location }} ({{ . }}){{ end }} is down
            description: "{{ if $labels.instance }}Its /metrics cannot be scraped{{ else }}The job sonde has no target{{ end }}, so probes may not be running."
        - record: job:probe_success:count
          expr: count by (job) (probe_success)
        - record: instance:up:probed
          expr: up{module!=""} or up{instance=~".+://.+"} or up{job!="sonde"} and on (job) last_over_time(job:probe_success:count[7d])
        - alert: SondeGivesNoVerdict
          expr: |
            max without (probe_location, sonde_url) (
              count without (instance, hostname, component) (instance:up:probed == 0) and on () up{job="sonde"} == 1
              unless on (probe_location) max by (probe_location) (up{job="sonde"}) == 0
              unless on (probe_location) max_over_time(sonde_cut_off[5m]) == 1
            )
          for: 10m
          labels:
            severity: critical
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#sondegivesnoverdict'
            summary: Sonde gives no verdict on {{ $value }} of the targets of the job {{ $labels.job }}
            description: Their scrapes fail, as they do for an unknown module. Sonde's own page lists the requests that it refused, and why.
        - alert: SondeUnknownModule
          expr: increase(blackbox_module_unknown_total{job="sonde"}[10m]) > 0 unless on () instance:up:probed == 0
          for: 15m
          labels:
            severity: critical
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#sondeunknownmodule'
            summary: Sonde at {{ $labels.instance }} keeps being asked for an unknown module
            description: Those targets get no verdict. Prometheus' targets page shows which scrapes fail.
        - alert: SondeReloadFailed
          expr: last_over_time(blackbox_exporter_config_last_reload_successful{job="sonde"}[2m]) == 0
          for: 5m
          labels:
            severity: warning
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#sondereloadfailed'
            summary: Sonde at {{ $labels.instance }} could not reload its config
            description: It still uses the old one, and would not start with the new one. Its log has the errors.
        - alert: SondeEventLoopStalls
          expr: sonde_event_loop_delay_seconds > 0.1
          for: 10m
          labels:
            severity: warning
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#sondeeventloopstalls'
            summary: Sonde at {{ $labels.instance }} stalls for {{ $value | humanizeDuration }}
            description: Its probes look slower than their targets are. Give it more CPU or more replicas.
        - alert: SondeOverloaded
          expr: increase(sonde_probes_refused_total{kind="overloaded"}[5m]) > 0
          for: 5m
          labels:
            severity: warning
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#sondeoverloaded'
            summary: Sonde at {{ $labels.instance }} keeps refusing probes
            description: It is overloaded, and those targets get no verdict. Raise its limits or add replicas.
        - alert: SondeCutOff
          expr: sonde_cut_off == 1
          for: 2m
          labels:
            severity: critical
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#sondecutoff'
            summary: Sonde at {{ $labels.instance }}{{ with $labels.probe_location }} ({{ . }}){{ end }} has lost its own network
            description: None of its self_check probes passes, so targets that do not answer get no verdict.
    - name: sonde-http
      rules:
        - alert: HttpNoRedirectToHttps
          expr: |
            min without (probe_location, sonde_url) (probe_http_ssl{
              plain_http!="allowed",
              instance!~`(?i)(http://)?(([^/]+\.)?localhost|127(\.\d+){3}|\[::1\])(:\d+)?([/?].*)?`,
              target!~`(?i)(http://)?(([^/]+\.)?localhost|127(\.\d+){3}|\[::1\])(:\d+)?([/?].*)?`
            } == 0 and (200 <= probe_http_status_code < 300) unless probe_maintenance == 1)
          for: 15m
          keep_firing_for: 15m
          labels:
            severity: warning
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#httpnoredirecttohttps'
            summary: "{{ or $labels.target $labels.instance }} is served without TLS"
            description: Redirect it to HTTPS, or give the target the label plain_http="allowed".
    - name: sonde-kubernetes
      rules:
        - alert: KubernetesNotReady
          expr: |
            min without (probe_location, sonde_url) (label_replace(
              last_over_time(probe_kubernetes_ready[5m]) == 0 unless ignoring (kind, name, namespace, exported_namespace) probe_maintenance == 1,
              "namespace", "$1", "exported_namespace", "(.+)"
            ))
          for: 15m
          labels:
            severity: warning
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#kubernetesnotready'
            summary: '{{ $labels.kind }} {{ if and $labels.namespace (not (match "^(Node|Namespace|PersistentVolume)$" $labels.kind)) -}} {{ $labels.namespace }}/{{ end }}{{ $labels.name }} is not ready'
            description: Probe {{ or $labels.target $labels.instance }} with debug=true to see why.
        - alert: KubernetesRestarting
          expr: |
            max without (probe_location, sonde_url) (label_replace(
              last_over_time(probe_kubernetes_restarts[5m]) - min_over_time(probe_kubernetes_restarts[1h]) > 3
              unless ignoring (kind, name, namespace, exported_namespace) max_over_time(probe_maintenance[1h]) == 1,
              "namespace", "$1", "exported_namespace", "(.+)"
            ))
          for: 5m
          labels:
            severity: warning
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#kubernetesrestarting'
            summary: "{{ $labels.kind }} {{ $labels.namespace }}/{{ $labels.name }} keeps restarting"
            description: Its containers have restarted {{ $value }} times within an hour.
    - name: sonde-ntp
      rules:
        - alert: NtpClockOffset
          expr: |
            min without (probe_location, sonde_url) (
              abs(last_over_time(probe_ntp_offset_seconds[5m])) - last_over_time(probe_ntp_rtt_seconds[5m]) / 2
              unless avg_over_time(probe_success[10m]) < 0.5 unless probe_maintenance == 1
            ) > 0.1
          for: 15m
          labels:
            severity: warning
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#ntpclockoffset'
            summary: The clock of {{ or $labels.target $labels.instance }}{{ with $labels.address }} at {{ . }}{{ end }} differs from Sonde's
            description: They are at least {{ $value | humanizeDuration }} apart. If every server differs, Sonde's host is wrong.
    - name: sonde-probes
      rules:
        - record: instance:probe_failure_info:last
          expr: |
            probe_failure_info
            or ignoring (reason, phase) last_over_time(probe_failure_info[2m])
            or ignoring (reason, phase) last_over_time(probe_failure_info[10m])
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
        - record: instance:probe_down:vote
          expr: |
            clamp_max(instance:probe_down:bool + (avg_over_time(instance:probe_down:bool[10m]) > bool 0.5), 1)
            or last_over_time(instance:probe_down:bool{address!=""}[6h]) == 1 and ignoring (address, nameserver) instance:probe_down:bool{address=""} == 1
            or 0 * group without (address) (instance:probe_down:bool{address!=""})
            or 0 * group without (address, nameserver) (instance:probe_down:bool{nameserver!=""})
        - record: target:probe_down:quorum
          expr: |
            sum without (probe_location, sonde_url) (instance:probe_down:vote) >= (
              max without (probe_location, sonde_url) (last_over_time(probe_min_locations[5m]))
              or floor(count without (probe_location, sonde_url) (instance:probe_down:vote) / 2) + 1
            )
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
        - alert: ProbeDown
          expr: |
            topk without (probe_location, sonde_url) (1, instance:probe_down:vote == 1)
            and ignoring (probe_location, sonde_url) target:probe_down:quorum
          for: 5m
          labels:
            severity: critical
            probe_location: ""
            sonde_url: ""
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#probedown'
            summary: "{{ or $labels.target $labels.instance }}{{ with $labels.nameserver }} on {{ . }}{{ end }}{{ with $labels.address }} at {{ . }}{{ end }} is down"
            description: '{{ $same := "" }}{{ $from := " It is down from" }}{{ range $name, $value := $labels -}} {{ if not (or (eq $name "__name__" "probe_location" "sonde_url") (match `\W|^\d` $name)) -}} {{ $same = printf "%s%s=%q," $same $name $value }}{{ end }}{{ end -}} {{ range printf "target:probe_down:details{%s}" $same | query | sortByLabel "check" | sortByLabel "step" | sortByLabel "subject" | sortByLabel "probe_location" -}} {{ if and (eq .Labels.address $labels.address) (eq .Labels.nameserver $labels.nameserver) (eq .Labels.hostname $labels.hostname) -}} {{ if .Labels.reason }}The probe fails with {{ .Labels.reason }} in the {{ .Labels.phase }} phase.{{ end }} {{- if gt .Value 1.0 }} The status code is {{ .Value }}.{{ end }} {{- if .Labels.check }} The check {{ .Labels.check }} fails{{ with .Labels.message }} ({{ . }}){{ end }}.{{ end }} {{- with .Labels.step }} The step {{ . }} fails.{{ end }} {{- with .Labels.subject }} The certificate {{ . }} has expired.{{ end }} {{- with .Labels.probe_location }}{{ $from }} {{ . }}{{ $from = "," }}{{ end }} {{- end }}{{ else }}The probe fails and gives no reason.{{ end }}{{ if $labels.probe_location }}.{{ end }}'
            logs: '{{ $url := or $labels.sonde_url $externalLabels.sonde_url }}{{ $url }}/logs?target={{ or $labels.target $labels.instance | urlquery }} {{- with $labels.module }}&module={{ urlquery . }}{{ end }} {{- if and $labels.suite $labels.component }}&component={{ urlquery $labels.suite "/" $labels.component }}{{ end }}{{ if not $url }} on Sonde{{ end }}'
            probe_url: '{{ or $labels.sonde_url $externalLabels.sonde_url }}/? {{- if and $labels.suite $labels.component }}component={{ urlquery $labels.suite "/" $labels.component }} {{- else }}target={{ or $labels.target $labels.instance | urlquery }}{{ range $name, $value := $labels }} {{- if eq $name "module" "hostname" }}&{{ $name }}={{ urlquery $value }} {{- else if eq (printf "%.6s" $name) "param_" }}&{{ slice $name 6 }}={{ urlquery $value }}{{ end }}{{ end }}{{ end }}'
        - alert: ProbeDownFromSomeLocations
          expr: |
            topk without (probe_location, sonde_url) (1, instance:probe_down:vote == 1)
            unless ignoring (probe_location, sonde_url) target:probe_down:quorum
          for: 10m
          labels:
            severity: warning
            probe_location: ""
            sonde_url: ""
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#probedownfromsomelocations'
            summary: "{{ or $labels.target $labels.instance }}{{ with $labels.nameserver }} on {{ . }}{{ end }}{{ with $labels.address }} at {{ . }}{{ end }} is down from some locations"
            description: '{{ $same := "" }}{{ $from := " It is down from" }}{{ range $name, $value := $labels -}} {{ if not (or (eq $name "__name__" "probe_location" "sonde_url") (match `\W|^\d` $name)) -}} {{ $same = printf "%s%s=%q," $same $name $value }}{{ end }}{{ end -}} {{ range printf "target:probe_down:details{%s}" $same | query | sortByLabel "check" | sortByLabel "step" | sortByLabel "subject" | sortByLabel "probe_location" -}} {{ if and (eq .Labels.address $labels.address) (eq .Labels.nameserver $labels.nameserver) (eq .Labels.hostname $labels.hostname) -}} {{ if .Labels.reason }}The probe fails with {{ .Labels.reason }} in the {{ .Labels.phase }} phase.{{ end }} {{- if gt .Value 1.0 }} The status code is {{ .Value }}.{{ end }} {{- if .Labels.check }} The check {{ .Labels.check }} fails{{ with .Labels.message }} ({{ . }}){{ end }}.{{ end }} {{- with .Labels.step }} The step {{ . }} fails.{{ end }} {{- with .Labels.subject }} The certificate {{ . }} has expired.{{ end }} {{- with .Labels.probe_location }}{{ $from }} {{ . }}{{ $from = "," }}{{ end }} {{- end }}{{ else }}The probe fails and gives no reason.{{ end }}{{ if $labels.probe_location }}.{{ end }}'
            logs: '{{ $url := or $labels.sonde_url $externalLabels.sonde_url }}{{ $url }}/logs?target={{ or $labels.target $labels.instance | urlquery }} {{- with $labels.module }}&module={{ urlquery . }}{{ end }} {{- if and $labels.suite $labels.component }}&component={{ urlquery $labels.suite "/" $labels.component }}{{ end }}{{ if not $url }} on Sonde{{ end }}'
            probe_url: '{{ or $labels.sonde_url $externalLabels.sonde_url }}/? {{- if and $labels.suite $labels.component }}component={{ urlquery $labels.suite "/" $labels.component }} {{- else }}target={{ or $labels.target $labels.instance | urlquery }}{{ range $name, $value := $labels }} {{- if eq $name "module" "hostname" }}&{{ $name }}={{ urlquery $value }} {{- else if eq (printf "%.6s" $name) "param_" }}&{{ slice $name 6 }}={{ urlquery $value }}{{ end }}{{ end }}{{ end }}'
        - alert: ProbeFailingOften
          expr: |
            topk without (probe_location, sonde_url) (1,
              1 - avg_over_time(probe_success[20m]) > 0.22 and min_over_time(probe_success[10m]) == 0
              unless min_over_time(instance:probe_down:vote[5m]) == 1
              unless ignoring (reason, phase) last_over_time(instance:probe_excused:info[10m])
            )
          for: 15m
          keep_firing_for: 10m
          labels:
            severity: warning
            probe_location: ""
            sonde_url: ""
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#probefailingoften'
            summary: "{{ or $labels.target $labels.instance }}{{ with $labels.nameserver }} on {{ . }}{{ end }}{{ with $labels.address }} at {{ . }}{{ end }} fails often"
            description: In the last 20 minutes, {{ humanizePercentage $value }} of its probes{{ with $labels.probe_location }} from {{ . }}{{ end }} failed.
            logs: '{{ $url := or $labels.sonde_url $externalLabels.sonde_url }}{{ $url }}/logs?target={{ or $labels.target $labels.instance | urlquery }} {{- with $labels.module }}&module={{ urlquery . }}{{ end }} {{- if and $labels.suite $labels.component }}&component={{ urlquery $labels.suite "/" $labels.component }}{{ end }}{{ if not $url }} on Sonde{{ end }}'
            probe_url: '{{ or $labels.sonde_url $externalLabels.sonde_url }}/? {{- if and $labels.suite $labels.component }}component={{ urlquery $labels.suite "/" $labels.component }} {{- else }}target={{ or $labels.target $labels.instance | urlquery }}{{ range $name, $value := $labels }} {{- if eq $name "module" "hostname" }}&{{ $name }}={{ urlquery $value }} {{- else if eq (printf "%.6s" $name) "param_" }}&{{ slice $name 6 }}={{ urlquery $value }}{{ end }}{{ end }}{{ end }}'
        - alert: ProbeCheckFailing
          expr: |
            topk without (probe_location, sonde_url) (1,
              avg_over_time(probe_check_success[10m]) < 0.5 and ignoring (check) avg_over_time(probe_success[10m]) > 0.5
              unless ignoring (check) probe_maintenance == 1
            )
          for: 15m
          labels:
            severity: warning
            probe_location: ""
            sonde_url: ""
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#probecheckfailing'
            summary: The check {{ $labels.check }} of {{ or $labels.target $labels.instance }} keeps failing
            description: '{{ with printf "last_over_time(probe_check_info{instance=%q,module=%q,component=%q,check=%q}[10m])" $labels.instance $labels.module $labels.component $labels.check | query }}{{ first . | label "message" }} {{- else }}The probe still passes. Its log has the values that the check saw.{{ end }}'
            logs: '{{ $url := or $labels.sonde_url $externalLabels.sonde_url }}{{ $url }}/logs?target={{ or $labels.target $labels.instance | urlquery }} {{- with $labels.module }}&module={{ urlquery . }}{{ end }} {{- if and $labels.suite $labels.component }}&component={{ urlquery $labels.suite "/" $labels.component }}{{ end }}{{ if not $url }} on Sonde{{ end }}'
            probe_url: '{{ or $labels.sonde_url $externalLabels.sonde_url }}/? {{- if and $labels.suite $labels.component }}component={{ urlquery $labels.suite "/" $labels.component }} {{- else }}target={{ or $labels.target $labels.instance | urlquery }}{{ range $name, $value := $labels }} {{- if eq $name "module" "hostname" }}&{{ $name }}={{ urlquery $value }} {{- else if eq (printf "%.6s" $name) "param_" }}&{{ slice $name 6 }}={{ urlquery $value }}{{ end }}{{ end }}{{ end }}'
        - alert: ProbeAnswersDiffer
          expr: |
            topk without (probe_location, sonde_url) (1,
              quantile_over_time(0.5, probe_distinct_values[10m]) > 1
              unless ignoring (name, target, address, nameserver) probe_maintenance == 1
            )
          for: 25m
          labels:
            severity: warning
            probe_location: ""
            sonde_url: ""
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#probeanswersdiffer'
            summary: The servers of {{ or $labels.target $labels.instance }} disagree on {{ $labels.name }}
            description: They have given different values for about half an hour. The probe's log says who has which.
            logs: '{{ $url := or $labels.sonde_url $externalLabels.sonde_url }}{{ $url }}/logs?target={{ or $labels.target $labels.instance | urlquery }} {{- with $labels.module }}&module={{ urlquery . }}{{ end }} {{- if and $labels.suite $labels.component }}&component={{ urlquery $labels.suite "/" $labels.component }}{{ end }}{{ if not $url }} on Sonde{{ end }}'
            probe_url: '{{ or $labels.sonde_url $externalLabels.sonde_url }}/? {{- if and $labels.suite $labels.component }}component={{ urlquery $labels.suite "/" $labels.component }} {{- else }}target={{ or $labels.target $labels.instance | urlquery }}{{ range $name, $value := $labels }} {{- if eq $name "module" "hostname" }}&{{ $name }}={{ urlquery $value }} {{- else if eq (printf "%.6s" $name) "param_" }}&{{ slice $name 6 }}={{ urlquery $value }}{{ end }}{{ end }}{{ end }}'
        - alert: ProbeUnderMinValidity
          expr: |
            topk without (probe_location, sonde_url) (1,
              group without (reason, phase) (last_over_time(probe_failure_info{reason="cert_expiring"}[10m]))
            )
          for: 15m
          labels:
            severity: warning
            probe_location: ""
            sonde_url: ""
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#probeunderminvalidity'
            summary: A certificate of {{ or $labels.target $labels.instance }} has less than min_validity left
            description: Its probe fails until the certificate is renewed.
            logs: '{{ $url := or $labels.sonde_url $externalLabels.sonde_url }}{{ $url }}/logs?target={{ or $labels.target $labels.instance | urlquery }} {{- with $labels.module }}&module={{ urlquery . }}{{ end }} {{- if and $labels.suite $labels.component }}&component={{ urlquery $labels.suite "/" $labels.component }}{{ end }}{{ if not $url }} on Sonde{{ end }}'
            probe_url: '{{ or $labels.sonde_url $externalLabels.sonde_url }}/? {{- if and $labels.suite $labels.component }}component={{ urlquery $labels.suite "/" $labels.component }} {{- else }}target={{ or $labels.target $labels.instance | urlquery }}{{ range $name, $value := $labels }} {{- if eq $name "module" "hostname" }}&{{ $name }}={{ urlquery $value }} {{- else if eq (printf "%.6s" $name) "param_" }}&{{ slice $name 6 }}={{ urlquery $value }}{{ end }}{{ end }}{{ end }}'
        - record: instance:probe_slow_after:seconds
          expr: |
            last_over_time(probe_slow_after_seconds[10m])
            or 2 + 0 * last_over_time(probe_duration_seconds[5m])
              unless last_over_time(probe_crl_size_bytes[10m]) unless last_over_time(probe_tls_scan_complete[10m])
              unless last_over_time(probe_traceroute_hops[10m])
              unless max without (step) (quantile_over_time(0.5, probe_http_step_duration_seconds[10m])) <= 2
        - alert: ProbeSlow
          expr: |
            topk without (probe_location, sonde_url) (1,
              quantile_over_time(0.5, probe_duration_seconds[10m]) > instance:probe_slow_after:seconds
              and quantile_over_time(0.5, probe_success[10m]) == 1 unless probe_maintenance == 1
            )
          for: 10m
          labels:
            severity: warning
            probe_location: ""
            sonde_url: ""
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#probeslow'
            summary: "{{ or $labels.target $labels.instance }}{{ with $labels.nameserver }} on {{ . }}{{ end }}{{ with $labels.address }} at {{ . }}{{ end }} is slow"
            description: Half of its probes{{ with $labels.probe_location }} from {{ . }}{{ end }} take {{ $value | humanizeDuration }} or more.
            probe_url: '{{ or $labels.sonde_url $externalLabels.sonde_url }}/? {{- if and $labels.suite $labels.component }}component={{ urlquery $labels.suite "/" $labels.component }} {{- else }}target={{ or $labels.target $labels.instance | urlquery }}{{ range $name, $value := $labels }} {{- if eq $name "module" "hostname" }}&{{ $name }}={{ urlquery $value }} {{- else if eq (printf "%.6s" $name) "param_" }}&{{ slice $name 6 }}={{ urlquery $value }}{{ end }}{{ end }}{{ end }}'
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
          labels:
            severity: warning
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#tlsweakversion'
            summary: "{{ or $labels.target $labels.instance }} accepts a version before TLS 1.2"
            description: Turn off SSL 3.0, TLS 1.0 and TLS 1.1.
        - alert: TlsWeakCipher
          expr: |
            group without (version, cipher, probe_location, sonde_url) (
              last_over_time(probe_tls_cipher_supported{cipher=~".*(NULL|anon|EXPORT|RC2|RC4|DES|IDEA|MD5).*"}[25h])
              unless ignoring (version, cipher, profile) last_over_time(probe_tls_compliant{profile="pci_dss_4"}[25h]) == 1
              or last_over_time(probe_tls_cipher_info{cipher=~".*(NULL|anon|EXPORT|RC2|RC4|DES|IDEA|MD5).*"}[10m])
            )
          for: 15m
          labels:
            severity: warning
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#tlsweakcipher'
            summary: "{{ or $labels.target $labels.instance }} accepts a weak cipher suite"
            description: Turn off NULL, anonymous, export, RC2, RC4, DES, 3DES, IDEA and MD5 suites.
    - name: sonde-traceroute
      rules:
        - record: instance:probe_traceroute_path_hash:steady
          expr: |
            round(quantile_over_time(0.2, probe_traceroute_path_hash[15m]))
            == round(quantile_over_time(0.8, probe_traceroute_path_hash[15m]))
            and count_over_time(probe_traceroute_path_hash[15m]) >= 3
        - alert: TraceroutePathChanged
          expr: |
            instance:probe_traceroute_path_hash:steady
            != last_over_time(instance:probe_traceroute_path_hash:steady[1h] offset 30m)
          labels:
            severity: info
          annotations:
            runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#traceroutepathchanged'
            summary: The route to {{ or $labels.target $labels.instance }}{{ with $labels.address }} at {{ . }}{{ end }} has changed
            description: The target is still reached. Compare probe_traceroute_hop_rtt_seconds before and after.
