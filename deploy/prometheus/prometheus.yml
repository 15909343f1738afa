global:
  # Keep both at 2m or less: Prometheus forgets a series that has had no sample for 5m.
  scrape_interval: 1m
  evaluation_interval: 1m

rule_files:
  - rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["localhost:9093"]

scrape_configs:
  - job_name: dns-referral-exporter
    scrape_timeout: 30s
    # A zone's own labels must outweigh the target's, such as a cloud's "zone".
    honor_labels: true
    static_configs:
      # One target for each shard and replica.
      - targets: ["localhost:10512"]
