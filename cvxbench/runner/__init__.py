"""Finding solvers, running them in isolated workers here or on a Dask cluster, and keeping their records.

Every worker imports this package, so it loads nothing. The public calls are exported by `cvxbench` itself.
"""

__all__: list[str] = []
