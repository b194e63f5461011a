groups:
  - name: sonde-traceroute
    rules:
      # Where the two quantiles are equal, most probes saw that hash. A hop that was silent for a few probes then
      # changes nothing, and a path that keeps changing has no value. `round` undoes the error of interpolation.
      - record: instance:probe_traceroute_path_hash:steady
        expr: |
          round(quantile_over_time(0.2, probe_traceroute_path_hash[15m]))
          == round(quantile_over_time(0.8, probe_traceroute_path_hash[15m]))
          and count_over_time(probe_traceroute_path_hash[15m]) >= 3

      # Most changes are harmless, so this is for reading beside other alerts. It ends by itself.
      - alert: TraceroutePathChanged
        expr: |
          instance:probe_traceroute_path_hash:steady
          != last_over_time(instance:probe_traceroute_path_hash:steady[1h] offset 30m)
        labels: { severity: info }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#traceroutepathchanged'
          summary: The route to {{ or $labels.target $labels.instance }}{{ with $labels.address }} at {{ . }}{{ end }} has changed
          description: The target is still reached. Compare probe_traceroute_hop_rtt_seconds before and after.
