name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  # The stages of .ci/run, side by side. PyMC 5 is tested on Python 3.11, and PyMC 6 on 3.12.
  check:
    name: ${{ matrix.name }}
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        include:
          - { name: lint-5, python: "3.11", task: lint }
          - { name: lint-6, python: "3.12", task: lint }
          - { name: test-5, python: "3.11", task: test }
          - { name: test-6, python: "3.12", task: test }
          - { name: slow-6, python: "3.12", task: test --all -m slow }
          - { name: docs, python: "3.11", task: docs -q -D nb_execution_mode=off }
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: pyproject.toml
      - uses: actions/cache@v4
        with:
          path: ~/compiled
          key: ${{ matrix.name }}-${{ hashFiles('pyproject.toml', 'pymc_abc_partition/**/*.py') }}
          restore-keys: ${{ matrix.name }}-
      # numba drops what it compiled if a file's time changes. Our cache's names cover the contents.
      - run: git ls-files -z '*.py' | xargs -0 touch --date 2020-01-01
      - run: |
          export NUMBA_CACHE_DIR=~/compiled/numba PYTENSOR_FLAGS=base_compiledir=$HOME/compiled/pytensor
          python run.py ${{ matrix.task }}
