apiVersion: v1
kind: ServiceAccount
metadata:
  name: sonde
  labels:
    app.kubernetes.io/name: sonde
---
# Whoever can reach Sonde can read all of this, so it has no Secrets and no ConfigMaps. Remove what you do not probe.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: sonde-read
  labels:
    app.kubernetes.io/name: sonde
rules:
  - apiGroups: [""]
    resources: [nodes, pods, services, persistentvolumes, persistentvolumeclaims]
    verbs: [get, list]
  - apiGroups: [apps]
    resources: [deployments, statefulsets, daemonsets, replicasets]
    verbs: [get, list]
  - apiGroups: [batch]
    resources: [jobs, cronjobs]
    verbs: [get, list]
  - apiGroups: [apiregistration.k8s.io]
    resources: [apiservices]
    verbs: [get, list]
  # The discovery of HTTPRoutes needs these two rules. A listener may choose its routes by the labels of their namespace.
  - apiGroups: [gateway.networking.k8s.io]
    resources: [httproutes, gateways, listenersets]
    verbs: [get, list]
  - apiGroups: [""]
    resources: [namespaces]
    verbs: [list]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: sonde-read
  labels:
    app.kubernetes.io/name: sonde
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: sonde-read
subjects:
  - kind: ServiceAccount
    name: sonde
