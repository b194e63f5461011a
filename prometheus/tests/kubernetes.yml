rule_files: [../rules/kubernetes.yml]
tests:
  - name: not ready for long, through a failed probe, but not in a rollout
    interval: 1m
    input_series:
      - series: 'probe_kubernetes_ready{instance="all", kind="Deployment", namespace="shop", name="web"}'
        values: 0x8 stale 0x12 1x10
      - { series: 'probe_kubernetes_ready{instance="all", kind="Node", name="a"}', values: 0x20 stale }
      - series: 'probe_kubernetes_ready{instance="all", kind="Deployment", namespace="shop", name="rolling"}'
        values: 1x8 0x10 1x10
    alert_rule_test:
      - { alertname: KubernetesNotReady, eval_time: 14m, exp_alerts: [] }
      - alertname: KubernetesNotReady
        eval_time: 18m
        exp_alerts:
          - exp_labels: { severity: warning, instance: all, kind: Deployment, namespace: shop, name: web }
            exp_annotations:
              runbook_url: "docs/runbook.md#kubernetesnotready"
              summary: Deployment shop/web is not ready
              description: &why Probe all with debug=true to see why.
          - exp_labels: { severity: warning, instance: all, kind: Node, name: a }
            exp_annotations:
              runbook_url: "docs/runbook.md#kubernetesnotready"
              summary: Node a is not ready
              description: *why
      - { alertname: KubernetesNotReady, eval_time: 28m, exp_alerts: [] }

  - name: new restarts, but neither old ones nor a replaced pod
    interval: 1m
    input_series:
      - { series: 'probe_kubernetes_restarts{kind="Pod", namespace="shop", name="looping"}', values: 2+1x5 7x80 }
      - { series: 'probe_kubernetes_restarts{kind="Pod", namespace="shop", name="old"}', values: 40x85 }
      - { series: 'probe_kubernetes_restarts{kind="Deployment", namespace="shop", name="web"}', values: 40x3 9x80 }
    alert_rule_test:
      - alertname: KubernetesRestarting
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: warning, kind: Pod, namespace: shop, name: looping }
            exp_annotations:
              runbook_url: "docs/runbook.md#kubernetesrestarting"
              summary: Pod shop/looping keeps restarting
              description: Its containers have restarted 5 times within an hour.
      - { alertname: KubernetesRestarting, eval_time: 70m, exp_alerts: [] }

  - name: names the resource's namespace under the Prometheus Operator
    interval: 1m
    input_series:
      - series: 'probe_kubernetes_ready{instance="a", namespace="monitoring", exported_namespace="shop", kind="Pod", name="web"}'
        values: 0x20
      - series: 'probe_kubernetes_restarts{instance="a", namespace="monitoring", exported_namespace="shop", kind="Pod", name="web"}'
        values: 0+1x20
    alert_rule_test:
      - { alertname: KubernetesNotReady, eval_time: 14m, exp_alerts: [] }
      - alertname: KubernetesNotReady
        eval_time: 20m
        exp_alerts:
          - exp_labels:
              { severity: warning, instance: a, namespace: shop, exported_namespace: shop, kind: Pod, name: web }
            exp_annotations:
              runbook_url: docs/runbook.md#kubernetesnotready
              summary: Pod shop/web is not ready
              description: Probe a with debug=true to see why.
    promql_expr_test:
      - expr: group by (alertname, namespace) (count_over_time(ALERTS{alertstate="firing"}[1d]))
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="KubernetesNotReady", namespace="shop"}', value: 1 }
          - { labels: '{alertname="KubernetesRestarting", namespace="shop"}', value: 1 }
