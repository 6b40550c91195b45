"""Parts for solvers. Those that load OpenCV, Box2D or torch are imported from their own modules:

`pictorial` (the paper's score), `calibration`, `extrapolation`, `diffusion` and `springs`.
"""

from cvxbench.scoring.edges import list_edges
from cvxbench.toolkit.aggregates import Aggregate, merge_ranked
from cvxbench.toolkit.budget import Budget
from cvxbench.toolkit.compatibility import Compatibility, edge_strips
from cvxbench.toolkit.cycles import Cycle, find_cycles
from cvxbench.toolkit.erosion import undo_erosion
from cvxbench.toolkit.graph import MatingGraph, match_lengths
from cvxbench.toolkit.options import check_range
from cvxbench.toolkit.placement import chain_poses, fit_poses
from cvxbench.toolkit.stages import report_stage

__all__ = [
    "Aggregate",
    "Budget",
    "Compatibility",
    "Cycle",
    "MatingGraph",
    "chain_poses",
    "check_range",
    "edge_strips",
    "find_cycles",
    "fit_poses",
    "list_edges",
    "match_lengths",
    "merge_ranked",
    "report_stage",
    "undo_erosion",
]
