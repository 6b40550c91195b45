"""The rims of fragments: points at equal steps along each outline, and a field that finds the nearest one.

Points are complex numbers, x + iy. All pieces are scaled alike, and each is centred on its centroid.
"""

import functools
import math
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import correlate1d, maximum_filter1d

from cvxbench.geometry import Floats, Ints, Pose, area, centroid, compose, edge_lengths, invert, resample
from cvxbench.puzzle import Puzzle
from cvxbench.scoring.overlay import Complexes

SIZE = 96.0  # units: the square root of the median piece's area. Every length below is in these units.
STEP = 2.5  # between the points of a rim
CELL = 2.0  # of a field
MARGIN = 30.0  # by which a field reaches past its piece
LARGEST = 6  # times SIZE: a larger piece would set the scale, so that time and memory stay bounded
CORNER = 0.5  # radians by which a rim turns at a corner, at least
_SIDE = np.arange(3, 14)  # the steps from a corner that make its side; nearer points may be chipped
_FINE = 4  # points for each step, while an outline is smoothed
_FEWEST_POINTS = 8  # of a rim
# All are tuned.
_OUTLINE_BLUR, _NORMAL_BLUR = 0.35, 0.6  # steps over which an outline and its normals are smoothed
_TURN_SPAN = 3  # steps on either side of a point, over which its turning is measured
_SIDE_ROUGHNESS = 0.25  # units by which a side strays from its line, if its straightness is a half

# The slots of `Rims.corners`, which is indexed [corner, part, value].
TIP, BEFORE, AFTER = range(3)  # the parts: the corner itself, and its two sides
PLACE = 0  # of the tip, or of a side's middle
DIRECTION = 1  # of a side
STRAIGHTNESS = 1  # kept with the tip, from 0 to 1: x for the side before it, and y for the side after it


class Rims(NamedTuple):
    """All the pieces of a puzzle. Piece p has the points from `starts[p]` to `starts[p + 1]`."""

    scale: float
    """Units for each pixel of the puzzle."""
    centres: Complexes
    """Each piece's centroid, in the pixels of its own frame."""
    sizes: Floats
    radii: Floats
    starts: Ints
    points: Complexes
    normals: Complexes
    """Of length 1, pointing outwards."""
    nearest: NDArray[np.int32]
    """The fields, one after another and row by row: for each cell, the number of the nearest point."""
    field_starts: Ints
    field_shapes: Ints
    field_origins: Complexes
    corner_starts: Ints
    corners: Complexes
    """(corners, 3, 2). The TIP has a PLACE and a STRAIGHTNESS. The sides BEFORE and AFTER it each have
    a PLACE and a DIRECTION."""

    @property
    def owners(self) -> Ints:
        """For each point, its piece."""
        return np.arange(len(self.sizes)).repeat(np.diff(self.starts))


def sample_rims(puzzle: Puzzle) -> Rims:
    """The rims of a puzzle's pieces, of any family."""
    outlines = [piece.vertices for piece in puzzle.pieces]
    sizes = np.sqrt([area(outline) for outline in outlines])
    scale = SIZE / max(float(np.median(sizes)), sizes.max() / LARGEST)
    centres = np.array([centroid(outline) for outline in outlines])
    rings = [_ring((outline - centre) * scale) for outline, centre in zip(outlines, centres, strict=True)]
    starts = np.cumsum([0, *map(len, rings)])
    fields, origins = zip(*map(_field, rings, starts), strict=True)
    corners = [_corners(ring) for ring in rings]
    return Rims(
        scale,
        centres @ [1, 1j],
        sizes * scale,
        np.array([np.abs(ring).max() for ring in rings]),
        starts,
        np.concatenate(rings),
        np.concatenate([-1j * tangents(ring, _NORMAL_BLUR) for ring in rings]),
        np.concatenate([field.ravel() for field in fields]),
        np.cumsum([0, *(field.size for field in fields)]),
        np.array([field.shape for field in fields]),
        np.array(origins),
        np.cumsum([0, *map(len, corners)]),
        np.concatenate(corners),
    )


def smooth(values: NDArray[Any], steps: float) -> NDArray[Any]:
    """Values round one rim, blurred along it by a Gaussian of so many steps."""
    if values.dtype != complex:
        return np.asarray(correlate1d(values, _gaussian(steps), 0, values.dtype, "wrap"))
    parts = np.ascontiguousarray(values)[..., None].view(float)  # SciPy's own way with them is far slower.
    return smooth(parts, steps).view(complex)[..., 0]


@functools.lru_cache(maxsize=64)
def _gaussian(sigma: float) -> Floats:
    radius = int(4 * sigma + 0.5)
    weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    return np.asarray(weights / weights.sum())


def tangents(ring: Complexes, steps: float) -> Complexes:
    """The direction of a rim at each of its points, after smoothing."""
    along = smooth(np.roll(ring, -1) - np.roll(ring, 1), steps)
    return np.asarray(np.exp(1j * np.angle(along)))


def to_pose(rims: Rims, piece: int, turn: complex, shift: complex) -> Pose:
    """The puzzle's pose for a piece whose rim is multiplied by `turn` and then shifted."""
    moved = shift / rims.scale - turn * rims.centres[piece]
    return math.atan2(turn.imag, turn.real), float(moved.real), float(moved.imag)


def from_pose(rims: Rims, piece: int, pose: Pose) -> tuple[complex, complex]:
    """The turn and the shift that a pose gives to a piece's rim."""
    turn = complex(math.cos(pose[0]), math.sin(pose[0]))
    return turn, (turn * rims.centres[piece] + complex(*pose[1:])) * rims.scale


def relative_pose(rims: Rims, piece: int, other: int, turn: complex, shift: complex) -> Pose:
    """The pose from one piece's frame into another's, given the turn and the shift between their rims.

    `(other, piece, *pose, probability)` is then a row of a solution's candidates.
    """
    return compose(invert(to_pose(rims, other, 1, 0)), to_pose(rims, piece, turn, shift))


def _ring(outline: Floats) -> Complexes:
    """Finer roughness is smoothed away first. It would make one side of a seam longer than the other."""
    fine = resample(outline, _FINE * max(_FEWEST_POINTS, round(edge_lengths(outline).sum() / STEP)))
    fine = smooth(fine, _OUTLINE_BLUR * _FINE)
    return np.asarray(resample(fine, max(_FEWEST_POINTS, round(edge_lengths(fine).sum() / STEP))) @ [1, 1j])


def turning(ring: Complexes) -> Floats:
    """The angle by which a rim turns within a few steps on either side of each point."""
    along = tangents(ring, 1)
    return np.asarray(np.angle(np.roll(along, -_TURN_SPAN) / np.roll(along, _TURN_SPAN)))


def _corners(ring: Complexes) -> Complexes:
    turns = turning(ring)
    sharpest = maximum_filter1d(turns, 2 * _TURN_SPAN + 1, mode="wrap")
    (tips,) = np.nonzero((turns > CORNER) & (turns >= sharpest))
    corners, straightness = np.empty((len(tips), 3, 2), complex), {}
    for side, steps in ((BEFORE, -_SIDE[::-1]), (AFTER, _SIDE)):
        points = ring[(tips[:, None] + steps) % len(ring)]
        middles, directions = points.mean(axis=1), np.exp(1j * np.angle(points @ (steps - steps.mean())))
        corners[:, side, PLACE], corners[:, side, DIRECTION] = middles, directions
        variances = ((points - middles[:, None]) / directions[:, None]).imag.var(axis=1)
        straightness[side] = 1 / (1 + variances / _SIDE_ROUGHNESS**2)
    corners[:, TIP, PLACE] = ring[tips]
    corners[:, TIP, STRAIGHTNESS] = straightness[BEFORE] + 1j * straightness[AFTER]
    return corners


def _field(ring: Complexes, start: int) -> tuple[NDArray[np.int32], complex]:
    origin = complex(ring.real.min() - MARGIN, ring.imag.min() - MARGIN)
    cells = (ring - origin) / CELL
    rows, columns = cells.imag.astype(int), cells.real.astype(int)
    numbers = np.full((rows.max() + int(MARGIN / CELL), columns.max() + int(MARGIN / CELL)), -1, np.int32)
    numbers[rows, columns] = start + np.arange(len(ring))
    empty = (numbers < 0).view(np.uint8)
    _, labels = cv2.distanceTransformWithLabels(empty, cv2.DIST_L2, 5, labelType=cv2.DIST_LABEL_PIXEL)
    return numbers[numbers >= 0][labels.astype(np.intp) - 1], origin  # OpenCV counts the points row by row.
