"""The scores of fragments: which pairs of neighbours are rightly placed, and which candidates are right."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray

from cvxbench.geometry import Floats, Ints, Pose, resample, transform, wrap_angle
from cvxbench.puzzle import Candidate, Puzzle
from cvxbench.scoring.overlay import Complexes, Shapes, as_shapes, shared_areas

REACH = 0.15  # of the geometric mean of two pieces' sizes, where a size is the square root of an area
MOST_TURN = math.radians(10)
MOST_OVERLAP = 0.03  # of the area, in a truth. Published ones mostly have under 1%, and misread ones over 4%.
FEWEST_POINTS = 5  # along a seam: fewer are corners that meet
_POINTS = 300  # round an outline
_FAR = 1e100  # Coordinates are cut off here, so that their squares stay finite.
_CHUNK = 200  # pieces whose neighbours are found at once: in a pile, each has all the others

TOP = 5  # the rows that a person looks at for one piece


def pose_table(poses: Sequence[Pose | None]) -> Floats:
    """Poses as rows (n, 3) that are safe to compute with. None gives a row of zeros."""
    rows = [(0, 0, 0) if pose is None else (wrap_angle(pose[0]), *pose[1:]) for pose in poses]
    return np.array(rows, dtype=float).reshape(-1, 3).clip(-_FAR, _FAR)


class Arrangement:
    """A puzzle's pieces under some poses. None is a piece that is not placed."""

    def __init__(self, puzzle: Puzzle, poses: Sequence[Pose | None]) -> None:
        self._outlines = [piece.vertices for piece in puzzle.pieces]
        self._own = as_shapes(self._outlines)
        self.areas: Floats = shapely.area(self._own)
        self.placed = np.array([pose is not None for pose in poses])
        self._poses = pose_table(poses)
        self._shifts = self._poses[:, 1:] @ [1, 1j]
        self._poses[:, 1:] -= np.median(self._poses[self.placed, 1:], axis=0) if self.placed.any() else 0
        self.turns = np.exp(1j * self._poses[:, 0])
        self.own_centres = _as_complex(shapely.centroid(self._own))
        """Each piece's centroid in its own frame, as x + iy."""
        self.centres = self._laid(self.own_centres)
        """The same under its pose."""

    def outlines(self) -> list[Floats]:
        """Each outline under its pose. All are shifted together, to lie round the origin."""
        return [
            transform(outline, tuple(pose)) for outline, pose in zip(self._outlines, self._poses, strict=True)
        ]

    def seen_from(self, piece: int) -> tuple[Complexes, Complexes]:
        """Each piece's turn and centroid in the frame of one of them, however far away others lie."""
        back = self.turns[piece].conj()
        return self.turns * back, (
            self.own_centres * self.turns + (self._shifts - self._shifts[piece])
        ) * back

    def vertices(self) -> Floats:
        """Those of all the placed outlines, as one array (n, 2)."""
        owners = np.repeat(np.arange(len(self.areas)), [len(outline) for outline in self._outlines])
        laid = self._laid(np.asarray(np.concatenate(self._outlines) @ [1, 1j], complex), owners)[
            self.placed[owners]
        ]
        return np.column_stack([laid.real, laid.imag])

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
        middles, radii = self._laid(_as_complex(inner)), shapely.distance(inner, shapely.boundary(self._own))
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

    def _laid(self, points: Complexes, owners: Ints | slice = slice(None)) -> Complexes:
        return np.asarray(points * self.turns[owners] + self._poses[owners, 1:] @ [1, 1j])


def _as_complex(points: Shapes) -> Complexes:
    return np.asarray(shapely.get_x(points) + 1j * shapely.get_y(points))


def rightly_placed(given: Arrangement, true: Arrangement, pairs: Ints) -> NDArray[np.bool_]:
    """For each pair: with the larger piece on its true pose, is the smaller one near enough to its own?"""
    return given.placed[pairs].all(axis=1) & as_in_truth(
        true, pairs, given.turns[pairs], given.centres[pairs]
    )


def as_in_truth(true: Arrangement, pairs: Ints, turns: Complexes, centres: Complexes) -> NDArray[np.bool_]:
    """The test of `rightly_placed`, for pairs (n, 2) whose pieces have these turns and centroids (n, 2).

    Of two pieces of equal area, that with the lower number counts as the larger.
    """
    rows = np.arange(len(pairs))
    (first, second), (first_area, second_area) = pairs.T, true.areas[pairs].T
    large = np.where(first_area == second_area, second < first, second_area > first_area).astype(np.intp)

    def seen_from_large(turns: Complexes, centres: Complexes) -> tuple[Complexes, Complexes]:
        back = turns[rows, large].conj()
        return turns[rows, 1 - large] * back, (centres[rows, 1 - large] - centres[rows, large]) * back

    turn, place = seen_from_large(turns, centres)
    true_turn, true_place = seen_from_large(true.turns[pairs], true.centres[pairs])
    straight = np.abs(np.angle(turn * true_turn.conj())) <= MOST_TURN + 1e-12
    near = np.abs(place - true_place) <= true.reach(*pairs.T)
    return np.asarray(true.placed[pairs].all(axis=1) & straight & near)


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


def found_pairs(given: Arrangement, true: Arrangement, right: Ints) -> NDArray[np.bool_]:
    """For each true pair of neighbours: is it rightly placed, and connected by a chain of the pairs `right`?

    Those are the solution's rightly placed neighbours. Without a chain, a guess that lies just out of reach
    would earn recall at no risk to precision.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(right), bool), tuple(right.T)), shape=(len(true.areas),) * 2)
    first, second = connected_components(links, directed=False)[1][true.pairs()].T
    return np.asarray((first == second) & rightly_placed(given, true, true.pairs()))


def score_joins(given: Arrangement, true: Arrangement) -> tuple[float, float, float]:
    """Precision, recall and F1: the shares of the solution's neighbours that are right, and of the true
    neighbours that are found."""
    batches, total = [], 0
    for pairs in given.neighbours():
        batches.append(pairs[rightly_placed(given, true, pairs)])
        total += len(pairs)
    right = np.concatenate(batches)
    precision = len(right) / max(total, 1)
    recall = int(found_pairs(given, true, right).sum()) / max(len(true.pairs()), 1)
    return precision, recall, 2 * precision * recall / (precision + recall) if precision + recall else 0.0


def by_probability(candidates: Sequence[Candidate]) -> list[Candidate]:
    """The likeliest first. Equal ones keep their order."""
    return sorted(candidates, key=lambda row: -row[5])


def are_right(candidates: Sequence[Candidate], true: Arrangement) -> NDArray[np.bool_]:
    """For each row: are its two pieces true neighbours, and does its pose place them rightly?"""
    pairs = np.array([row[:2] for row in candidates], dtype=np.intp).reshape(-1, 2)
    angles, x, y = pose_table([row[2:5] for row in candidates]).T
    # Piece p stays where it is, and the pose moves piece q.
    turns = np.column_stack([np.ones(len(pairs)), np.exp(1j * angles)])
    centres = true.own_centres[pairs] * turns
    centres[:, 1] += x + 1j * y
    codes = [len(true.areas), 1]
    neighbours = np.isin(np.sort(pairs) @ codes, true.pairs() @ codes)
    return neighbours & as_in_truth(true, pairs, turns, centres)


def score_candidates(candidates: Sequence[Candidate], true: Arrangement) -> tuple[float, float]:
    """`join_ap` and `recall_at_5`. Only the first right row of a pair is a hit."""
    rows = by_probability(candidates)
    hits: set[frozenset[int]] = set()
    seen_in_time: set[tuple[int, int]] = set()  # a piece, and a neighbour that its first rows show
    named, precisions = Counter[int](), 0.0
    for place, ((p, q, *_), right) in enumerate(zip(rows, are_right(rows, true), strict=True), 1):
        named.update((p, q))
        if right and (pair := frozenset((p, q))) not in hits:
            hits.add(pair)
            precisions += len(hits) / place
            seen_in_time |= {(piece, other) for piece, other in ((p, q), (q, p)) if named[piece] <= TOP}
    wanted = max(len(true.pairs()), 1)
    return precisions / wanted, len(seen_in_time) / (2 * wanted)
