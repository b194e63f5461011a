rule_files: [../rules/http.yml]
tests:
  - name: fires only for a page that is served in the clear
    interval: 1m
    input_series:
      - { series: 'probe_http_ssl{instance="plain"}', values: 0x20 1x20 }
      - { series: 'probe_http_status_code{instance="plain"}', values: 200x17 0 200x22 }
      - { series: 'probe_http_ssl{instance="redirected"}', values: 1x40 }
      - { series: 'probe_http_status_code{instance="redirected"}', values: 200x40 }
      - { series: 'probe_http_ssl{instance="not followed"}', values: 0x40 }
      - { series: 'probe_http_status_code{instance="not followed"}', values: 301x40 }
      - { series: 'probe_http_ssl{instance="down"}', values: 0x40 }
      - { series: 'probe_http_status_code{instance="down"}', values: 0x40 }
      - { series: 'probe_http_ssl{instance="inside", plain_http="allowed"}', values: 0x40 }
      - { series: 'probe_http_status_code{instance="inside", plain_http="allowed"}', values: 200x40 }
    alert_rule_test:
      - alertname: HttpNoRedirectToHttps
        eval_time: 19m
        exp_alerts:
          - exp_labels: { severity: warning, instance: plain }
            exp_annotations:
              runbook_url: "docs/runbook.md#httpnoredirecttohttps"
              summary: plain is served without TLS
              description: Redirect it to HTTPS, or give the target the label plain_http="allowed".
      - { alertname: HttpNoRedirectToHttps, eval_time: 40m, exp_alerts: [] }

  - name: leaves loopback targets alone
    interval: 1m
    input_series:
      - series: 'probe_http_ssl{instance="http://127.0.0.1:8080/a"}'
        values: 0x20
      - series: 'probe_http_status_code{instance="http://127.0.0.1:8080/a"}'
        values: 200x20
      - series: 'probe_http_ssl{instance="localhost:3000"}'
        values: 0x20
      - series: 'probe_http_status_code{instance="localhost:3000"}'
        values: 200x20
      - series: 'probe_http_ssl{instance="http://[::1]"}'
        values: 0x20
      - series: 'probe_http_status_code{instance="http://[::1]"}'
        values: 200x20
      - series: 'probe_http_ssl{instance="http://localhost.example.com"}'
        values: 0x20
      - series: 'probe_http_status_code{instance="http://localhost.example.com"}'
        values: 200x20
    promql_expr_test:
      - expr: group by (instance) (count_over_time(ALERTS{alertstate="firing"}[1d]))
        eval_time: 20m
        exp_samples:
          - { labels: '{instance="http://localhost.example.com"}', value: 1 }
