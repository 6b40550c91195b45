"""Stage 2: how well the pictures continue across a pair of edges.

Everything is measured in gaps, the expected distance between the pixels that two mates still have, so one
set of constants serves every ε. They were fitted by logistic regression on pieces of 13 frescoes.
"""

import math

import cv2
import numpy as np
from numba import njit
from numpy.typing import NDArray

from cvxbench.geometry import Floats
from cvxbench.puzzle import Piece, Puzzle
from cvxbench.toolkit.erosion import undo_erosion

from .edges import Records, unit_length
from .pairs import Pairs, Table
from .tune import T

SAMPLES, OVERSAMPLING = 32, 4
DEPTHS = np.array([0, 0.1, 0.2, 0.4, 0.55, 0.7])  # in gaps: a near band, then a far one
LAB, DETAIL, ROUGHNESS = slice(0, 3), slice(3, 6), slice(6, 8)
FLOOR = -7.0  # A crack or an outline can run right along a true mating.


def describe_colours(puzzle: Puzzle, edges: Records) -> tuple[Table, Floats, Floats]:
    """For each edge: its profile (SAMPLES, 8), how rare its colours are, and how many samples it is worth."""
    gap = 2 + 0.6 * puzzle.epsilon
    near, far = np.concatenate([_bands(piece, puzzle.epsilon, gap) for piece in puzzle.pieces]).swapaxes(0, 1)
    spans = np.maximum(edges["length"] * unit_length(puzzle) / gap, 0.5)
    fine = _smoother(np.maximum(0.63 * SAMPLES / spans, 0.2))
    coarse = _smoother(np.hypot(1.8 * SAMPLES / spans, 1.3))
    outside = near + 0.6 * (near - far)  # extrapolated towards the clean edge
    colour = fine @ outside
    detail = colour - coarse @ outside
    rough = coarse @ ((colour - fine @ far) ** 2 + detail**2)
    roughness = 0.32 * np.stack([rough[..., 0], rough[..., 1:].mean(axis=-1)], axis=-1) + [0.28, 0.13]
    profiles = np.concatenate([colour, detail / np.sqrt([3.0, 0.08, 0.08]), roughness], axis=-1)
    return profiles.astype(np.float32), _rarity(near).mean(axis=1), spans / (1 + spans / 65)


def _bands(piece: Piece, epsilon: float, gap: float) -> Table:
    """Lab colours (edges, 2 bands, SAMPLES, 3), at even steps along each edge as it was before erosion."""
    assert piece.image is not None
    starts, clean = piece.vertices @ [1, 1j], undo_erosion(piece.vertices, epsilon) @ [1, 1j]
    along = np.exp(1j * np.angle(np.roll(starts, -1) - starts))
    steps = (np.arange(SAMPLES * OVERSAMPLING) + 0.5) / (SAMPLES * OVERSAMPLING)
    offsets = (clean - starts)[:, None] + np.outer(np.roll(clean, -1) - clean, steps)
    local = (offsets * along.conj()[:, None]).real[:, None, :] + 1j * (1 + gap * DEPTHS)[:, None]
    # Draw each point towards the middle until it is a pixel clear of every edge: not all images have a mask.
    middle = starts.mean()
    spokes = (starts - middle)[:, None, None] + along[:, None, None] * local
    excess = np.ones(spokes.shape)
    for start, direction in zip(starts, along.conj(), strict=True):
        excess = np.maximum(excess, -(spokes * direction).imag / max(((middle - start) * direction).imag - 1, 1e-6))
    x, y = (part.astype(np.float32).reshape(-1, len(steps)) - 0.5 for part in _parts(middle + spokes / excess))
    pixels = cv2.remap(piece.image, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    sums = pixels.reshape(len(starts), 2, 3, SAMPLES, OVERSAMPLING, 4).sum(axis=2, dtype=np.float32).sum(axis=3)
    rgb = np.minimum(sums[..., :3] / np.maximum(sums[..., 3:], 1), 1)
    lab = cv2.cvtColor(rgb.reshape(-1, SAMPLES, 3), cv2.COLOR_RGB2Lab).reshape(rgb.shape)
    return np.asarray(np.where(sums[..., 3:] > 0, lab, np.nan), dtype=np.float32)


def _parts(points):
    return points.real, points.imag


def _smoother(widths: Floats) -> Table:
    """For each edge, the matrix that blurs its samples by a Gaussian of that width."""
    apart = np.subtract.outer(np.arange(SAMPLES), np.arange(SAMPLES)).astype(np.float32)
    weights = np.exp(-np.minimum((apart / widths.astype(np.float32)[:, None, None]) ** 2 / 2, 30))
    return np.asarray(weights / weights.sum(axis=2, keepdims=True))


def _rarity(colours: Table) -> Floats:
    """−log of how common each colour is in this puzzle, by a kernel estimate from 256 of its samples."""
    points = colours.reshape(-1, 3) / np.array([6, 2, 2], np.float32)
    known = points[np.isfinite(points[:, 0])]
    density = np.zeros(len(points), np.float32)
    channels = np.ascontiguousarray(points.T)
    for other in known[np.linspace(0, len(known) - 1, 256 if len(known) else 0).astype(int)]:
        density += np.exp(-np.minimum(((channels - other[:, None]) ** 2).sum(axis=0) / 2, 30)) / 256
    return -np.log(density + 2e-3, dtype=np.float64).reshape(colours.shape[:2])


def add_colours(pairs: Pairs, profiles: Table, rarity: Floats, spans: Floats, faded: bool) -> None:
    """Add what the pictures say to the evidence of every pair."""
    _add_all(pairs.rows, pairs.by_length, pairs.evidence, profiles, rarity, spans, faded, T.colour, T.a, T.b, T.c)


@njit(cache=True)
def _add_all(rows: Records, by_length: NDArray[np.intp], evidence: Table, profiles: Table, rarity: Floats, spans: Floats, faded: bool, k, ta, tb, tc) -> None:
    for a in range(len(rows)):
        for rank in range(rows[a].rank + 1, rows[a].high):
            b = by_length[rank]
            value = k * continuity(profiles[a], profiles[b], (rarity[a] + rarity[b]) / 2, (spans[a] + spans[b]) / 2, faded, ta, tb, tc)
            if math.isfinite(value):  # A piece smaller than a pixel has no colour.
                evidence[rows[a].offset + rank] += value
                if rows[b].low <= rows[a].rank:
                    evidence[rows[b].offset + rows[a].rank] += value


@njit(cache=True, error_model="numpy")
def continuity(one: Table, other: Table, rarity: float, span: float, faded: bool, ta, tb, tc) -> float:
    """The log-likelihood ratio that two profiles face each other. Differences follow Student's t.

    If pieces are `faded`, each in its own way, the difference of the two mean colours counts for little.
    """
    light = red = yellow = 0.0
    if faded:
        for i in range(SAMPLES):
            light += (one[i, 0] - other[i, 0]) / SAMPLES
            red += (one[i, 1] - other[i, 1]) / SAMPLES
            yellow += (one[i, 2] - other[i, 2]) / SAMPLES
    misfit = volume = 1.0
    agreement = 0.0
    for i in range(SAMPLES):
        j = SAMPLES - 1 - i
        lightness, chroma = one[i, 6] + other[j, 6], one[i, 7] + other[j, 7]
        apart = (one[i, 0] - other[j, 0] - light) ** 2 / lightness
        apart += ((one[i, 1] - other[j, 1] - red) ** 2 + (one[i, 2] - other[j, 2] - yellow) ** 2) / chroma
        misfit *= 1 + apart
        volume *= lightness * chroma * chroma
        product, energy = 0.0, 1.0
        for channel in range(3, 6):
            product += 2 * one[i, channel] * other[j, channel]
            energy += one[i, channel] ** 2 + other[j, channel] ** 2
        agreement += product / energy
    level = -(2.85 * math.log(misfit) + 0.32 * math.log(volume)) / SAMPLES
    ratio = 0.7 * span**0.43 * (agreement / SAMPLES + 0.04)
    if faded:
        ratio += 0.2 * span * (level + ta * rarity + tb) + tc - 2.5 * math.log1p(light**2 / 200 + (red**2 + yellow**2) / 120)
    else:
        ratio += 0.2 * span * (level + 1.18 * rarity + 3.6) + 0.55
    return ratio if ratio > 20 else math.log(math.exp(ratio) + math.exp(FLOOR))
