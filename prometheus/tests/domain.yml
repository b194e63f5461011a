rule_files: [../rules/domain.yml, ../rules/probes.yml]
evaluation_interval: 4m
tests:
  - name: a warning under 30 days or min_validity, and a page under 7
    interval: 4m
    input_series:
      - { series: 'probe_domain_expiry_timestamp_seconds{instance="soon", team="web"}', values: 1818000x380 }
      - { series: 'probe_domain_expiry_timestamp_seconds{instance="strict"}', values: 4410000x380 }
      - { series: 'probe_failure_info{instance="strict", reason="domain_expiring", phase="validate"}', values: 1x380 }
      - { series: 'probe_domain_expiry_timestamp_seconds{instance="fine"}', values: 4410000x380 }
      - { series: 'probe_domain_expiry_timestamp_seconds{instance="urgent"}', values: 349200x380 }
      - { series: 'probe_domain_expiry_timestamp_seconds{instance="past"}', values: 60x380 }
    alert_rule_test:
      - { alertname: DomainExpiresSoon, eval_time: 23h, exp_alerts: [] }
      - alertname: DomainExpiresSoon
        eval_time: 25h
        exp_alerts:
          - exp_labels: { severity: warning, instance: soon, team: web }
            exp_annotations:
              runbook_url: "docs/runbook.md#domainexpiressoon"
              summary: The domain of soon expires in 20d 0h 0m 0s
              description: &renew Renew it at its registrar, which probe_domain_info names.
          - exp_labels: { severity: warning, instance: strict }
            exp_annotations:
              runbook_url: "docs/runbook.md#domainexpiressoon"
              summary: The domain of strict expires in 50d 0h 0m 0s
              description: *renew
      - alertname: DomainExpiresIn7Days
        eval_time: 25h
        exp_alerts:
          - exp_labels: { severity: critical, instance: urgent }
            exp_annotations:
              runbook_url: "docs/runbook.md#domainexpiresin7days"
              summary: The domain of urgent expires in 3d 0h 0m 0s
              description: *renew
          - exp_labels: { severity: critical, instance: past }
            exp_annotations:
              runbook_url: "docs/runbook.md#domainexpiresin7days"
              summary: The domain of past is past its last known expiry date
              description: *renew

  - name: a renewal ends the page, although another worker still has the old date
    interval: 4m
    input_series:
      - { series: 'probe_domain_expiry_timestamp_seconds{instance="a"}', values: 86400x9 40000000 86400x10 }
    alert_rule_test:
      - { alertname: DomainExpiresIn7Days, eval_time: 80m, exp_alerts: [] }

  - name: an answer that is over a day old, until the registry is back
    interval: 4m
    input_series:
      - { series: 'probe_domain_checked_timestamp_seconds{instance="away"}', values: -86400x20 5000x10 }
      - { series: 'probe_domain_checked_timestamp_seconds{instance="cached"}', values: -14400x30 }
    alert_rule_test:
      - alertname: DomainAnswerStale
        eval_time: 80m
        exp_alerts:
          - exp_labels: { severity: warning, instance: away }
            exp_annotations:
              runbook_url: "docs/runbook.md#domainanswerstale"
              summary: The registry of away last answered 1d 1h 20m 0s ago
              description: Sonde uses that answer for up to a week, so a renewal or a hold goes unseen.
      - { alertname: DomainAnswerStale, eval_time: 88m, exp_alerts: [] }

  - name: only what the registry says is an outage
    interval: 4m
    input_series:
      - { series: 'probe_success{instance="away"}', values: 0x20 }
      - { series: 'probe_domain_duration_seconds{instance="away", phase="lookup"}', values: 0x20 }
      - { series: 'probe_failure_info{instance="away", reason="http_status", phase="request"}', values: 1x20 }
      - { series: 'probe_success{instance="expiring"}', values: 0x20 }
      - { series: 'probe_domain_duration_seconds{instance="expiring", phase="lookup"}', values: 0x20 }
      - { series: 'probe_failure_info{instance="expiring", reason="domain_expiring", phase="validate"}', values: 1x20 }
      - { series: 'probe_success{instance="expired"}', values: 0x20 }
      - { series: 'probe_domain_duration_seconds{instance="expired", phase="lookup"}', values: 0x20 }
      - { series: 'probe_failure_info{instance="expired", reason="domain_expired", phase="validate"}', values: 1x20 }
      - { series: 'probe_success{instance="held"}', values: 0x20 }
      - { series: 'probe_domain_duration_seconds{instance="held", phase="lookup"}', values: 0x20 }
      - { series: 'probe_failure_info{instance="held", reason="unhealthy", phase="validate"}', values: 1x20 }
      - { series: 'probe_success{instance="web"}', values: 0x20 }
      - { series: 'probe_failure_info{instance="web", reason="http_status", phase="validate"}', values: 1x20 }
    promql_expr_test:
      - expr: instance:probe_down:bool == 1
        eval_time: 64m
        exp_samples:
          - { labels: 'instance:probe_down:bool{instance="expired"}', value: 1 }
          - { labels: 'instance:probe_down:bool{instance="held"}', value: 1 }
          - { labels: 'instance:probe_down:bool{instance="web"}', value: 1 }
    alert_rule_test:
      - { alertname: DomainLookupFailing, eval_time: 56m, exp_alerts: [] }
      - alertname: DomainLookupFailing
        eval_time: 64m
        exp_alerts:
          - exp_labels: { severity: warning, instance: away }
            exp_annotations:
              runbook_url: "docs/runbook.md#domainlookupfailing"
              summary: The domain of away cannot be looked up
              description: Sonde has no answer from its registry to go by, so its expiry is not watched.

  - name: a date that cannot be looked up is a warning, and one that is not published is none
    interval: 4m
    input_series:
      - { series: 'probe_domain_expiry_unwatched_info{instance="blocked", cause="lookup_failed"}', values: 1x20 }
      - { series: 'probe_domain_expiry_unwatched_info{instance="dateless", cause="not_published"}', values: 1x20 }
      - { series: 'probe_domain_expiry_unwatched_info{instance="renewing", cause="auto_renewal"}', values: 1x20 }
    alert_rule_test:
      - alertname: DomainLookupFailing
        eval_time: 64m
        exp_alerts:
          - exp_labels: { severity: warning, instance: blocked }
            exp_annotations:
              runbook_url: "docs/runbook.md#domainlookupfailing"
              summary: The domain of blocked cannot be looked up
              description: Sonde has no answer from its registry to go by, so its expiry is not watched.
