"""A learned vector for each point of the rims. Two points that meet across a seam have a large product."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from cvxbench.geometry import Floats, Ints
from cvxbench.scoring.overlay import Complexes
from cvxbench.toolkit.looks import Paint, Singles
from cvxbench.toolkit.rims import SIZE, Rims, smooth, tangents

from .network import RIM_MARGIN, Networks

LENGTH = 32  # of a vector
SIGNS = np.repeat(np.array([1, -1], np.float32), [20, LENGTH - 20])
"""Of a product's terms. Some things are the same on both sides of a seam, and others are opposite."""
NOTES = MATED, WEAR, COMMONNESS = range(3)
"""Of a point: the log-odds that it has a partner, its share of the gap, and its log mean product with all."""

DEPTHS = np.array([0.6, 2, 3.6, 5.5, 8, 11, 15, 20])  # units behind the rim, at which colours are read
COLOURS = len(DEPTHS) + len(DEPTHS) // 2 + 1  # the first inputs, three for each: details, tones, and the mean
INPUTS = 3 * COLOURS + 22
_BLURS = (1, 2, 4, 8)  # steps. A bulge is the difference between one of these and the one before.
_BULGE_UNITS = np.array([0.08, 0.15, 0.4, 1.0])
_TURN_SPANS = (1, 3, 8)  # steps
_DETAIL_BLUR, _TONE_UNIT = 4, 20  # steps, and Lab units
_REFERENCES = 512  # points with which each one is compared, to learn how common it is
_BATCH = 64  # pieces that pass through the network together


class Vectors(NamedTuple):
    """A row for each point of the rims."""

    own: Singles
    wanted: Singles
    """The same with their SIGNS: a point's `own` is multiplied by the `wanted` of the other."""
    notes: Singles


def describe_rims(rims: Rims, paints: Sequence[Paint] | None, networks: Networks) -> Vectors:
    """Run the rim network."""
    inputs, outputs = rim_inputs(rims, paints), []
    for first in range(0, len(rims.sizes), _BATCH):
        rows, real = wrapped_rows(rims.starts[first : first + _BATCH + 1])
        outputs.append(networks.rim(inputs[rows])[real])
    own, notes = np.split(np.concatenate(outputs), [LENGTH], axis=1)
    wanted = own * SIGNS
    references = np.linspace(0, len(own) - 1, _REFERENCES).astype(int)
    owners, commonness = rims.owners, []
    for rows in np.array_split(np.arange(len(own)), 1 + len(own) // 4096):
        odds = np.exp((own[rows] @ wanted[references].T).clip(-30, 30))
        commonness.append(np.log((odds * (owners[rows, None] != owners[references])).mean(axis=1) + 1e-9))
    return Vectors(np.ascontiguousarray(own), wanted, np.column_stack([notes, np.concatenate(commonness)]))


def wrapped_rows(starts: Ints) -> tuple[Ints, Ints]:
    """The points of some rims, each rim continued round both its ends; and where the real ones are."""
    counts = np.diff(starts)
    steps = np.concatenate([np.arange(-RIM_MARGIN, count + RIM_MARGIN) for count in counts])
    firsts, counts = (values.repeat(counts + 2 * RIM_MARGIN) for values in (starts[:-1], counts))
    return firsts + steps % counts, np.flatnonzero((steps >= 0) & (steps < counts))


def rim_inputs(rims: Rims, paints: Sequence[Paint] | None) -> Singles:
    """(points, INPUTS). None of them changes if a piece is turned."""
    rings = np.split(rims.points, rims.starts[1:-1])
    shapes = np.concatenate([_shape(ring, size) for ring, size in zip(rings, rims.sizes, strict=True)])
    # A straight side is the wall's border only where the other sides are rough.
    roughness = np.log(np.median(np.abs(shapes[:, :3]), axis=0) + 0.02) / 2
    geometry = np.hstack([shapes, np.broadcast_to(roughness, (len(shapes), 3))])
    blank = np.zeros((len(shapes), INPUTS - geometry.shape[1]))
    return np.hstack([_picture(rings, paints) if paints else blank, geometry], dtype=np.float32)


def _shape(ring: Complexes, size: float) -> Floats:
    """How far the outline bulges and turns at several scales, where the piece's middle lies, and its size."""
    along, blurred = tangents(ring, 1), np.array([ring, *(smooth(ring, steps) for steps in _BLURS)])
    inwards = (1j * tangents(ring, 2)).conj()
    bulges = (np.diff(blurred, axis=0) * inwards).real.T / _BULGE_UNITS
    turns = [np.angle(np.roll(along, -span) / np.roll(along, span)) for span in _TURN_SPANS]
    middle = -2 * ring * inwards / size
    others = middle.real - 1, middle.imag, np.full(len(ring), np.log(size / SIZE))
    return np.column_stack([np.arcsinh(bulges), *(np.arcsinh(3 * turn) for turn in turns), *others])


def _picture(rings: Sequence[Complexes], paints: Sequence[Paint]) -> Floats:
    details, tones, means, contrasts, lines = [], [], [], [], []
    for ring, paint in zip(rings, paints, strict=True):
        outwards = -1j * tangents(ring, 1.5)
        places = (ring - paint.origin)[:, None] - outwards[:, None] * (paint.rim + DEPTHS)
        x, y = (part.astype(np.float32) for part in (places.real, places.imag))
        soft = cv2.GaussianBlur(paint.colours, (0, 0), 0.7)  # The points are further apart than the pixels.
        strip = cv2.remap(soft, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        wide = smooth(strip, _DETAIL_BLUR)
        details.append(strip - wide)
        tones.append((wide[:, ::2] + wide[:, 1::2]) / 2)
        means.append(np.broadcast_to(strip.mean(axis=(0, 1)), (len(ring), 1, 3)))
        contrasts.append(np.sqrt(smooth((details[-1] ** 2).mean(axis=(1, 2)), _DETAIL_BLUR)))
        lines.append(paint.lines * outwards.conj()[:, None] ** 2)
    detail, tone, mean, contrast, line = map(np.concatenate, (details, tones, means, contrasts, lines))
    # Detail is measured against that around it and against the puzzle's, so faint paint counts too.
    typical = float(np.median(contrast))
    unit = 0.6 * contrast + 0.4 * typical + 0.2
    tone = (np.hstack([tone, mean]) - tone.mean(axis=(0, 1))) / _TONE_UNIT
    colours = np.arcsinh(np.hstack([detail / unit[:, None, None], tone])).reshape(len(tone), -1)
    whole = np.broadcast_to([np.log(typical + 0.2) / 2, 1], (len(tone), 2))
    return np.column_stack([colours, 2 * line.real, 2 * line.imag, np.log(unit / (typical + 0.2)), whole])
