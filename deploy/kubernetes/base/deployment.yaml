apiVersion: apps/v1
kind: Deployment
metadata:
  name: sonde
  labels:
    app.kubernetes.io/name: sonde
spec:
  # No `replicas`: the autoscaler owns that field, and every `kubectl apply` would undo its choice.
  selector:
    matchLabels:
      app.kubernetes.io/name: sonde
  strategy:
    rollingUpdate:
      maxSurge: 1
      maxUnavailable: 0
  template:
    metadata:
      labels:
        app.kubernetes.io/name: sonde
    spec:
      automountServiceAccountToken: false
      # The preStop pause, and time for the longest probe to finish.
      terminationGracePeriodSeconds: 135
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        seccompProfile:
          type: RuntimeDefault
        # Ping sockets for Sonde's group. Kubernetes counts this sysctl as safe.
        sysctls:
          - name: net.ipv4.ping_group_range
            value: "1000 1000"
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: sonde
      containers:
        - name: sonde
          image: sonde
          imagePullPolicy: IfNotPresent
          args:
            - --config.file=/etc/sonde
            - --config.enable-auto-reload
            - --config.auto-reload-interval=10
          ports:
            - name: http
              containerPort: 9115
          # Patient, because restarting a busy replica only moves its load to the others.
          livenessProbe:
            httpGet:
              path: /-/healthy
              port: http
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet:
              path: /-/ready
              port: http
            periodSeconds: 5
            timeoutSeconds: 3
          # Keeps serving until every node has taken the pod out of the Service.
          lifecycle:
            preStop:
              exec:
                command: [sleep, "5"]
          # No CPU limit: throttling would count as the targets' latency.
          resources:
            requests:
              cpu: 500m
              memory: 256Mi
            limits:
              memory: 1Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          # The whole folder, because a subPath mount is never updated.
          volumeMounts:
            - name: config
              mountPath: /etc/sonde
              readOnly: true
      volumes:
        - name: config
          configMap:
            name: sonde
