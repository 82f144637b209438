# State lives in Kafka, so workers need no disk of their own. Run at most one for each partition.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: tailwatch
  labels: &labels
    app.kubernetes.io/name: tailwatch
spec:
  replicas: 1
  selector:
    matchLabels: *labels
  template:
    metadata:
      labels: *labels
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      automountServiceAccountToken: false
      # Otherwise the Service would put TAILWATCH_PORT and the like in the environment, which the config reads.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: tailwatch
          image: tailwatch
          args: [run, -c, /etc/tailwatch/tailwatch.toml]
          envFrom:
            # Keys such as TAILWATCH_HTTP__TOKEN and TAILWATCH_KAFKA__SASL_PASSWORD.
            - secretRef: {name: tailwatch, optional: true}
          ports:
            - {name: http, containerPort: 9464}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 30
            timeoutSeconds: 10
            failureThreshold: 4
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 10
            timeoutSeconds: 10
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/tailwatch, readOnly: true}
            - {name: cache, mountPath: /var/cache/tailwatch}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: config, configMap: {name: tailwatch}}
        - {name: cache, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
