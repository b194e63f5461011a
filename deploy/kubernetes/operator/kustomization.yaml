# Sonde, and the resources that need the Prometheus Operator.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: monitoring
resources:
  - ../base
  - probe.yaml
  - rules.yaml
  - service-monitor.yaml
