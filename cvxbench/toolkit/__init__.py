"""Parts for solvers: candidate matings, edge strips, extrapolation, cycles and placement."""

from cvxbench.toolkit.placement import chain_poses, fit_poses

__all__ = ["chain_poses", "fit_poses"]
