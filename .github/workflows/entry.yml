# Runs a pull request's solver again, and compares its scores with the submitted ones.
# It fails too if the pull request changes a published benchmark.
# The solver is a stranger's code, so it gets no secret, no write access and no stored credential.
name: Entry

on:
  pull_request:
    paths: ["leaderboard/**", "cvxbench/store/benchmarks/shipped/**"]

permissions:
  contents: read

concurrency:
  group: entry-${{ github.ref }}
  cancel-in-progress: true

jobs:
  reproduce:
    # The owner's own branch `frescoes` records digests, which no entry may do.
    if: github.head_ref != 'frescoes' || github.event.pull_request.head.repo.full_name != github.repository
    runs-on: ubuntu-latest
    timeout-minutes: 300
    env:
      # Commons refuses or slows a tool that gives no contact. Logs show this variable, so give it a URL.
      CVXBENCH_CONTACT: ${{ vars.CVXBENCH_CONTACT || format('{0}/{1}', github.server_url, github.repository) }}
      CVXBENCH_CACHE: /tmp/cvxbench-cache
    steps:
      - uses: actions/checkout@v6
        with:
          fetch-depth: 2 # the merge commit, and as its first parent the base branch
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Install the base branch's runner and scorer, not the pull request's
        run: |
          git worktree add --detach "$RUNNER_TEMP/base" HEAD^1
          # torch's build for GPUs would fill the disk.
          python -m pip install uv
          uv pip install --system --no-cache --torch-backend cpu torch
          python -m pip install --no-cache-dir --prefer-binary "$RUNNER_TEMP/base[learn]"
      - name: Install what the solvers need
        if: hashFiles('solvers/requirements.txt') != ''
        run: python -m pip install --no-cache-dir --prefer-binary -r solvers/requirements.txt
      - uses: actions/cache/restore@v5
        with:
          path: /tmp/cvxbench-cache/commons
          key: commons-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: commons-
      - run: cvxbench reproduce --since HEAD^1
