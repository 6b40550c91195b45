"""The scores of fragments: which pieces are neighbours, and which pairs of them are rightly placed."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray

from cvxbench.geometry import Floats, Ints, Pose, resample, transform, wrap_angle
from cvxbench.overlay import Complexes, Shapes, as_shapes, shared_areas
from cvxbench.puzzle import Puzzle

REACH = 0.15  # of the geometric mean of two pieces' sizes, where a size is the square root of an area
MOST_TURN = math.radians(10)
MOST_OVERLAP = 0.03  # of the area, in a truth. Published ones mostly have under 1%, and misread ones over 4%.
FEWEST_POINTS = 5  # along a seam: fewer are corners that meet
_POINTS = 300  # round an outline
_FAR = 1e100  # Coordinates are cut off here, so that their squares stay finite.
_CHUNK = 200  # pieces whose neighbours are found at once: in a pile, each has all the others


class Arrangement:
    """A puzzle's pieces under some poses. None is a piece that is not placed."""

    def __init__(self, puzzle: Puzzle, poses: Sequence[Pose | None]) -> None:
        self._outlines = [piece.vertices for piece in puzzle.pieces]
        self._own = as_shapes(self._outlines)
        self.areas: Floats = shapely.area(self._own)
        self.placed = np.array([pose is not None for pose in poses])
        table = np.array([(0, 0, 0) if p is None else (wrap_angle(p[0]), *p[1:]) for p in poses], dtype=float)
        self._poses: Floats = table.clip(-_FAR, _FAR)
        self._poses[:, 1:] -= np.median(self._poses[self.placed, 1:], axis=0) if self.placed.any() else 0
        self.turns = np.exp(1j * self._poses[:, 0])
        self.centres = self._laid(shapely.centroid(self._own))
        """Each piece's centroid, as x + iy."""

    def outlines(self) -> list[Floats]:
        """Each outline under its pose. All are shifted together, to lie round the origin."""
        return [
            transform(outline, tuple(pose)) for outline, pose in zip(self._outlines, self._poses, strict=True)
        ]

    def shapes(self) -> Shapes:
        """The same as Shapely polygons, with None for a piece that is not placed."""
        shapes = as_shapes(self.outlines())
        shapes[~self.placed] = None
        return shapes

    def reach(self, first: Ints, second: Ints) -> Floats:
        """How far apart two pieces may lie and still be neighbours."""
        return np.asarray(REACH * (self.areas[first] * self.areas[second]) ** 0.25)

    def neighbours(self) -> Iterator[Ints]:
        """The pairs (n, 2) that lie within reach of each other, lower piece first, in batches."""
        shapes, numbers = self.shapes(), np.arange(len(self.areas))
        shapely.prepare(shapes)
        # A circle inside each piece settles most pairs of a pile, with no costly distance between outlines.
        inner = shapely.point_on_surface(self._own)
        middles, radii = self._laid(inner), shapely.distance(inner, shapely.boundary(self._own))
        margins = REACH / 2 * np.sqrt(self.areas)  # Two margins are never less than the reach.
        boxes = shapely.box(*(shapely.bounds(shapes) + margins[:, None] * [-1, -1, 1, 1]).T)
        tree = shapely.STRtree(boxes)
        for chunk in np.array_split(numbers, math.ceil(len(numbers) / _CHUNK)):
            rows, second = tree.query(boxes[chunk])
            first, second = chunk[rows][chunk[rows] < second], second[chunk[rows] < second]
            reach = self.reach(first, second)
            near = np.abs(middles[first] - middles[second]) - radii[first] - radii[second] <= reach
            near[~near] = shapely.dwithin(shapes[first[~near]], shapes[second[~near]], reach[~near])
            yield np.column_stack([first, second])[near]

    def pairs(self) -> Ints:
        """All the neighbours (n, 2), sorted."""
        return self._pairs

    @cached_property
    def _pairs(self) -> Ints:
        return np.unique(np.concatenate(list(self.neighbours())), axis=0)

    def overlap(self) -> float:
        """The area that pairs of pieces share, over the area of the placed pieces."""
        shapes = self.shapes()
        first, second = self.pairs().T
        batches = [slice(start, start + _CHUNK) for start in range(0, len(first), _CHUNK)]
        common = sum(shared_areas(shapes[first[rows]], shapes[second[rows]]).sum() for rows in batches)
        return float(common / self.areas[self.placed].sum()) if batches else 0.0

    def _laid(self, points: Shapes) -> Complexes:
        own = shapely.get_x(points) + 1j * shapely.get_y(points)
        return np.asarray(own * self.turns + self._poses[:, 1:] @ [1, 1j])


def rightly_placed(given: Arrangement, true: Arrangement, pairs: Ints) -> NDArray[np.bool_]:
    """For each pair: with the larger piece on its true pose, is the smaller one near enough to its own?"""
    first, second = pairs.T
    swap = given.areas[second] > given.areas[first]
    large, small = np.where(swap, second, first), np.where(swap, first, second)

    def seen_from_large(side: Arrangement) -> tuple[Complexes, Complexes]:
        back = side.turns[large].conj()
        return side.turns[small] * back, (side.centres[small] - side.centres[large]) * back

    (turn, place), (true_turn, true_place) = seen_from_large(given), seen_from_large(true)
    known = (given.placed & true.placed)[pairs].all(axis=1)
    straight = np.abs(np.angle(turn * true_turn.conj())) <= MOST_TURN + 1e-12
    return np.asarray(known & straight & (np.abs(place - true_place) <= given.reach(first, second)))


def seams(arrangement: Arrangement) -> Iterator[tuple[int, int, Floats, Floats]]:
    """Each pair of neighbours that share a seam: points along the first one's side of it, and the gap
    at each."""
    outlines, shapes, pairs = arrangement.outlines(), arrangement.shapes(), arrangement.pairs()
    for (p, q), reach in zip(pairs.tolist(), arrangement.reach(*pairs.T), strict=True):
        if len(side := facing_stretch(outlines[p], outlines[q], reach)) >= FEWEST_POINTS:
            yield p, q, side, shapely.distance(shapely.points(side), shapes[q])


def facing_stretch(outline: Floats, other: Floats, reach: float) -> Floats:
    """Points along the longest stretch of an outline that faces another one, within `reach`."""
    ring = resample(outline, _POINTS)
    here, there = ring @ [1, 1j], resample(other, _POINTS) @ [1, 1j]
    distances = np.abs(here[:, None] - there)
    headings = [np.angle(np.roll(points, -4) - np.roll(points, 4)) for points in (here, there)]
    facing = np.cos(headings[0] - headings[1][distances.argmin(axis=1)]) < -0.5
    near = (distances.min(axis=1) <= reach) & facing
    order = np.roll(np.arange(_POINTS), -near.argmin())
    runs = [run[near[run]] for run in np.split(order, np.flatnonzero(~near[order]))]
    return np.asarray(ring[max(runs, key=len)])


def score_joins(
    puzzle: Puzzle, poses: Sequence[Pose | None], true_poses: Sequence[Pose | None]
) -> tuple[float, float, float]:
    """Precision, recall and F1: the shares of the solution's and the truth's neighbours that are right."""
    given, true = Arrangement(puzzle, poses), Arrangement(puzzle, true_poses)
    shares = []
    for side in (given, true):
        counts = [(rightly_placed(given, true, pairs).sum(), len(pairs)) for pairs in side.neighbours()]
        right, total = np.sum(counts, axis=0).tolist()
        shares.append(right / total if total else 0.0)
    precision, recall = shares
    return precision, recall, 2 * precision * recall / (precision + recall) if precision + recall else 0.0
