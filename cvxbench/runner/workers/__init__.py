"""The processes in which solvers run: here or on a Dask cluster, and within their limits.

A `pool` gives puzzles to workers. For each, a `supervisor` starts a `guard`, and that starts the `worker`.
"""
