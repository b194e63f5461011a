# docker compose -f deploy/compose.yaml up --build
x-common: &common
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  # Holds the network that the others share, so that `localhost` in their configs is right and each can restart alone.
  network:
    <<: *common
    image: busybox:1.37
    command: [sleep, "2147483647"]
    init: true
    user: "65534:65534"
    read_only: true
    # Ping sockets for Sonde's group.
    sysctls:
      net.ipv4.ping_group_range: "1000 1000"
    # For this machine only: Sonde, Prometheus and Alertmanager have no login.
    ports: ["127.0.0.1:9115:9115", "127.0.0.1:9090:9090", "127.0.0.1:9093:9093", "127.0.0.1:3000:3000"]

  sonde:
    <<: *common
    image: sonde
    build: ..
    network_mode: service:network
    command: [--config.file=/etc/sonde/modules.yaml]
    read_only: true
    # Time for the longest probe to finish.
    stop_grace_period: 130s
    volumes:
      - ../modules.yaml:/etc/sonde/modules.yaml:ro

  prometheus:
    <<: *common
    image: prom/prometheus:v3.5.0
    network_mode: service:network
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      # The default of 15 days is too short for instance:probe_success:avg30d.
      - --storage.tsdb.retention.time=35d
    volumes:
      - ../prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  alertmanager:
    <<: *common
    image: prom/alertmanager:v0.28.1
    network_mode: service:network
    command: [--config.file=/etc/alertmanager/alertmanager.yml, --storage.path=/alertmanager, --cluster.listen-address=]
    volumes:
      - ../prometheus/alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro
      - alertmanager:/alertmanager

  grafana:
    <<: *common
    image: grafana/grafana:12.1.1
    network_mode: service:network
    environment:
      PROMETHEUS_URL: http://localhost:9090
    volumes:
      - ../grafana/provisioning:/etc/grafana/provisioning:ro
      - ../grafana/dashboards:/var/lib/grafana/dashboards/sonde:ro
      - grafana:/var/lib/grafana

volumes:
  prometheus:
  alertmanager:
  grafana:
