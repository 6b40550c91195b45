"""Stage 2: the picture along every edge, at one scale.

A scale is a `gap` in pixels: the distance across which colours are to be compared. Depths and blurs are
in gaps, so that one set of constants serves every ε.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np

from cvxbench.geometry import Floats
from cvxbench.puzzle import Piece

from .edges import Floats32, Points, as_points

# The rows of an edge's samples.
CHANNELS = 8
COLOUR, DETAIL = 0, 3  # each is the first of three: shade, then two hues
SHADE_VARIANCE, HUE_VARIANCE = 6, 7

# Sampling. All are tuned. Colours are in Lab units.
SAMPLES = 32  # along each edge
OVERSAMPLING = 4  # points along the edge that are averaged for one sample
DEPTHS = np.array([0, 0.1, 0.2, 0.4, 0.55, 0.7])  # in gaps: three for a near band, then three for a far one
EXTRAPOLATION = 0.6  # of the change from the far band to the near one, continued towards the clean edge
FINE_BLUR, MIN_FINE_BLUR = 0.63, 0.2  # in gaps, and in samples: the blur that gives the colour
COARSE_BLUR, MIN_COARSE_BLUR = 1.8, 1.3  # the same, for the blur that is taken off to leave the detail
MIN_SPAN = 0.5  # in gaps: a shorter edge counts as this long
MAX_EFFECTIVE_SAMPLES = 65  # However long an edge, it is never worth more independent samples than this.

# How far a mate's colour may differ, for shade and the two hues. All are tuned.
ROUGHNESS_WEIGHT = 0.32  # the variance for each unit of squared change near the sample
MIN_VARIANCES = (0.28, 0.13, 0.13)  # where the picture is flat
DETAIL_VARIANCES = (3.0, 0.08, 0.08)  # detail weaker than this counts as noise
VARIANCE_WEIGHT = 0.3  # of the log variances, in an edge's variety
AXIS_REGULARISER = 0.02  # a variance that keeps the colour axes defined for a grey picture

# The kernel density estimate of the puzzle's colours. All are tuned.
DENSITY_SAMPLES = 256
BANDWIDTHS = (4.5, 1.5, 1.5)
MIN_DENSITY = 1e-3  # bounds the rarity

MAX_EXPONENT = 30  # a Gaussian's tail is held at exp(−30), far above where float32 underflows
POOL_HUES = np.array([[1, 0, 0], [0, 0.5, 0.5], [0, 0.5, 0.5]])  # gives both hues their mean


@dataclass(frozen=True)
class Profiles:
    """One row an edge. Rows are NaN for a piece too small to have a pixel."""

    samples: Floats32
    """(edges, CHANNELS, SAMPLES): colour, its fine detail, and the variance that a mate's colour would have
    about it, in shade and in hue."""
    effective_samples: Floats
    """How many independent samples the edge is worth."""
    rarity: Floats
    """How surprising its colours are in this puzzle."""
    variety: Floats
    """How surprising they are, given their mean."""


def sample_profiles(pieces: Iterable[tuple[Piece, Points]], lengths: Floats, gap: float) -> Profiles:
    """The profiles of pieces, each with its expected clean corners, whose edges have these `lengths`."""
    bands = np.concatenate([_bands(piece, corners, gap) for piece, corners in pieces])
    near, far = (bands @ _colour_axes(bands[:, 0] - bands[:, 1])).swapaxes(0, 1)
    spans = np.maximum(lengths / gap, MIN_SPAN)
    fine = _blur_matrices(np.maximum(FINE_BLUR * SAMPLES / spans, MIN_FINE_BLUR))
    coarse = _blur_matrices(np.hypot(COARSE_BLUR * SAMPLES / spans, MIN_COARSE_BLUR))
    outside = near + EXTRAPOLATION * (near - far)
    colour = fine @ outside
    detail = colour - coarse @ outside
    roughness = coarse @ ((colour - fine @ far) ** 2 + detail**2)
    variance = ROUGHNESS_WEIGHT * roughness @ POOL_HUES + MIN_VARIANCES
    deviation = ((colour - colour.mean(axis=1, keepdims=True)) ** 2 / variance).sum(axis=2)
    samples = np.concatenate([colour, detail / np.sqrt(DETAIL_VARIANCES), variance[..., :2]], axis=2)
    return Profiles(
        np.ascontiguousarray(samples.swapaxes(1, 2), np.float32),
        spans / (1 + spans / MAX_EFFECTIVE_SAMPLES),
        _rarity(near).mean(axis=1),
        (np.log1p(deviation) + VARIANCE_WEIGHT * np.log(variance).sum(axis=2)).mean(axis=1),
    )


def _bands(piece: Piece, clean: Points, gap: float) -> Floats32:
    """Lab colours (edges, 2 bands, SAMPLES, 3), at even steps along each edge as it was before erosion."""
    assert piece.image is not None
    starts = as_points(piece.vertices)
    along = np.exp(1j * np.angle(np.roll(starts, -1) - starts))[:, None, None]
    steps = (np.arange(SAMPLES * OVERSAMPLING) + 0.5) / (SAMPLES * OVERSAMPLING)
    offsets = ((clean - starts)[:, None] + np.outer(np.roll(clean, -1) - clean, steps))[:, None, :]
    points = starts[:, None, None] + along * (
        (offsets * along.conj()).real + 1j * (1 + gap * DEPTHS)[:, None]
    )
    places = (_pull_inside(starts, points) - (0.5 + 0.5j)).reshape(-1, len(steps))
    x, y = places.real.astype(np.float32), places.imag.astype(np.float32)
    pixels = cv2.remap(piece.image, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    rows = pixels.reshape(-1, 3, len(steps), 4).sum(axis=1, dtype=np.float32)
    sums = cv2.resize(rows, (SAMPLES, len(rows)), interpolation=cv2.INTER_AREA)
    lab = cv2.cvtColor(np.minimum(sums[..., :3] / np.maximum(sums[..., 3:], 1), 1), cv2.COLOR_RGB2Lab)
    return np.where(sums[..., 3:] > 0, lab, np.nan).astype(np.float32).reshape(-1, 2, SAMPLES, 3)


def _pull_inside(corners: Points, points: Points) -> Points:
    """Points moved towards the middle until they are a pixel clear of every edge.

    Some images have no mask.
    """
    middle = corners.mean()
    spokes, excess = points - middle, np.ones(points.shape)
    for corner, back in zip(corners, np.exp(-1j * np.angle(np.roll(corners, -1) - corners)), strict=True):
        room = max(((middle - corner) * back).imag - 1, 1e-6)
        excess = np.maximum(excess, (spokes * (-back / room)).imag)
    return np.asarray(middle + spokes / excess)


def _colour_axes(steps: Floats32) -> Floats32:
    """Axes along which this picture's colour `steps` are uncorrelated: the largest first, the others alike.

    The first is mostly light and shade. Taking it out of Lab's a and b leaves them far more telling.
    """
    steps = np.nan_to_num(steps.reshape(-1, 3))
    variances, axes = np.linalg.eigh(steps.T @ steps / len(steps) + AXIS_REGULARISER * np.eye(3))
    balance = (variances[1] / variances[0]) ** 0.25
    return np.asarray(axes[:, ::-1] * [1, 1 / balance, balance], np.float32)


def _blur_matrices(widths: Floats) -> Floats32:
    """For each edge, the matrix that blurs its samples by a Gaussian of that width."""
    apart = np.subtract.outer(np.arange(SAMPLES), np.arange(SAMPLES)).astype(np.float32)
    weights = np.exp(-np.minimum((apart / widths.astype(np.float32)[:, None, None]) ** 2 / 2, MAX_EXPONENT))
    return np.asarray(weights / weights.sum(axis=2, keepdims=True))


def _rarity(colours: Floats32) -> Floats:
    """−log of how common each colour is in this puzzle, by a kernel estimate from some of its samples."""
    points = colours.reshape(-1, 3) / np.array(BANDWIDTHS, np.float32)
    known, channels = points[np.isfinite(points[:, 0])], np.ascontiguousarray(points.T)
    density = np.zeros(len(points), np.float32)
    for other in known[np.linspace(0, len(known) - 1, DENSITY_SAMPLES if len(known) else 0).astype(int)]:
        squared_distances = ((channels - other[:, None]) ** 2).sum(axis=0)
        density += np.exp(-np.minimum(squared_distances / 2, MAX_EXPONENT)) / DENSITY_SAMPLES
    return np.asarray(-np.log(density + MIN_DENSITY), np.float64).reshape(colours.shape[:2])
