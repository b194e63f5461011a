# Put your own targets here, each with the module that probes it. Prometheus notices changes by itself.
- targets: ["https://example.org"]
  labels:
    module: http_2xx

- targets: ["example.org:443"]
  labels:
    module: tls
