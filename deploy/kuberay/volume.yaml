# The run folders. In a file of its own, so that deleting the job does not delete them.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: sweep-runs
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 10Gi}
