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
    static_configs:
      # One target for each shard. Alerts link to http://TARGET/zones/ZONE, so use a name that
      # their readers can reach.
      - targets: ["localhost:10512"]
