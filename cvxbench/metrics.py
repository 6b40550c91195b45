"""The scorer: precision, recall and F1 of the matings, and Q_pos of the poses (the paper's Eq. 9)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from cvxbench.geometry import Floats, Ints, Pose, compose, fit_pose, invert, transform, wrap_angle
from cvxbench.overlay import Shapes, as_shapes, common_areas, edges_of
from cvxbench.puzzle import Mating, Puzzle, Solution, canonical
from cvxbench.validity import check_solution

SCORER_VERSION = 2
"""Goes up with any change that can alter a score."""
METRICS = ("precision", "recall", "f1", "q_pos", "q_pos_fit")
ANCHORS = 64  # how many of the largest placed pieces are tried, each exactly on its true pose
_CHUNK = 32  # pieces intersected between two looks at an alignment's upper bound
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Score:
    """One solution's scores, as fractions. A failure scores `Score()`."""

    precision: float = 0.0
    recall: float = 0.0
    f1: float = 0.0
    q_pos: float = 0.0
    q_pos_fit: float = 0.0
    alignment: Pose = (0.0, 0.0, 0.0)
    """The motion, from the solution's frame to the truth's, that gave `q_pos`."""


def score(puzzle: Puzzle, solution: Solution, truth: Solution) -> Score:
    """Score a solution by the protocol. Raises `InvalidSolution` for one that the protocol refuses."""
    solution = check_solution(puzzle, solution)
    return Score(
        *_score_matings(solution.matings, truth.matings), *_score_poses(puzzle, solution.poses, truth.poses)
    )


def _score_matings(given: Sequence[Mating], true: Sequence[Mating]) -> tuple[float, float, float]:
    wanted = {canonical(mating) for mating in true}
    right = len(wanted.intersection(given))
    if not right:
        return 0.0, 0.0, 0.0
    return right / len(given), right / len(wanted), 2 * right / (len(given) + len(wanted))


def _score_poses(
    puzzle: Puzzle, poses: Sequence[Pose | None], true_poses: Sequence[Pose | None]
) -> tuple[float, float, Pose]:
    """q_pos, q_pos_fit, and the alignment that gave q_pos."""
    pairs = {
        # An angle of many turns would swallow the alignment's own in a sum.
        piece: ((wrap_angle(pose[0]), pose[1], pose[2]), true)
        for piece, (pose, true) in enumerate(zip(poses, true_poses, strict=True))
        if pose is not None and true is not None
    }
    if not pairs:
        return 0.0, 0.0, (0.0, 0.0, 0.0)
    outlines = [piece.vertices for piece in puzzle.pieces]
    polygons = as_shapes(outlines)
    areas = shapely.area(polygons)
    order = sorted(pairs, key=lambda piece: -areas[piece])
    with np.errstate(all="ignore"):  # Poses may be finite and still overflow; those overlap nothing.
        overlay = _Overlay(
            [outlines[piece] for piece in order],
            polygons[order],
            np.array([pairs[piece] for piece in order]),
            areas[order] / areas.sum(),
        )
        alignment = overlay.least_squares_fit()
        best = fitted = overlay.overlap(alignment)
        for piece in order[:ANCHORS]:
            motion = compose(pairs[piece][1], invert(pairs[piece][0]))
            if (value := overlay.overlap(motion, to_beat=best)) > best:
                best, alignment = value, motion
    finite = all(map(math.isfinite, alignment))
    return round(best, 12), round(fitted, 12), alignment if finite else (0.0, 0.0, 0.0)


def _each_moved(points: Floats, poses: Floats) -> Floats:
    cos, sin, (x, y) = np.cos(poses[:, 0]), np.sin(poses[:, 0]), points.T
    return np.column_stack([cos * x - sin * y + poses[:, 1], sin * x + cos * y + poses[:, 2]])


class _Overlay:
    """Placed pieces over their true selves, largest first, ready for Eq. 9 under any alignment."""

    def __init__(self, outlines: list[Floats], shapes: Shapes, poses: Floats, weights: Floats) -> None:
        """`poses` is (pieces, 2, 3): the given pose, then the true one."""
        self.vertices = np.concatenate(outlines)
        self.owners = np.repeat(np.arange(len(outlines)), [len(outline) for outline in outlines])
        self.starts = np.searchsorted(self.owners, np.arange(len(outlines)))
        self.poses, self.true_poses, self.weights = poses[:, 0], poses[:, 1], weights
        self.centres, self.areas = shapely.get_coordinates(shapely.centroid(shapes)), shapely.area(shapes)
        self.true = _each_moved(self.vertices, self.true_poses[self.owners])
        self.true_centres = _each_moved(self.centres, self.true_poses)
        self.edges, self.edge_owners = edges_of(shapes)

    def least_squares_fit(self) -> Pose:
        placed = _each_moved(self.vertices, self.poses[self.owners])
        return fit_pose(placed, self.true, self.weights[self.owners])

    def overlap(self, motion: Pose, to_beat: float = -1.0) -> float:
        """Eq. 9 after `motion`, or 0 as soon as it is certain not to exceed `to_beat`."""
        # The poses are aligned, not the placed vertices: far from the origin, rounding would swell a piece.
        poses = np.column_stack([self.poses[:, 0] + motion[0], transform(self.poses[:, 1:], motion)])
        moved = _each_moved(self.vertices, poses[self.owners])
        shares = self._upper_bounds(moved, _each_moved(self.centres, poses))
        touching = np.flatnonzero(shares > 0)
        for start in range(0, len(touching), _CHUNK):
            if self.weights @ shares <= to_beat + _ROUNDING:
                return 0.0
            chunk = touching[start : start + _CHUNK]
            shares[chunk] = np.minimum(self._common_areas(chunk, poses) / self.areas[chunk], 1.0)
        return float(self.weights @ shares)

    def _common_areas(self, chunk: Ints, poses: Floats) -> Floats:
        rows = slice(*np.searchsorted(self.edge_owners, [chunk[0], chunk[-1] + 1]))
        wanted = np.isin(self.edge_owners[rows], chunk, kind="table")
        points, owners = self.edges[rows][wanted].reshape(-1, 2), self.edge_owners[rows][wanted]
        placed, true = (
            _each_moved(points, side[owners.repeat(2)]).reshape(-1, 2, 2) for side in (poses, self.true_poses)
        )
        owners = np.searchsorted(chunk, owners)
        return common_areas(placed, owners, true, owners, len(chunk))

    def _upper_bounds(self, moved: Floats, centres: Floats) -> Floats:
        """For each piece, a share of its area that its overlap cannot exceed.

        Two copies of a shape whose centroids lie d apart, and which span W together in that direction,
        differ in at least d / W of their area: only the part that differs can move the centroid.
        """
        shift = centres - self.true_centres
        spans = []
        for points in (moved, self.true):
            along = ((points - self.true_centres[self.owners]) * shift[self.owners]).sum(axis=1)
            spans.append((np.minimum.reduceat(along, self.starts), np.maximum.reduceat(along, self.starts)))
        (low, high), (true_low, true_high) = spans
        span = np.maximum(high, true_high) - np.minimum(low, true_low)
        bounds = np.where(span > 0, 1 - (shift**2).sum(axis=1) / span, 1.0)
        return np.where((low <= true_high) & np.isfinite(bounds + span), bounds, 0.0)
