"""What straight cuts say about a pair of edges: the two angles at each end of a mating sum to π."""

import numpy as np

from cvxbench.geometry import Floats

from .edges import ANGLE, LENGTH, NEXT_ANGLE, Floats32, Records
from .pairs import Evidence, Pairs

# All are tuned.
ANGLE_WEIGHT = 0.8  # The four matings round a crossing make only three independent claims about its angles.
MIN_ANGLE_RATIO = 1e-3  # the least likelihood ratio that angles can give, to allow for outliers
KEEPS_SHAPE_PROBABILITY = 0.3  # that erosion leaves a tiny piece's angles as they were
KEPT_ANGLE_ERROR = 0.06  # in radians: the standard deviation of the sum of such angles
UNRELATED_ANGLE_VARIANCE = 0.8  # of that sum, for edges that are not mates


def cut_evidence(edges: Records, pairs: Pairs) -> Evidence:
    """The evidence of the angles, for crossing cuts."""
    ordered = edges[pairs.by_length]
    next_angles = edges["angle"][ordered["after"]]
    eroded_sums = ordered["eroded_angle"] + edges["eroded_angle"][ordered["after"]]

    def evidence(a: slice, b: slice) -> Floats32:
        one, other = ordered[a, None], ordered[b]
        x, y = one["angle"] + next_angles[b] - np.pi, next_angles[a, None] + other["angle"] - np.pi
        kept = _kept_shape(one, other, eroded_sums[a, None] + eroded_sums[b])
        return (_straightness(one, other, x, y) + kept).astype(np.float32)

    return evidence


def _straightness(one: Records, other: Records, x: Floats, y: Floats) -> Floats:
    """From `x` and `y`, by which the angles at the two ends exceed π."""
    s, t = (np.moveaxis(side["covariance"], (-2, -1), (0, 1)) for side in (one, other))
    # Given the difference in length, which errs together with the angles.
    variance = s[LENGTH, LENGTH] + t[LENGTH, LENGTH]
    with_x, with_y = s[LENGTH, ANGLE] - t[LENGTH, NEXT_ANGLE], s[LENGTH, NEXT_ANGLE] - t[LENGTH, ANGLE]
    longer = (one["length"] - other["length"]) / variance
    x, y = x - with_x * longer, y - with_y * longer
    xx = s[ANGLE, ANGLE] + t[NEXT_ANGLE, NEXT_ANGLE] - with_x**2 / variance
    yy = s[NEXT_ANGLE, NEXT_ANGLE] + t[ANGLE, ANGLE] - with_y**2 / variance
    xy = s[ANGLE, NEXT_ANGLE] + t[ANGLE, NEXT_ANGLE] - with_x * with_y / variance
    determinant = xx * yy - xy * xy
    chi2 = (yy * x * x - 2 * xy * x * y + xx * y * y) / determinant
    # Against unrelated corners, whose sum has a spread of about 1 radian.
    ratio = np.exp(-chi2 / 2) * np.sqrt((1 + xx) * (1 + yy) / determinant)
    return np.asarray(ANGLE_WEIGHT * np.log(ratio + MIN_ANGLE_RATIO))


def _kept_shape(one: Records, other: Records, angle_sum: Floats) -> Floats:
    """To first order a tiny piece's angles say nothing, yet it often shrinks and keeps its shape."""
    variance = KEPT_ANGLE_ERROR**2 + sum(
        side["covariance"][..., ANGLE:, ANGLE:].sum(axis=(-2, -1)) * ~side["tiny"] for side in (one, other)
    )
    chi2 = (angle_sum - 2 * np.pi) ** 2 / variance
    ratio = np.exp(-chi2 / 2) * np.sqrt(1 + UNRELATED_ANGLE_VARIANCE / variance)
    return np.asarray(np.log1p(KEEPS_SHAPE_PROBABILITY * (ratio - 1)) * (one["tiny"] | other["tiny"]))
