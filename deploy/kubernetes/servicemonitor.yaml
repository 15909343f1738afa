apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: dns-referral-exporter
  labels:
    app.kubernetes.io/name: dns-referral-exporter
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: dns-referral-exporter
  endpoints:
    - port: http
      interval: 1m
      scrapeTimeout: 30s
      # A zone's own labels must outweigh the Operator's service and namespace.
      honorLabels: true
      relabelings:
        # The pod's DNS name outlasts a restart. Its address does not, and series would break with it.
        - sourceLabels: [__meta_kubernetes_pod_name, __meta_kubernetes_namespace]
          regex: (.+);(.+)
          replacement: ${1}.dns-referral-exporter.${2}.svc:10512
          targetLabel: instance
