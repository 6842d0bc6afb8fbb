# The pinned requirements, for conda and for Binder. `make conda` builds it with micromamba and tries it, as CI does.
name: scn
channels:
  - conda-forge
dependencies:
  - python=3.11
  - make
  - pip
  - pip:
      - -r requirements.txt
      - -e .
      - notebook  # Binder's own is too old for our JupyterLab. Naming it makes pip upgrade it
