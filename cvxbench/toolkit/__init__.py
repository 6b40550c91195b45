"""Parts for solvers. Those that load OpenCV, Box2D or torch are imported from their own modules:

`pictorial` (edge strips and their score), `extrapolation`, `diffusion` and `springs`.
"""

from cvxbench.toolkit.aggregates import Aggregate, merge_ranked
from cvxbench.toolkit.budget import Budget
from cvxbench.toolkit.cycles import Cycle, find_cycles
from cvxbench.toolkit.erosion import undo_erosion
from cvxbench.toolkit.graph import MatingGraph, match_lengths
from cvxbench.toolkit.options import check_range
from cvxbench.toolkit.placement import chain_poses, fit_poses

__all__ = [
    "Aggregate",
    "Budget",
    "Cycle",
    "MatingGraph",
    "chain_poses",
    "check_range",
    "find_cycles",
    "fit_poses",
    "match_lengths",
    "merge_ranked",
    "undo_erosion",
]
