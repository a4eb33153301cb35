# One replica: a store has one writer. Push the image to your registry, and create the token first:
#   kubectl create secret generic tickcov --from-literal=TICKCOV_HTTP_TOKEN=...
# TICKCOV_SASL_PASSWORD belongs in the same secret.
apiVersion: v1
kind: ConfigMap
metadata: {name: tickcov}
data:
  TICKCOV_BOOTSTRAP: "kafka:9092"
  TICKCOV_TOPIC: quotes
---
apiVersion: v1
kind: Service
metadata: {name: tickcov}
spec:
  clusterIP: None
  publishNotReadyAddresses: true  # Metrics matter most while it is not ready.
  selector: {app: tickcov}
  ports: [{name: http, port: 8400}]
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: tickcov}
spec:
  serviceName: tickcov
  replicas: 1
  selector:
    matchLabels: {app: tickcov}
  template:
    metadata:
      labels: {app: tickcov}
    spec:
      terminationGracePeriodSeconds: 60
      securityContext: {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001}
      containers:
        - name: tickcov
          image: tickcov:0.1.0
          args: [run, --http, "0.0.0.0:8400"]
          envFrom:
            - configMapRef: {name: tickcov}
            - secretRef: {name: tickcov}
          ports: [{name: http, containerPort: 8400}]
          startupProbe: {httpGet: {path: /healthz, port: http}, periodSeconds: 5, failureThreshold: 24}
          livenessProbe: {httpGet: {path: /healthz, port: http}, periodSeconds: 20, timeoutSeconds: 10}
          readinessProbe: {httpGet: {path: /readyz, port: http}, periodSeconds: 10, timeoutSeconds: 10}
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
      volumes: [{name: tmp, emptyDir: {}}]
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 50Gi}
