# Values for the chart prometheus-community/prometheus-blackbox-exporter. Only `image` is needed.
image:
  # Where you have pushed the image.
  registry: registry.example.com
  repository: sonde
  # Without a tag, the chart asks for its blackbox_exporter version.
  tag: v0.1.0

podSecurityContext:
  # The one thing that the chart's defaults lack for the `restricted` level of the Pod Security Standards.
  seccompProfile:
    type: RuntimeDefault
  # For the icmp prober: ping sockets for the group that the chart runs Sonde as.
  sysctls:
    - name: net.ipv4.ping_group_range
      value: "1000 1000"
