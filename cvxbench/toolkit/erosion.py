"""What erosion does to a corner on average, and how to undo that.

A corner of angle θ moves by r ~ U(0, ε) in a direction φ ~ U(−θ/2, θ/2) about its bisector.
"""

import numpy as np

from cvxbench.geometry import Floats, corner_angles, edge_vectors


def bisectors(polygon: Floats) -> Floats:
    """The unit vector that halves each corner, pointing inwards."""
    edges = edge_vectors(polygon)
    directions = np.arctan2(edges[:, 1], edges[:, 0]) + corner_angles(polygon) / 2
    return np.column_stack([np.cos(directions), np.sin(directions)])


def step_moments(angles: Floats) -> tuple[Floats, Floats, Floats]:
    """For ε = 1: a corner's mean step along its bisector, and the step's variance along it and across it."""
    angles = np.minimum(angles, np.pi)
    mean = np.sinc(angles / (2 * np.pi)) / 2
    focus = np.sinc(angles / np.pi)  # the mean of cos 2φ
    return mean, (1 + focus) / 6 - mean**2, (1 - focus) / 6


def undo_erosion(polygon: Floats, epsilon: float) -> Floats:
    """The expected clean piece: each vertex pushed back out by its mean step."""
    mean, _, _ = step_moments(corner_angles(polygon))
    restored: Floats = polygon - epsilon * mean[:, None] * bisectors(polygon)
    return restored
