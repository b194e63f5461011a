# Targets that are not in a suite of Sonde's config, such as those that a script lists. Prometheus notices changes by itself.
#
# - targets: ["https://example.org"]
#   labels:
#     module: http_2xx
#
# - targets: ["example.org:443"]
#   labels:
#     module: tls
