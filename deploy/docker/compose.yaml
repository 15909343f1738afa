# The demo, Prometheus and Grafana: docker compose -f deploy/docker/compose.yaml up --build
# Then open http://localhost:3000/. Grafana has no login, so every port is bound to loopback.
x-exporter: &exporter
  build:
    context: ../..
    dockerfile: deploy/docker/Dockerfile
  volumes: ["history:/var/lib/dns-referral-exporter"]
  read_only: true
  cap_drop: [ALL]

services:
  exporter:
    <<: *exporter
    # The demo keeps its history in memory. For your own zones, mount a config at
    # /etc/dns-referral-exporter/zones.yml and remove this line: the history then goes to the volume.
    command: [demo, "--web.listen-address=:10512", "--web.external-url=http://localhost:10512"]
    ports: ["127.0.0.1:10512:10512"]
    healthcheck:
      test: [CMD, /usr/bin/healthcheck]

  # Writes the demo's made-up years for Prometheus, and ends.
  past:
    <<: *exporter
    healthcheck: {disable: true}
    entrypoint: [sh, -ec]
    command:
      - >-
        dns-referral-exporter history export --demo --step 1d --label job=dns-referral-exporter
        --until "$$(date -u -d '3 hours ago' +%FT%TZ)" --output /var/lib/dns-referral-exporter/demo.om

  prometheus:
    image: prom/prometheus:v3.5.2
    depends_on:
      past: {condition: service_completed_successfully}
    entrypoint: [sh, -ec]
    command:
      - |
        test -d wal || promtool tsdb create-blocks-from openmetrics --quiet --max-block-duration=744h /history/demo.om .
        exec prometheus --config.file=/etc/prometheus/prometheus.yml --storage.tsdb.path=. --storage.tsdb.retention.time=5y
    working_dir: /prometheus
    volumes:
      - history:/history:ro
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/rules.yml:/etc/prometheus/rules.yml:ro
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    image: grafana/grafana:12.4.15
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

volumes:
  history:
