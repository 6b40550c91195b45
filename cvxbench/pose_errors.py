"""`rotation_error` and `translation_error`: how far pieces lie from their places, seen from the largest."""

import numpy as np

from cvxbench.geometry import diameter
from cvxbench.joins import Arrangement

UNPLACED = 90.0, 1.0
"""The errors of a piece that has no pose: that of an angle drawn at random, and the greatest distance."""


def pose_errors(given: Arrangement, true: Arrangement) -> tuple[float, float]:
    """The mean angle in degrees, and the mean distance of the centroid over the true assembly's diameter.

    The largest piece is laid on its true pose, and the means are over the other pieces that are not foreign.
    Each piece's distance counts as at most 1, so that one stray piece cannot outweigh all the rest.
    """
    own = np.flatnonzero(true.placed)
    if not len(own) or not given.placed[largest := int(own[true.areas[own].argmax()])]:
        return UNPLACED
    if not len(others := own[own != largest]):
        return 0.0, 0.0
    (turns, places), (true_turns, true_places) = given.seen_from(largest), true.seen_from(largest)
    angles = np.abs(np.angle(turns * true_turns.conj(), deg=True))
    distances = np.minimum(np.abs(places - true_places) / diameter(true.vertices()), 1)
    errors = np.where(given.placed[:, None], np.column_stack([angles, distances]), UNPLACED)
    rotation, translation = errors[others].mean(axis=0).round(9).tolist()
    return rotation, translation
