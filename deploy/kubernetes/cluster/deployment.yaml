apiVersion: apps/v1
kind: Deployment
metadata:
  name: sonde
spec:
  template:
    spec:
      serviceAccountName: sonde
      automountServiceAccountToken: true
