# A thin conda wrapper over the pinned requirements. The project's CI uses make and pip, so this file is untested.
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
