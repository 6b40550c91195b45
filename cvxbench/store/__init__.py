"""Our own datasets on disk: plans, building, versions, manifests and checks."""
