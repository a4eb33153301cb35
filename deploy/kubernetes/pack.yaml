# Optional, for a JSON feed too fast for one process. Then add `--topic, quotes.packed` to the args in run.yaml.
apiVersion: apps/v1
kind: Deployment
metadata: {name: tickcov-pack}
spec:
  replicas: 2
  selector:
    matchLabels: {app: tickcov-pack}
  template:
    metadata:
      labels: {app: tickcov-pack}
    spec:
      securityContext: {runAsNonRoot: true, runAsUser: 10001}
      containers:
        - name: pack
          image: tickcov:0.1.0
          args: [pack]
          envFrom:
            - configMapRef: {name: tickcov}
            - secretRef: {name: tickcov}
          resources:
            requests: {cpu: "1", memory: 512Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts: [{name: data, mountPath: /data}]
      volumes: [{name: data, emptyDir: {}}]
