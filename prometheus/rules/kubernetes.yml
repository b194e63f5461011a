# An alert for each resource, where a failed probe names only its target. The ranges bridge probes that fail.
# Where the target has a `namespace`, as under the Prometheus Operator, the resource's is in `exported_namespace`.
groups:
  - name: sonde-kubernetes
    rules:
      # The wait is longer than a Deployment's default progress deadline, so that a rollout does not fire it.
      - alert: KubernetesNotReady
        expr: |
          min without (probe_location, sonde_url) (label_replace(
            last_over_time(probe_kubernetes_ready[5m]) == 0 unless ignoring (kind, name, namespace, exported_namespace) probe_maintenance == 1,
            "namespace", "$1", "exported_namespace", "(.+)"
          ))
        for: 15m
        labels: { severity: warning }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#kubernetesnotready'
          summary: >-
            {{ $labels.kind }}
            {{ if and $labels.namespace (not (match "^(Node|Namespace|PersistentVolume)$" $labels.kind)) -}}
            {{ $labels.namespace }}/{{ end }}{{ $labels.name }} is not ready
          description: Probe {{ or $labels.target $labels.instance }} with debug=true to see why.

      # The count falls when a pod is replaced, so it is compared with its lowest.
      - alert: KubernetesRestarting
        expr: |
          max without (probe_location, sonde_url) (label_replace(
            last_over_time(probe_kubernetes_restarts[5m]) - min_over_time(probe_kubernetes_restarts[1h]) > 3
            unless ignoring (kind, name, namespace, exported_namespace) max_over_time(probe_maintenance[1h]) == 1,
            "namespace", "$1", "exported_namespace", "(.+)"
          ))
        for: 5m
        labels: { severity: warning }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#kubernetesrestarting'
          summary: "{{ $labels.kind }} {{ $labels.namespace }}/{{ $labels.name }} keeps restarting"
          description: Its containers have restarted {{ $value }} times within an hour.
