groups:
  - name: sonde-http
    rules:
      # A failed probe has probe_http_ssl 0 too, and a redirect that is not followed ends on a 3xx.
      # Traffic to a loopback address does not leave the machine.
      - alert: HttpNoRedirectToHttps
        expr: |
          min without (probe_location, sonde_url) (probe_http_ssl{
            plain_http!="allowed",
            instance!~`(?i)(http://)?(([^/]+\.)?localhost|127(\.\d+){3}|\[::1\])(:\d+)?([/?].*)?`,
            target!~`(?i)(http://)?(([^/]+\.)?localhost|127(\.\d+){3}|\[::1\])(:\d+)?([/?].*)?`
          } == 0 and (200 <= probe_http_status_code < 300) unless probe_maintenance == 1)
        for: 15m
        keep_firing_for: 15m
        labels: { severity: warning }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#httpnoredirecttohttps'
          summary: "{{ or $labels.target $labels.instance }} is served without TLS"
          description: Redirect it to HTTPS, or give the target the label plain_http="allowed".
