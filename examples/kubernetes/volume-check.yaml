# Every 10 minutes, writes to a new volume and reads it back. Sonde only reads when that last succeeded:
# probe cronjob/monitoring/volume-check with a kubernetes module that has max_age: 25m.
apiVersion: batch/v1
kind: CronJob
metadata: { name: volume-check, namespace: monitoring }
spec:
  schedule: "*/10 * * * *"
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      # A run whose volume never attaches must end, or it would hold up all later ones.
      activeDeadlineSeconds: 300
      backoffLimit: 0
      # Deleting the Job deletes its pod, and with it the volume.
      ttlSecondsAfterFinished: 120
      template:
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 65534
            fsGroup: 65534
            seccompProfile: { type: RuntimeDefault }
          containers:
            - name: check
              image: busybox:1.37
              workingDir: /data
              command:
                - sh
                - -ec
                - |
                  text="$(date) $(hostname)"
                  echo "$text" | dd of=check conv=fsync
                  test "$(cat check)" = "$text"
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: { drop: [ALL] }
              volumeMounts:
                - { name: data, mountPath: /data }
          volumes:
            - name: data
              ephemeral:
                volumeClaimTemplate:
                  # Add storageClassName to check a class other than the default.
                  spec:
                    accessModes: [ReadWriteOnce]
                    resources: { requests: { storage: 1Gi } }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: { name: sonde-volume-check, namespace: monitoring }
rules:
  - { apiGroups: [batch], resources: [cronjobs], resourceNames: [volume-check], verbs: [get] }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: { name: sonde-volume-check, namespace: monitoring }
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: sonde-volume-check }
subjects:
  - { kind: ServiceAccount, name: sonde, namespace: monitoring }
