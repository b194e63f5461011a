# Generated from prometheus/kubernetes.yml by `npm run generate`. The comments are in that file.
- job_name: kubernetes_services
  metrics_path: /probe
  params:
    module:
      - tcp_connect
  kubernetes_sd_configs:
    - role: service
  relabel_configs:
    - source_labels:
        - __meta_kubernetes_service_annotation_prometheus_io_probe
      regex: "true"
      action: keep
    - source_labels:
        - __meta_kubernetes_service_annotation_prometheus_io_probe_port
        - __meta_kubernetes_service_port_name
      regex: .+;(.*)
      target_label: __tmp_port
    - source_labels:
        - __meta_kubernetes_service_annotation_prometheus_io_probe_port
        - __meta_kubernetes_service_port_number
      regex: \d+;(.*)
      target_label: __tmp_port
    - source_labels:
        - __meta_kubernetes_service_annotation_prometheus_io_probe_port
      target_label: __tmp_port
      action: keepequal
    - source_labels:
        - __address__
      target_label: __param_target
    - source_labels:
        - __address__
        - __meta_kubernetes_service_annotation_prometheus_io_probe_path
      regex: ([^;]+);(?:/(.*)|(.+))
      replacement: ${1}/${2}${3}
      target_label: __param_target
    - source_labels:
        - __meta_kubernetes_service_annotation_prometheus_io_probe_path
      regex: .+
      replacement: http_2xx
      target_label: __param_module
    - source_labels:
        - __meta_kubernetes_service_annotation_prometheus_io_probe_module
      regex: (.+)
      target_label: __param_module
    - source_labels:
        - __meta_kubernetes_service_port_protocol
        - __param_module
      regex: TCP;.*|UDP;(dns|ntp|udp|icmp|traceroute)(_.*)?
      action: keep
    - source_labels:
        - __meta_kubernetes_service_port_protocol
        - __param_module
      regex: TCP;(ntp|udp)(_.*)?
      action: drop
    - source_labels:
        - __param_module
        - __address__
      regex: (?:(?:tcp|udp|tls|dns|ntp|sql|ssh)(?:_.*)?|smtp_starttls|imap_starttls|pop3s_banner|irc_banner|redis);(.+)
      target_label: __param_target
    - source_labels:
        - __param_module
        - __param_target
      regex: (?:icmp|traceroute|domain)(?:_.*)?;(?:https?://)?([^:/]+).*
      target_label: __param_target
    - source_labels:
        - __param_module
        - __param_target
      regex: websocket(?:_.*)?;(?:http(s?)://)?(.+)
      replacement: ws${1}://${2}
      target_label: __param_target
    - source_labels:
        - __meta_kubernetes_service_name
      target_label: service
    - target_label: plain_http
      replacement: allowed
    - source_labels:
        - __meta_kubernetes_namespace
      target_label: namespace
    - source_labels:
        - __param_target
      target_label: instance
    - source_labels:
        - __param_module
      target_label: module
    - target_label: __address__
      replacement: sonde.monitoring.svc:9115
- job_name: kubernetes_ingresses
  metrics_path: /probe
  params:
    module:
      - http_2xx
  kubernetes_sd_configs:
    - role: ingress
  relabel_configs:
    - source_labels:
        - __meta_kubernetes_ingress_annotation_prometheus_io_probe
        - __address__
      regex: true;[^*]+
      action: keep
    - source_labels:
        - __meta_kubernetes_ingress_path
      regex: (.*?)(\.?\*|\??\(\.\*\)|\(/\|\$\)(\(\.\*\))?|\(/\.\*\)\?)?\$?
      target_label: __meta_kubernetes_ingress_path
    - source_labels:
        - __meta_kubernetes_ingress_annotation_prometheus_io_probe_path
        - __meta_kubernetes_ingress_path
      regex: ;.*[*+?()\[\]{}|^$\\].*
      action: drop
    - source_labels:
        - __meta_kubernetes_ingress_annotation_prometheus_io_probe_path
      regex: /(.*)|(.+)
      replacement: /${1}${2}
      target_label: __meta_kubernetes_ingress_path
    - source_labels:
        - __meta_kubernetes_ingress_scheme
        - __address__
        - __meta_kubernetes_ingress_path
      regex: ([^;]+);([^;]+);(.*)
      replacement: ${1}://${2}${3}
      target_label: __param_target
    - source_labels:
        - __meta_kubernetes_ingress_annotation_prometheus_io_probe_module
      regex: (.+)
      target_label: __param_module
    - source_labels:
        - __param_module
        - __param_target
      regex: (?:(?:tcp|sql|ssh)(?:_.*)?|smtp_starttls|imap_starttls|pop3s_banner|irc_banner|redis);(https?://[^/]+).*
      target_label: __tmp_origin
    - source_labels:
        - __tmp_origin
      regex: http://(.+)
      replacement: ${1}:80
      target_label: __param_target
    - source_labels:
        - __tmp_origin
      regex: https://(.+)
      replacement: ${1}:443
      target_label: __param_target
    - source_labels:
        - __tmp_origin
      regex: https?://(.+:\d+)
      target_label: __param_target
    - source_labels:
        - __param_module
        - __param_target
      regex: tls(?:_.*)?;http://(.+)
      replacement: https://${1}
      target_label: __param_target
    - source_labels:
        - __param_module
        - __param_target
      regex: (?:icmp|traceroute|domain)(?:_.*)?;(?:https?://)?([^:/]+).*
      target_label: __param_target
    - source_labels:
        - __param_module
        - __param_target
      regex: websocket(?:_.*)?;(?:http(s?)://)?(.+)
      replacement: ws${1}://${2}
      target_label: __param_target
    - source_labels:
        - __meta_kubernetes_ingress_name
      target_label: ingress
    - source_labels:
        - __meta_kubernetes_namespace
      target_label: namespace
    - source_labels:
        - __param_target
      target_label: instance
    - source_labels:
        - __param_module
      target_label: module
    - target_label: __address__
      replacement: sonde.monitoring.svc:9115
- job_name: kubernetes_httproutes
  metrics_path: /probe
  http_sd_configs:
    - url: http://sonde.monitoring.svc:9115/sd/kubernetes?module=kubernetes
  relabel_configs:
    - source_labels:
        - __address__
      target_label: __param_target
    - source_labels:
        - __param_module
      regex: ""
      replacement: http_2xx
      target_label: __param_module
    - source_labels:
        - __param_module
        - __param_target
      regex: (?:(?:tcp|sql|ssh)(?:_.*)?|smtp_starttls|imap_starttls|pop3s_banner|irc_banner|redis);(https?://[^/]+).*
      target_label: __tmp_origin
    - source_labels:
        - __tmp_origin
      regex: http://(.+)
      replacement: ${1}:80
      target_label: __param_target
    - source_labels:
        - __tmp_origin
      regex: https://(.+)
      replacement: ${1}:443
      target_label: __param_target
    - source_labels:
        - __tmp_origin
      regex: https?://(.+:\d+)
      target_label: __param_target
    - source_labels:
        - __param_module
        - __param_target
      regex: tls(?:_.*)?;http://(.+)
      replacement: https://${1}
      target_label: __param_target
    - source_labels:
        - __param_module
        - __param_target
      regex: (?:icmp|traceroute|domain)(?:_.*)?;(?:https?://)?([^:/]+).*
      target_label: __param_target
    - source_labels:
        - __param_module
        - __param_target
      regex: websocket(?:_.*)?;(?:http(s?)://)?(.+)
      replacement: ws${1}://${2}
      target_label: __param_target
    - source_labels:
        - __param_target
      target_label: instance
    - source_labels:
        - __param_module
      target_label: module
    - target_label: __address__
      replacement: sonde.monitoring.svc:9115
- job_name: suites
  metrics_path: /probe
  http_sd_configs:
    - url: http://sonde.monitoring.svc:9115/sd
  relabel_configs:
    - source_labels:
        - __address__
      target_label: __param_target
    - source_labels:
        - __param_target
      target_label: instance
    - source_labels:
        - __param_module
      target_label: module
    - target_label: __address__
      replacement: sonde.monitoring.svc:9115
