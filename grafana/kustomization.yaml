# The dashboards as a ConfigMap, for the sidecar that Grafana's Helm chart and kube-prometheus-stack run.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
configMapGenerator:
  - name: dns-referral-exporter-dashboards
    # The sidecar writes every ConfigMap's files into one folder, so their names must be our own.
    files:
      - dns-referral-fleet.json=dashboards/fleet.json
      - dns-referral-zone.json=dashboards/zone.json
    options:
      disableNameSuffixHash: true
      labels: {grafana_dashboard: "1"}
