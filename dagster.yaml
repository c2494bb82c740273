# Read by `dagster dev` in this folder. `ec-assets ui` keeps its own, in the project.
telemetry:
  enabled: false
nux:  # the newsletter dialog
  enabled: false
