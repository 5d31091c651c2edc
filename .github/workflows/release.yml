# Runs the tests on the real @std packages, and publishes to JSR when a tag names the version.
name: Test and publish

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    name: ${{ matrix.os }}${{ matrix.untried && ' (never run so far)' || '' }}
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, untried: false }
          # The tests have never run on these two, so a failure there holds up no release.
          # Set `untried` to false once one has passed.
          - { os: macos-latest, untried: true }
          - { os: windows-latest, untried: true }
    runs-on: ${{ matrix.os }}
    continue-on-error: ${{ matrix.untried }}
    timeout-minutes: 30
    defaults:
      run:
        shell: bash
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
        with:
          # The tests against the releases take them from git's history.
          fetch-depth: 0
      - uses: denoland/setup-deno@v2
        with:
          deno-version: 2.9.6
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - run: deno fmt --check
      - run: deno lint
      # Without the tasks' import map, every test and child process has the real @std.
      - run: >-
          deno test -A --parallel --v8-flags=--expose-gc --sanitize-ops --sanitize-resources
          --doc --ignore=tests/interop,tests/bench tests mod.ts codec rpc bus metrics
      - name: Check against the releases
        run: deno test -A tests/interop/release_{rpc,bus,exact,metrics,series,stored}_test.ts
      - run: npm pack

  publish:
    if: startsWith(github.ref, 'refs/tags/v')
    needs: test
    runs-on: ubuntu-latest
    permissions:
      contents: read
      id-token: write
    steps:
      - uses: actions/checkout@v4
      - uses: denoland/setup-deno@v2
        with:
          deno-version: 2.9.6
      - name: Check that the tag is the version in deno.json
        run: test "$GITHUB_REF_NAME" = "v$(jq -r .version deno.json)"
      - run: deno publish
