"""What erosion does to a corner on average, and how to undo that.

A corner of angle θ moves by r ~ U(0, ε) in a direction φ ~ U(−θ/2, θ/2) about its bisector.
"""

import numpy as np

from cvxbench.geometry import Floats, corner_angles, edge_lengths, edge_vectors

FLOOR = 0.003  # of a variance, in ε²: even the bisector is known only from the eroded corner


def bisectors(polygon: Floats) -> Floats:
    """The unit vector that halves each corner, pointing inwards."""
    edges = edge_vectors(polygon)
    directions = np.arctan2(edges[:, 1], edges[:, 0]) + corner_angles(polygon) / 2
    return np.column_stack([np.cos(directions), np.sin(directions)])


def step_moments(polygon: Floats, epsilon: float) -> tuple[Floats, Floats, Floats]:
    """For each corner of an eroded piece, in units of ε: the mean of the step that it took along its
    bisector, and that step's variance along the bisector and across it.

    The closed forms hold where edges are much longer than ε. The corrections are fitted to simulated
    erosion: beside a short edge the angle that is left says little of the clean one, and a piece smaller
    than ε only survives if its steps were short.
    """
    lengths = edge_lengths(polygon) / max(epsilon, 1e-300 * (1 + np.abs(polygon).max()))
    short = np.exp(-np.minimum(lengths, np.roll(lengths, 1)) / 1.9)
    angles = np.minimum(corner_angles(polygon), np.pi)
    angles += 0.75 * short * (1.4 - angles)
    shrink = 1 - 0.5 * np.exp(-lengths.max() / 0.32)
    mean = np.sinc(angles / (2 * np.pi)) / 2
    focus = np.sinc(angles / np.pi)  # the mean of cos 2φ
    along, across = (1 + focus) / 6 - mean**2, (1 - focus) / 6 * (1 + short)
    return mean * shrink * (1 - 0.26 * short), along * shrink**2 + FLOOR, across * shrink**2 + FLOOR


def undo_erosion(polygon: Floats, epsilon: float) -> Floats:
    """The expected clean piece: each vertex pushed back out by its mean step."""
    mean, _, _ = step_moments(polygon, epsilon)
    restored: Floats = polygon - epsilon * mean[:, None] * bisectors(polygon)
    return restored
