# kubectl apply -k deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
  - service.yaml
# The ConfigMap's name holds a hash of the file, so that a change rolls the workers.
configMapGenerator:
  - name: tailwatch
    files: [tailwatch.toml]
images:
  - name: tailwatch
    newName: tailwatch # where you pushed the image
    newTag: 0.1.0
