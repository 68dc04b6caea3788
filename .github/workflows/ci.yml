name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          # Both go on PATH: PyMC 5 is tested on the first, and PyMC 6 on the second.
          python-version: |
            3.11
            3.12
      - run: bash .ci/run
