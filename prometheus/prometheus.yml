# Put your own targets in the suites of Sonde's config, or in the files under targets/.
global:
  scrape_interval: 30s
  scrape_timeout: 10s
  evaluation_interval: 30s
  external_labels:
    # Sonde's address in a browser, for the links in alerts.
    sonde_url: http://localhost:9115

rule_files: ["rules/*.yml"]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["localhost:9093"]

scrape_configs:
  # Targets of any kind, each with a `module` label. Prometheus notices changes to these files by itself.
  - job_name: probes
    metrics_path: /probe
    file_sd_configs:
      - files: ["targets/*.yml"]
    # Each listed target becomes the `target` parameter and the `instance` label, and the scrape goes to Sonde.
    relabel_configs: &through_sonde
      - source_labels: [__address__]
        target_label: __param_target
      - source_labels: [__param_target]
        target_label: instance
      # A target's own `module` label overrides the job's module.
      - source_labels: [module]
        regex: (.+)
        target_label: __param_module
      - source_labels: [__param_module]
        target_label: module
      # A `hostname` label gives the Host header and the TLS server name for a target that is an address.
      - source_labels: [hostname]
        regex: (.+)
        target_label: __param_hostname
      - source_labels: [__param_hostname]
        target_label: hostname
      # Probes that differ only in a parameter need different labels: `__param_query_name` gives `param_query_name`.
      - action: labelmap
        regex: __param_(\w+)
        replacement: param_$1
      - action: labeldrop
        regex: param_(target|module|hostname|alert_.+)
      - &to_sonde
        target_label: __address__
        replacement: localhost:9115

  # The probes of the suites in Sonde's config. The job has no `params`: Prometheus 2 would prefer them to those of /sd.
  - job_name: suites
    metrics_path: /probe
    http_sd_configs:
      - url: http://localhost:9115/sd
    relabel_configs:
      - source_labels: [__address__]
        target_label: __param_target
      - source_labels: [__param_target]
        target_label: instance
      - source_labels: [__param_module]
        target_label: module
      - *to_sonde

  # Sonde's own metrics. The rules in rules/exporter.yml know this job by its name.
  - job_name: sonde
    static_configs:
      - targets: ["localhost:9115"]

  # The jobs from here on are examples of other ways to list targets.
  - job_name: http
    metrics_path: /probe
    params:
      module: [http_2xx]
    static_configs:
      - targets: ["https://example.com"]
    relabel_configs: *through_sonde

  - job_name: tcp
    metrics_path: /probe
    params:
      module: [tcp_connect]
    static_configs:
      - targets: ["example.com:443"]
    relabel_configs: *through_sonde

  # The target is the name server; the module says what to ask it.
  - job_name: dns
    metrics_path: /probe
    params:
      module: [dns_a]
    static_configs:
      - targets: ["1.1.1.1"]
    relabel_configs: *through_sonde

  - job_name: tls
    metrics_path: /probe
    params:
      module: [tls]
    static_configs:
      - targets: ["example.com"]
    relabel_configs: *through_sonde

  # A CRL can be large, and changes slowly. Above five minutes its series would go stale between scrapes.
  - job_name: crl
    metrics_path: /probe
    scrape_interval: 4m
    scrape_timeout: 1m
    params:
      module: [crl]
    static_configs:
      - targets: ["http://x1.c.lencr.org/"]
    relabel_configs: *through_sonde

  # Each host and port of an SRV record.
  - job_name: dns_srv
    metrics_path: /probe
    params:
      module: [tcp_connect]
    dns_sd_configs:
      - names: ["_imaps._tcp.example.com"]
    relabel_configs: *through_sonde

  # Each address of a name, asked for that name's certificate.
  - job_name: dns_addresses
    metrics_path: /probe
    params:
      module: [tls]
    dns_sd_configs:
      - names: ["www.example.com"]
        type: A
        port: 443
    relabel_configs:
      - source_labels: [__address__]
        target_label: __param_target
      - source_labels: [__param_target]
        target_label: instance
      - source_labels: [__param_module]
        target_label: module
      - source_labels: [__meta_dns_name]
        regex: (.+?)\.?
        target_label: hostname
      - source_labels: [hostname]
        target_label: __param_hostname
      - *to_sonde
