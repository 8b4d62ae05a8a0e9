# Only Linux has been tested, and by running tox directly: this file has not yet run on GitHub.
name: Tests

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
  tox:
    name: ${{ matrix.tox }} on ${{ matrix.os }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, python: "3.11", tox: oldest, flags: --leave-nothing-out }
          - { os: ubuntu-latest, python: "3.12", tox: pyside6, flags: --leave-nothing-out }
          - { os: ubuntu-latest, python: "3.13", tox: py313, flags: --leave-nothing-out }
          # The reader of CZI files cannot be installed here, so its tests are left out.
          - { os: ubuntu-latest, python: "3.14", tox: py314 }
          - { os: ubuntu-latest, python: "3.11", tox: "lint,docs" }
          - { os: macos-latest, python: "3.12", tox: py312 }
          - { os: windows-latest, python: "3.12", tox: py312 }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install tox tox-uv

      - name: Run tox on a virtual screen
        if: runner.os == 'Linux'
        run: |
          scripts/setup test system
          xvfb-run -a -s '-screen 0 1366x768x24' tox -e ${{ matrix.tox }} -- ${{ matrix.flags }}

      - name: Provide OpenGL, which napari needs and Windows runners lack
        if: runner.os == 'Windows'
        uses: pyvista/setup-headless-display-action@v4
      - name: Run tox
        if: runner.os != 'Linux'
        run: tox -e ${{ matrix.tox }}
