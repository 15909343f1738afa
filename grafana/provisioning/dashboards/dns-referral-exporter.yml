apiVersion: 1
providers:
  - name: dns-referral-exporter
    folder: DNS
    type: file
    options:
      path: /usr/share/dns-referral-exporter/dashboards
