name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    container:
      image: python:3.11-bookworm # .ci/run installs Debian's packages, as root
      options: --init # or the workers that tests kill would stay as zombies
    steps:
      - uses: actions/checkout@v5
      - run: .ci/run
