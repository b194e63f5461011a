# A second file beside the base's modules.yaml.
apiVersion: v1
kind: ConfigMap
metadata:
  name: sonde
data:
  kubernetes.yaml: |
    modules:
      kubernetes:
        prober: kubernetes
    # The job `suites` scrapes these. Add your own resources, such as deployment/shop/*.
    suites:
      kubernetes:
        components:
          nodes: { module: kubernetes, target: "node/*" }
          system: { module: kubernetes, target: "deployment/kube-system/*" }
