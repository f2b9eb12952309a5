name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.14"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - if: runner.os == 'Linux'
        run: sudo sh .ci/system-libraries dcm2niix && make test site
      - if: runner.os != 'Linux'
        uses: pyvista/setup-headless-display-action@v4
        with:
          qt: true
      - if: runner.os != 'Linux'
        run: python -m pip install --editable ".[test]"
      - if: runner.os != 'Linux'
        run: python -m pytest -n 2 --dist worksteal
