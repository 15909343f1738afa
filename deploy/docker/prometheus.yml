# For compose.yaml. The intervals are short because the demo changes every 30 seconds.
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - rules.yml

scrape_configs:
  - job_name: dns-referral-exporter
    honor_labels: true
    static_configs:
      - targets: ["exporter:10512"]
