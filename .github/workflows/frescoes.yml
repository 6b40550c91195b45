# Builds the two benchmarks of frescoes on Wikimedia Commons, and runs every bundled solver on them.
# The results go to the branch `frescoes`, for the owner to look at and merge. If the run stops early,
# start it again: it goes on from that branch.
name: Frescoes

on:
  workflow_dispatch:

permissions:
  contents: write

concurrency:
  group: frescoes

jobs:
  baselines:
    runs-on: ubuntu-latest
    timeout-minutes: 355
    env:
      # Commons asks for a contact. Logs show variables, so keep an e-mail address in a secret of this name.
      CVXBENCH_CONTACT: ${{ secrets.CVXBENCH_CONTACT || format('{0}/{1}', github.server_url, github.repository) }}
      CVXBENCH_CACHE: /tmp/cvxbench-cache
    steps:
      - uses: actions/checkout@v6
        with:
          fetch-depth: 0
      - name: Go on from an earlier run
        run: |
          git config user.name "github-actions[bot]"
          git config user.email "41898282+github-actions[bot]@users.noreply.github.com"
          git switch -C frescoes
          if git rev-parse --verify --quiet origin/frescoes; then git merge --no-edit origin/frescoes; fi
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Install, with torch's build for CPUs, since that for GPUs would fill the disk
        run: |
          python -m pip install uv
          uv pip install --system --no-cache --torch-backend cpu torch
          python -m pip install --no-cache-dir --prefer-binary --editable ".[learn]"
      - uses: actions/cache/restore@v5
        with:
          path: /tmp/cvxbench-cache/commons
          key: commons-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: commons-
      - run: cvxbench baselines polygons fragments
        timeout-minutes: 330
      - uses: actions/cache/save@v5
        if: always()
        with:
          path: /tmp/cvxbench-cache/commons
          key: commons-${{ github.run_id }}-${{ github.run_attempt }}
      - name: Keep whatever is finished
        if: always()
        run: |
          git add leaderboard cvxbench/store/benchmarks/shipped
          git diff --cached --quiet || git commit -m "Add the bundled solvers' results on frescoes"
          git push origin frescoes
      - name: Offer the contact sheets and the site for a look
        uses: actions/upload-artifact@v6
        if: always()
        with:
          name: frescoes
          path: |
            datasets/*/v*/contact-sheet*
            leaderboard/site
