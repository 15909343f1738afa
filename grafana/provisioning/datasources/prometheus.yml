# Needed only if Grafana has no Prometheus data source yet. Grafana fills in $PROMETHEUS_URL from its environment.
apiVersion: 1
datasources:
  - name: Prometheus
    type: prometheus
    access: proxy
    url: $PROMETHEUS_URL
