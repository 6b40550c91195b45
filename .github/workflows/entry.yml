# Runs a pull request's solver again, and compares its scores with the submitted ones.
# That is a stranger's code, so it gets no secret, no write access and no stored credential.
name: Entry

on:
  pull_request:
    paths: ["leaderboard/**"]

permissions:
  contents: read

concurrency:
  group: entry-${{ github.ref }}
  cancel-in-progress: true

jobs:
  reproduce:
    runs-on: ubuntu-latest
    timeout-minutes: 300
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 2 # the merge commit, and as its first parent the base branch
          persist-credentials: false
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Install the base branch's runner and scorer, not the pull request's
        run: |
          git worktree add --detach "$RUNNER_TEMP/base" HEAD^1
          python -m pip install "$RUNNER_TEMP/base"
      - name: Install what the solvers need
        if: hashFiles('solvers/requirements.txt') != ''
        run: python -m pip install -r solvers/requirements.txt
      - run: cvxbench reproduce --since HEAD^1
