# For a Prometheus inside a cluster, with Sonde behind the Service `sonde` in the namespace `monitoring`.
# Prometheus must be allowed to list and watch services, ingresses, endpoints and pods.
#
# Annotations of a Service or an Ingress:
#   prometheus.io/probe: "true"       probe it
#   prometheus.io/probe-module: NAME  with this module instead of the job's
#   prometheus.io/probe-path: /ready  at this path, for an http module
global:
  scrape_interval: 30s
  scrape_timeout: 10s
  evaluation_interval: 30s

rule_files: ["rules/*.yml"]

# Put the address of your own Alertmanager here.
alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager.monitoring.svc:9093"]

scrape_configs:
  # Each TCP port of a Service, as name.namespace.svc:port.
  - job_name: kubernetes_services
    metrics_path: /probe
    params:
      module: [tcp_connect]
    kubernetes_sd_configs:
      - role: service
    relabel_configs:
      - source_labels:
          [__meta_kubernetes_service_annotation_prometheus_io_probe, __meta_kubernetes_service_port_protocol]
        regex: true;TCP
        action: keep
      - source_labels: [__address__, __meta_kubernetes_service_annotation_prometheus_io_probe_path]
        separator: ""
        target_label: __param_target
      - source_labels: [__meta_kubernetes_service_annotation_prometheus_io_probe_module]
        regex: (.+)
        target_label: __param_module
      - source_labels: [__meta_kubernetes_service_name]
        target_label: service
      # Traffic inside a cluster is not expected to redirect to HTTPS.
      - target_label: plain_http
        replacement: allowed
      - &namespace
        source_labels: [__meta_kubernetes_namespace]
        target_label: namespace
      - &instance
        source_labels: [__param_target]
        target_label: instance
      - &module
        source_labels: [__param_module]
        target_label: module
      - &to_sonde
        target_label: __address__
        replacement: sonde.monitoring.svc:9115

  # Each host and path of an Ingress, over HTTPS if its `tls` section covers the host.
  - job_name: kubernetes_ingresses
    metrics_path: /probe
    params:
      module: [http_2xx]
    kubernetes_sd_configs:
      - role: ingress
    relabel_configs:
      # A rule with a wildcard host, or none, names nothing to probe.
      - source_labels: [__meta_kubernetes_ingress_annotation_prometheus_io_probe, __address__]
        regex: true;[^*]+
        action: keep
      # A path that ends in "anything", such as /api/*, /api/.* or /api(/|$)(.*), is probed without that ending.
      - source_labels: [__meta_kubernetes_ingress_path]
        regex: '(.*?)(\.?\*|\??\(\.\*\)|\(/\|\$\)(\(\.\*\))?|\(/\.\*\)\?)?\$?'
        target_label: __meta_kubernetes_ingress_path
      # No URL follows from any other pattern, so it needs the probe-path annotation.
      - source_labels: [__meta_kubernetes_ingress_annotation_prometheus_io_probe_path, __meta_kubernetes_ingress_path]
        regex: ';.*[*+?()\[\]{}|^$\\].*'
        action: drop
      - source_labels: [__meta_kubernetes_ingress_annotation_prometheus_io_probe_path]
        regex: (.+)
        target_label: __meta_kubernetes_ingress_path
      - source_labels: [__meta_kubernetes_ingress_scheme, __address__, __meta_kubernetes_ingress_path]
        regex: ([^;]+);([^;]+);(.*)
        replacement: ${1}://${2}${3}
        target_label: __param_target
      - source_labels: [__meta_kubernetes_ingress_annotation_prometheus_io_probe_module]
        regex: (.+)
        target_label: __param_module
      - source_labels: [__meta_kubernetes_ingress_name]
        target_label: ingress
      - *namespace
      - *instance
      - *module
      - *to_sonde

  # Each replica's own metrics. Through the Service, every scrape could reach another one.
  - job_name: sonde
    kubernetes_sd_configs:
      - role: endpoints
        namespaces:
          names: [monitoring]
    relabel_configs:
      - source_labels: [__meta_kubernetes_service_name, __address__]
        regex: sonde;.+:9115
        action: keep
      - source_labels: [__meta_kubernetes_pod_name]
        target_label: pod
      - *namespace
