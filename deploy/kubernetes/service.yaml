apiVersion: v1
kind: Service
metadata:
  # The ServiceMonitor makes this name the job label.
  name: dns-referral-exporter
  labels:
    app.kubernetes.io/name: dns-referral-exporter
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: dns-referral-exporter
  ports:
    - name: http
      port: 10512
      targetPort: http
