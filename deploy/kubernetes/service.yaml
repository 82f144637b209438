apiVersion: v1
kind: Service
metadata:
  name: tailwatch
  labels:
    app.kubernetes.io/name: tailwatch
spec:
  selector:
    app.kubernetes.io/name: tailwatch
  # Each worker's page shows its own partitions, so a browser must keep to one.
  sessionAffinity: ClientIP
  ports:
    - {name: http, port: 9464, targetPort: http}
