# The demo, Prometheus and Grafana: docker compose -f deploy/docker/compose.yaml up --build
# Then open http://localhost:3000/. Grafana has no login, so every port is bound to loopback.
services:
  exporter:
    build:
      context: ../..
      dockerfile: deploy/docker/Dockerfile
    command: [demo, "--web.listen-address=:10512"]
    ports: ["127.0.0.1:10512:10512"]
    read_only: true
    cap_drop: [ALL]

  prometheus:
    image: prom/prometheus:v2.53.0
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/rules.yml:/etc/prometheus/rules.yml:ro
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    image: grafana/grafana:11.6.0
    environment:
      PROMETHEUS_URL: http://prometheus:9090
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /usr/share/dns-referral-exporter/dashboards/fleet.json
    volumes:
      - ../../grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ../../grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ../../grafana/dashboards:/usr/share/dns-referral-exporter/dashboards:ro
    ports: ["127.0.0.1:3000:3000"]
