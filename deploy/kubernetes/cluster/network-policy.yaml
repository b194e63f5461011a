# A probe can show a resource, such as a pod with its `env`, so only pods in Sonde's own namespace may ask for one.
# If Prometheus runs in another namespace, add a namespaceSelector for it under `from`.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: sonde
  labels:
    app.kubernetes.io/name: sonde
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: sonde
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector: {}
