# For compose.yaml. The intervals are short because the demo changes every 30 seconds.
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - rules.yml

scrape_configs:
  - job_name: dns-referral-exporter
    static_configs:
      - targets: ["exporter:10512"]
        labels:
          # Where a browser finds the exporter, for the links in alerts and dashboards.
          instance: localhost:10512
