# The share of probes that succeeded. A scrape that got no verdict counts neither way, and nor does maintenance.
groups:
  - name: sonde-availability
    rules:
      - record: instance:probe_success:avg5m
        expr: avg_over_time(probe_success[5m]) unless max_over_time(probe_maintenance[5m]) == 1
      - record: job:probe_success:avg5m
        expr: avg by (job) (instance:probe_success:avg5m)

      # Of the middle location. An even number of them gets one more, with the value 1, so that a tie counts as up.
      - record: target:probe_success:avg5m
        expr: |
          avg without (address, nameserver) (quantile without (probe_location, sonde_url) (0.5,
            instance:probe_success:avg5m and last_over_time(probe_slo_ratio[5m])
            or 1 + (count without (probe_location, sonde_url) (instance:probe_success:avg5m and last_over_time(probe_slo_ratio[5m])) % 2 == 0)
          ))

      # At a rate of 1, the error budget lasts exactly 30 days.
      - record: target:error_budget_burn:rate5m
        expr: (1 - target:probe_success:avg5m) / (1 - max without (probe_location, sonde_url, address, nameserver) (last_over_time(probe_slo_ratio[5m])))

      # The rates and windows are those of the SRE workbook. A long window is summed by the minute, since an average would
      # magnify one failure of a new target. An outage that is over has had its ProbeDown, so it does not page again.
      - alert: ErrorBudgetBurnFast
        expr: |
          (
            target:error_budget_burn:rate5m > 14.4 and sum_over_time(target:error_budget_burn:rate5m[1h:1m]) / 60 > 14.4
            or avg_over_time(target:error_budget_burn:rate5m[30m]) > 6 and sum_over_time(target:error_budget_burn:rate5m[6h:1m]) / 360 > 6
          ) and target:error_budget_burn:rate5m
          unless (target:probe_success:avg5m > 0 and min_over_time(target:probe_success:avg5m[40m]) == 0)
        for: 6m
        labels: { severity: critical }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#errorbudgetburnfast'
          summary: "{{ or $labels.target $labels.instance }} is burning its error budget fast"
          description: &rate It fails {{ printf "%.1f" $value }} times as often as its objective allows.

  # These read many samples and change slowly. Above five minutes their series would have gaps.
  - name: sonde-availability-long
    interval: 4m
    rules:
      - record: instance:probe_success:avg1h
        expr: avg_over_time(probe_success[1h]) unless max_over_time(probe_maintenance[1h]) == 1 or avg_over_time(instance:probe_success:avg5m[1h])
      - record: instance:probe_success:avg1d
        expr: avg_over_time(probe_success[1d]) unless max_over_time(probe_maintenance[1d]) == 1 or avg_over_time(instance:probe_success:avg1h[1d])
      - record: instance:probe_success:avg30d
        expr: avg_over_time(instance:probe_success:avg1h[30d])

      # 30 days are 8640 times five minutes.
      - record: target:error_budget_left:ratio
        expr: 1 - (sum_over_time(target:error_budget_burn:rate5m[30d:5m]) or 0 * target:error_budget_burn:rate5m) / 8640

      - alert: ErrorBudgetBurnSlow
        expr: |
          (
            avg_over_time(target:error_budget_burn:rate5m[2h]) > 3 and sum_over_time(target:error_budget_burn:rate5m[1d:5m]) / 288 > 3
            or avg_over_time(target:error_budget_burn:rate5m[6h]) > 1 and sum_over_time(target:error_budget_burn:rate5m[3d:5m]) / 864 > 1
          ) and target:error_budget_burn:rate5m
        for: 30m
        labels: { severity: warning }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#errorbudgetburnslow'
          summary: "{{ or $labels.target $labels.instance }} is burning its error budget"
          description: *rate
