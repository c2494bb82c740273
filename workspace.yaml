load_from:
  - python_module: ec_assets.definitions
