# For a Prometheus inside a cluster, with Sonde behind the Service `sonde` in the namespace `monitoring`.
# Prometheus must be allowed to list and watch services, ingresses, endpoints and pods.
# The job kubernetes_httproutes needs a Sonde that can read the cluster, as in deploy/kubernetes/cluster.
#
# Annotations of a Service, an Ingress or an HTTPRoute:
#   prometheus.io/probe: "true"       probe it
#   prometheus.io/probe-module: NAME  with this module instead of the job's
#   prometheus.io/probe-path: /ready  at this path, for an http module
#   prometheus.io/probe-port: https   only at this port of a Service, by name or number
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
  # Each port of a Service, as name.namespace.svc:port.
  - job_name: kubernetes_services
    metrics_path: /probe
    params:
      module: [tcp_connect]
    kubernetes_sd_configs:
      - role: service
    relabel_configs:
      - source_labels: [__meta_kubernetes_service_annotation_prometheus_io_probe]
        regex: "true"
        action: keep
      # Compare probe-port with the port's number if it is a number, and else with its name. Without it, both sides are empty.
      - source_labels:
          [__meta_kubernetes_service_annotation_prometheus_io_probe_port, __meta_kubernetes_service_port_name]
        regex: .+;(.*)
        target_label: __tmp_port
      - source_labels:
          [__meta_kubernetes_service_annotation_prometheus_io_probe_port, __meta_kubernetes_service_port_number]
        regex: \d+;(.*)
        target_label: __tmp_port
      - source_labels: [__meta_kubernetes_service_annotation_prometheus_io_probe_port]
        target_label: __tmp_port
        action: keepequal
      - source_labels: [__address__]
        target_label: __param_target
      # A path, with or without its first slash, also makes http_2xx the default.
      - source_labels: [__address__, __meta_kubernetes_service_annotation_prometheus_io_probe_path]
        regex: ([^;]+);(?:/(.*)|(.+))
        replacement: ${1}/${2}${3}
        target_label: __param_target
      - source_labels: [__meta_kubernetes_service_annotation_prometheus_io_probe_path]
        regex: .+
        replacement: http_2xx
        target_label: __param_module
      - source_labels: [__meta_kubernetes_service_annotation_prometheus_io_probe_module]
        regex: (.+)
        target_label: __param_module
      # Keep the ports whose protocol the module speaks.
      - source_labels: [__meta_kubernetes_service_port_protocol, __param_module]
        regex: TCP;.*|UDP;(dns|ntp|udp|icmp|traceroute)(_.*)?
        action: keep
      - source_labels: [__meta_kubernetes_service_port_protocol, __param_module]
        regex: TCP;(ntp|udp)(_.*)?
        action: drop
      # Each prober takes its own form of target. Prometheus knows only a module's name, so the first word of that decides.
      - source_labels: [__param_module, __address__]
        regex: (?:(?:tcp|udp|tls|dns|ntp|sql|ssh)(?:_.*)?|smtp_starttls|imap_starttls|pop3s_banner|irc_banner|redis);(.+)
        target_label: __param_target
      - &host_only
        source_labels: [__param_module, __param_target]
        regex: (?:icmp|traceroute|domain)(?:_.*)?;(?:https?://)?([^:/]+).*
        target_label: __param_target
      - &websocket
        source_labels: [__param_module, __param_target]
        regex: websocket(?:_.*)?;(?:http(s?)://)?(.+)
        replacement: ws${1}://${2}
        target_label: __param_target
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
        regex: /(.*)|(.+)
        replacement: /${1}${2}
        target_label: __meta_kubernetes_ingress_path
      - source_labels: [__meta_kubernetes_ingress_scheme, __address__, __meta_kubernetes_ingress_path]
        regex: ([^;]+);([^;]+);(.*)
        replacement: ${1}://${2}${3}
        target_label: __param_target
      - source_labels: [__meta_kubernetes_ingress_annotation_prometheus_io_probe_module]
        regex: (.+)
        target_label: __param_module
      # These modules take host:port. A URL that names no port has that of its scheme.
      - &origin
        source_labels: [__param_module, __param_target]
        regex: (?:(?:tcp|sql|ssh)(?:_.*)?|smtp_starttls|imap_starttls|pop3s_banner|irc_banner|redis);(https?://[^/]+).*
        target_label: __tmp_origin
      - &port_80
        source_labels: [__tmp_origin]
        regex: http://(.+)
        replacement: ${1}:80
        target_label: __param_target
      - &port_443
        source_labels: [__tmp_origin]
        regex: https://(.+)
        replacement: ${1}:443
        target_label: __param_target
      - &other_port
        source_labels: [__tmp_origin]
        regex: https?://(.+:\d+)
        target_label: __param_target
      # The tls prober takes only https://. A load balancer may serve that although the cluster knows only of HTTP.
      - &tls
        source_labels: [__param_module, __param_target]
        regex: tls(?:_.*)?;http://(.+)
        replacement: https://${1}
        target_label: __param_target
      - *host_only
      - *websocket
      - source_labels: [__meta_kubernetes_ingress_name]
        target_label: ingress
      - *namespace
      - *instance
      - *module
      - *to_sonde

  # Each host and path of an HTTPRoute. Prometheus cannot discover these, so Sonde lists them.
  - job_name: kubernetes_httproutes
    metrics_path: /probe
    http_sd_configs:
      - url: http://sonde.monitoring.svc:9115/sd/kubernetes?module=kubernetes
    relabel_configs:
      - &target
        source_labels: [__address__]
        target_label: __param_target
      # The default module. As `params` it would replace the annotation's in Prometheus 2.
      - source_labels: [__param_module]
        regex: ""
        replacement: http_2xx
        target_label: __param_module
      - *origin
      - *port_80
      - *port_443
      - *other_port
      - *tls
      - *host_only
      - *websocket
      - *instance
      - *module
      - *to_sonde

  # The probes in the suites of Sonde's config, such as those of the cluster's own resources.
  - job_name: suites
    metrics_path: /probe
    http_sd_configs:
      - url: http://sonde.monitoring.svc:9115/sd
    relabel_configs: [*target, *instance, *module, *to_sonde]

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
