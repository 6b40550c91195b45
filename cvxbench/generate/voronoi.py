"""Voronoi diagrams of uniform random sites, clipped to the picture."""

import numpy as np

from cvxbench.generate.partition import Partition, split_outline


def voronoi_partition(width: float, height: float, pieces: int, rng: np.random.Generator) -> Partition:
    """The cells of `pieces` sites."""
    from scipy.spatial import Voronoi

    frame = np.array([[0, 0], [width, 0], [width, height], [0, height]], dtype=np.float64)
    # Four sites far outside bound every real cell, and own no part of the picture.
    guards = 10 * max(width, height) * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    diagram = Voronoi(np.concatenate([rng.random((pieces, 2)) * frame[2], guards]))
    ridges = np.array(diagram.ridge_vertices)
    return split_outline(frame, diagram.vertices[ridges[(ridges >= 0).all(axis=1)]])
