apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - statefulset.yaml
  - service.yaml
  - servicemonitor.yaml
  - prometheusrule.yaml
# The generated name changes with the file, so a new list rolls the pods.
configMapGenerator:
  - name: dns-referral-exporter
    files: [zones.yml]
images:
  # Set newName to where you pushed the image.
  - name: dns-referral-exporter
    newTag: 0.1.0
