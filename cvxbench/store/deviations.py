"""How far a polygon puzzle is from exact: the steps of its vertices, and the gaps between its mates."""

from collections.abc import Sequence

import numpy as np

from cvxbench.geometry import Floats
from cvxbench.puzzle import Mating

ROUNDING = 1e-5  # of the diameter: published coordinates went through 32-bit floats or a few decimals


def largest_step(outlines: Sequence[Floats], others: Sequence[Floats]) -> float:
    """The greatest distance between a vertex and its counterpart."""
    return float(np.hypot(*(np.concatenate(outlines) - np.concatenate(others)).T).max())


def mate_gaps(placed: Sequence[Floats], matings: Sequence[Mating]) -> Floats:
    """For each mating, the larger distance between the ends that meet."""
    ends = [
        (
            placed[p][e] - placed[q][(f + 1) % len(placed[q])],
            placed[p][(e + 1) % len(placed[p])] - placed[q][f],
        )
        for p, e, q, f in matings
    ]
    gaps: Floats = np.linalg.norm(np.reshape(ends, (-1, 2, 2)), axis=2).max(axis=1)
    return gaps
