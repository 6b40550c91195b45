"""The closer two edges are in length, the better. It ignores pictures."""

import numpy as np

from cvxbench import Puzzle
from cvxbench.geometry import Floats
from cvxbench.toolkit import list_edges


def compatibility(puzzle: Puzzle) -> Floats:
    """Minus the difference of the lengths."""
    lengths = list_edges(puzzle).length
    return np.asarray(-np.abs(lengths[:, None] - lengths))
