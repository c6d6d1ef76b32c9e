name: installers

on:
  workflow_dispatch:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  package:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { system: windows, builder: ubuntu-latest }
          - { system: linux, builder: ubuntu-latest }
          - { system: macos, builder: macos-latest }
          - { system: macos, builder: macos-15-intel }
    runs-on: ${{ matrix.builder }}
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: mamba-org/setup-micromamba@v2
      - run: python run.py package ${{ matrix.system }}
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.system }}-built-on-${{ matrix.builder }}
          path: dist/*
          compression-level: 0
