# Rebuilds the datasets from their manifests, scores every stored solution again, and deploys the site.
# In the repository's settings, set Pages to be built by GitHub Actions.
name: Pages

on:
  push:
    branches: [main]
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: pages

jobs:
  build:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    env:
      # Commons refuses or slows a tool that gives no contact. Logs show this variable, so give it a URL.
      CVXBENCH_CONTACT: ${{ vars.CVXBENCH_CONTACT || format('{0}/{1}', github.server_url, github.repository) }}
      CVXBENCH_CACHE: /tmp/cvxbench-cache
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: python -m pip install --prefer-binary .
      - uses: actions/cache/restore@v5
        with:
          path: /tmp/cvxbench-cache/commons
          key: commons-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: commons-
      # A dataset that cannot be rebuilt is shown as not re-checked, and the next run resumes its downloads.
      - run: cvxbench rebuild --keep-going
        timeout-minutes: 40
        continue-on-error: true
      - uses: actions/cache/save@v5
        with:
          path: /tmp/cvxbench-cache/commons
          key: commons-${{ github.run_id }}-${{ github.run_attempt }}
      - run: cvxbench leaderboard --no-dev --out "$RUNNER_TEMP/site"
      - uses: actions/upload-pages-artifact@v5
        with:
          path: ${{ runner.temp }}/site

  deploy:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5
