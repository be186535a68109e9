name: tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.12", "3.13", "3.14"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - name: Get PyTorch's small build, in place of the one for CUDA
        if: runner.os == 'Linux'
        run: python -m venv .venv && .venv/bin/pip install torch --index-url https://download.pytorch.org/whl/cpu
      - name: Run the README's test command
        run: |
          command=$(grep -m 1 '^python -m venv .*pytest' README.md | tr -d '\r')
          if [ "$RUNNER_OS" = Windows ]; then command=${command//.venv\/bin/.venv/Scripts}; fi
          bash -c "$command"
