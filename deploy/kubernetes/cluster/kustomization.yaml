# Sonde, with all that the kubernetes prober and the discovery of HTTPRoutes need.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: monitoring
resources:
  # With the Prometheus Operator, write ../operator instead.
  - ../base
  - rbac.yaml
  - network-policy.yaml
patches:
  - path: configmap.yaml
  - path: deployment.yaml
# For a Prometheus resource's additionalScrapeConfigs, which takes only a Secret.
secretGenerator:
  - name: sonde-scrape-jobs
    files: [scrape-jobs.yaml]
    options:
      disableNameSuffixHash: true
      labels:
        app.kubernetes.io/name: sonde
