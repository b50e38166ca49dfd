# One sweep on workers that come and go. See docs/kubernetes.md.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: sweep
spec:
  # --workers is what the autoscaler sees: at most maxReplicas times a worker's cores.
  entrypoint: >-
    sweep run table4-race --address auto --workers 64
    --out /runs/table4-race --tracking-uri sqlite:////runs/mlflow.db
  # In this mode a lost head pod fails the job in a way that is retried, on a new cluster.
  submissionMode: SidecarMode
  backoffLimit: 3  # each retry resumes from the volume
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    enableInTreeAutoscaling: true
    authOptions:
      mode: token
      secretName: sweep-token  # yours, since a generated one would change with each retry
    headGroupSpec:
      serviceType: ClusterIP
      rayStartParams: {num-cpus: "0"}
      template:
        spec:
          restartPolicy: Never
          securityContext: {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000}
          containers:
            - name: head
              image: reservoir-sweep:0.1.0
              securityContext: {allowPrivilegeEscalation: false}
              resources:
                requests: {cpu: "2", memory: 6Gi}
                limits: {cpu: "2", memory: 6Gi}
              volumeMounts:
                - {name: runs, mountPath: /runs}
          volumes:
            - name: runs
              persistentVolumeClaim: {claimName: sweep-runs}
    workerGroupSpecs:
      - groupName: workers
        replicas: 0
        minReplicas: 0
        maxReplicas: 8
        rayStartParams: {}
        template:
          spec:
            securityContext: {runAsNonRoot: true, runAsUser: 1000}
            containers:
              - name: worker
                image: reservoir-sweep:0.1.0
                securityContext: {allowPrivilegeEscalation: false}
                resources:
                  requests: {cpu: "8", memory: 16Gi}
                  limits: {cpu: "8", memory: 16Gi}
