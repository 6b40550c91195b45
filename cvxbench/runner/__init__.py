"""Finding solvers, loading them, and running them in isolated workers.

Every worker imports this package, so it loads nothing. The public calls are exported by `cvxbench` itself.
"""

__all__: list[str] = []
