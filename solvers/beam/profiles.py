"""Stage 2: the picture along every edge, at one scale.

A scale is a `gap` in pixels: the distance across which colours are to be compared. Depths and blurs are
in gaps, so that one set of constants serves every ε.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from cvxbench.geometry import Floats
from cvxbench.puzzle import Piece

from .edges import Points, as_points
from .pairs import Table

SAMPLES, OVERSAMPLING = 32, 4
DEPTHS = np.array([0, 0.1, 0.2, 0.4, 0.55, 0.7])  # a near band, then a far one
MOST_SPAN = 65  # However long an edge, its samples are never worth more independent ones than this.


@dataclass(frozen=True)
class Profiles:
    """One row an edge. Rows are NaN for a piece too small to have a pixel."""

    samples: Table
    """(edges, 8, SAMPLES): colour (3), its fine detail (3), and the variance that a mate's colour would have
    about it, along the first channel and along the other two."""
    spans: Floats
    """How many independent samples the edge is worth."""
    rarity: Floats
    """How surprising its colours are in this puzzle."""
    variety: Floats
    """How surprising they are, given their mean."""


def sample_profiles(pieces: Iterable[tuple[Piece, Points]], lengths: Floats, gap: float) -> Profiles:
    """The profiles of pieces, each with its expected clean corners, whose edges have these `lengths`."""
    bands = np.concatenate([_bands(piece, corners, gap) for piece, corners in pieces])
    near, far = (bands @ _colour_axes(bands[:, 0] - bands[:, 1])).swapaxes(0, 1)
    spans = np.maximum(lengths / gap, 0.5)
    fine = _smoother(np.maximum(0.63 * SAMPLES / spans, 0.2))
    coarse = _smoother(np.hypot(1.8 * SAMPLES / spans, 1.3))
    outside = near + 0.6 * (near - far)  # extrapolated towards the clean edge
    colour = fine @ outside
    detail = colour - coarse @ outside
    rough = coarse @ ((colour - fine @ far) ** 2 + detail**2)
    variance = 0.32 * rough @ np.array([[1, 0, 0], [0, 0.5, 0.5], [0, 0.5, 0.5]]) + [0.28, 0.13, 0.13]
    deviation = ((colour - colour.mean(axis=1, keepdims=True)) ** 2 / variance).sum(axis=2)
    samples = np.concatenate([colour, detail / np.sqrt([3.0, 0.08, 0.08]), variance[..., :2]], axis=2)
    return Profiles(
        np.ascontiguousarray(samples.swapaxes(1, 2), np.float32),
        spans / (1 + spans / MOST_SPAN),
        _rarity(near).mean(axis=1),
        (np.log1p(deviation) + 0.3 * np.log(variance).sum(axis=2)).mean(axis=1),
    )


def _bands(piece: Piece, clean: Points, gap: float) -> Table:
    """Lab colours (edges, 2 bands, SAMPLES, 3), at even steps along each edge as it was before erosion."""
    assert piece.image is not None
    starts = as_points(piece.vertices)
    along = np.exp(1j * np.angle(np.roll(starts, -1) - starts))[:, None, None]
    steps = (np.arange(SAMPLES * OVERSAMPLING) + 0.5) / (SAMPLES * OVERSAMPLING)
    offsets = ((clean - starts)[:, None] + np.outer(np.roll(clean, -1) - clean, steps))[:, None, :]
    points = starts[:, None, None] + along * (
        (offsets * along.conj()).real + 1j * (1 + gap * DEPTHS)[:, None]
    )
    places = (_drawn_inside(starts, points) - (0.5 + 0.5j)).reshape(-1, len(steps))
    x, y = places.real.astype(np.float32), places.imag.astype(np.float32)
    pixels = cv2.remap(piece.image, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    rows = pixels.reshape(-1, 3, len(steps), 4).sum(axis=1, dtype=np.float32)
    sums = cv2.resize(rows, (SAMPLES, len(rows)), interpolation=cv2.INTER_AREA)
    lab = cv2.cvtColor(np.minimum(sums[..., :3] / np.maximum(sums[..., 3:], 1), 1), cv2.COLOR_RGB2Lab)
    return np.where(sums[..., 3:] > 0, lab, np.nan).astype(np.float32).reshape(-1, 2, SAMPLES, 3)


def _drawn_inside(corners: Points, points: Points) -> Points:
    """Points drawn towards the middle until a pixel clear of every edge: some images have no mask."""
    middle = corners.mean()
    spokes, excess = points - middle, np.ones(points.shape)
    for corner, back in zip(corners, np.exp(-1j * np.angle(np.roll(corners, -1) - corners)), strict=True):
        room = max(((middle - corner) * back).imag - 1, 1e-6)
        excess = np.maximum(excess, (spokes * (-back / room)).imag)
    return np.asarray(middle + spokes / excess)


def _colour_axes(steps: Table) -> NDArray[np.float32]:
    """Axes along which this picture's colour `steps` are uncorrelated: the largest first, the others alike.

    The first is mostly light and shade. Taking it out of Lab's a and b leaves them far more telling.
    """
    steps = np.nan_to_num(steps.reshape(-1, 3))
    variances, axes = np.linalg.eigh(steps.T @ steps / len(steps) + 0.02 * np.eye(3))
    balance = (variances[1] / variances[0]) ** 0.25
    return np.asarray(axes[:, ::-1] * [1, 1 / balance, balance], np.float32)


def _smoother(widths: Floats) -> Table:
    """For each edge, the matrix that blurs its samples by a Gaussian of that width."""
    apart = np.subtract.outer(np.arange(SAMPLES), np.arange(SAMPLES)).astype(np.float32)
    weights = np.exp(-np.minimum((apart / widths.astype(np.float32)[:, None, None]) ** 2 / 2, 30))
    return np.asarray(weights / weights.sum(axis=2, keepdims=True))


def _rarity(colours: Table) -> Floats:
    """−log of how common each colour is in this puzzle, by a kernel estimate from 256 of its samples."""
    points = colours.reshape(-1, 3) / np.array([4.5, 1.5, 1.5], np.float32)
    known, channels = points[np.isfinite(points[:, 0])], np.ascontiguousarray(points.T)
    density = np.zeros(len(points), np.float32)
    for other in known[np.linspace(0, len(known) - 1, 256 if len(known) else 0).astype(int)]:
        density += np.exp(-np.minimum(((channels - other[:, None]) ** 2).sum(axis=0) / 2, 30)) / 256
    return np.asarray(-np.log(density + 1e-3), np.float64).reshape(colours.shape[:2])
