# For whoever hosts the project on GitHub. docs/architecture.md says where these have been run.
name: tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  tests:
    name: ${{ matrix.os }}, ${{ matrix.environments }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        environments: ["tests,install"]
        include:
          - os: ubuntu-latest
            environments: lint,docs,bounds,py311-oldest,py313-pyside6
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          # The last is the default.
          python-version: |
            3.13
            3.11
      - name: Install Qt's libraries and a virtual screen
        if: runner.os == 'Linux'
        run: sudo python3 scripts/system_packages.py
      - name: Install OpenGL in software
        if: runner.os == 'Windows'
        uses: pyvista/setup-headless-display-action@v3
      - name: Test
        run: python scripts/test -e "${{ matrix.environments }}" --skip-missing-interpreters false
