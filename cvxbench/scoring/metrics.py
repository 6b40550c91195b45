"""The scorer: precision, recall and F1 of the matings or joins, Q_pos (the paper's Eq. 9), and the rest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import shapely

from cvxbench.geometry import Floats, Pose, compose, diameter, fit_pose, invert, wrap_angle
from cvxbench.puzzle import Mating, Piece, Puzzle, Solution, canonical
from cvxbench.scoring.edges import score_edge_candidates
from cvxbench.scoring.joins import Arrangement, score_candidates, score_joins
from cvxbench.scoring.overlay import Complexes, Edges, Shapes, as_shapes
from cvxbench.scoring.validity import check_solution
from cvxbench.tracks import Track, track_of

UNPLACED = 90.0, 1.0
"""The errors of a piece that has no pose: that of an angle drawn at random, and the greatest distance."""

SCORER_VERSION = 3
"""Goes up with any change that can alter a score."""
METRICS = ("precision", "recall", "f1", "q_pos", "q_pos_fit")
"""The scores that every scorer has given, on both tracks."""
ANCHORS = 64  # how many of the largest placed pieces are tried, each exactly on its true pose
_CHUNK = 64  # pieces intersected between two looks at an alignment's upper bound
_ROUNDING = 1e-12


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


@dataclass(frozen=True)
class Score:
    """One solution's scores, as fractions."""

    precision: float = 0.0
    recall: float = 0.0
    f1: float = 0.0
    q_pos: float = 0.0
    q_pos_fit: float = 0.0
    alignment: Pose = (0.0, 0.0, 0.0)
    """The motion, from the solution's frame to the truth's, that gave `q_pos`."""
    q_pos_anchor: float | None = None
    """RePAIR's Q_pos, for fragments only."""
    # These six take no part in ==, so that a program may still compare a score with `Score(1, 1, 1, 1, 1)`.
    rotation_error: float | None = field(default=None, compare=False)
    """In degrees."""
    translation_error: float | None = field(default=None, compare=False)
    join_ap: float | None = field(default=None, compare=False)
    """Like the next, only for a solution that lists candidates."""
    recall_at_5: float | None = field(default=None, compare=False)
    top_1: float | None = field(default=None, compare=False)
    """Like the next, only for a compatibility, or for a solution of polygons that lists candidates."""
    top_5: float | None = field(default=None, compare=False)


NOTHING_PLACED = Score(rotation_error=UNPLACED[0], translation_error=UNPLACED[1])


def score(puzzle: Puzzle, solution: Solution, truth: Solution) -> Score:
    """Score a solution by the protocol. Raises `InvalidSolution` for one that the protocol refuses."""
    solution = check_solution(puzzle, solution)
    given, true = Arrangement(puzzle, solution.poses), Arrangement(puzzle, truth.poses)
    if track_of(puzzle.family).has_matings:
        result = _score_poses(puzzle.pieces, solution.poses, truth.poses)
        result = replace(result, q_pos_anchor=None)
        precision, recall, f1 = _score_matings(solution.matings, truth.matings)
        if solution.candidates is not None:
            top_1, top_5 = score_edge_candidates(puzzle, solution.candidates, truth.matings)
            result = replace(result, top_1=top_1, top_5=top_5)
    else:
        own = np.flatnonzero(true.placed).tolist()  # not the foreign ones
        pieces, poses = [puzzle.pieces[n] for n in own], [solution.poses[n] for n in own]
        result = _score_poses(pieces, poses, [truth.poses[n] for n in own])
        precision, recall, f1 = score_joins(given, true)
        if solution.candidates is not None:
            join_ap, recall_at_5 = score_candidates(solution.candidates, true)
            result = replace(result, join_ap=join_ap, recall_at_5=recall_at_5)
    rotation, translation = pose_errors(given, true)
    result = replace(result, rotation_error=rotation, translation_error=translation)
    return replace(result, precision=precision, recall=recall, f1=f1)


def failure(track: Track) -> Score:
    """What a puzzle scores when the solver gave no valid solution."""
    if track.has_matings:
        return NOTHING_PLACED
    return replace(NOTHING_PLACED, q_pos_anchor=0.0, join_ap=0.0, recall_at_5=0.0)


def can_be_scored(puzzle: Puzzle, truth: Solution) -> bool:
    """Whether a truth has two pieces that meet. Without them, even the truth has F1 0."""
    if track_of(puzzle.family).has_matings:
        return bool(truth.matings)
    return len(Arrangement(puzzle, truth.poses).pairs()) > 0


def _score_matings(given: Sequence[Mating], true: Sequence[Mating]) -> tuple[float, float, float]:
    wanted = {canonical(mating) for mating in true}
    right = len(wanted.intersection(given))
    if not right:
        return 0.0, 0.0, 0.0
    return right / len(given), right / len(wanted), 2 * right / (len(given) + len(wanted))


def _score_poses(
    pieces: Sequence[Piece], poses: Sequence[Pose | None], true_poses: Sequence[Pose | None]
) -> Score:
    """q_pos, q_pos_fit, the alignment that gave q_pos, and q_pos_anchor."""
    pairs = {
        # An angle of many turns would swallow the alignment's own in a sum.
        piece: ((wrap_angle(pose[0]), pose[1], pose[2]), true)
        for piece, (pose, true) in enumerate(zip(poses, true_poses, strict=True))
        if pose is not None and true is not None
    }
    if not pairs:
        return Score(q_pos_anchor=0.0)
    outlines = [piece.vertices for piece in pieces]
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
        anchored = 0.0
        for piece in order[:ANCHORS]:
            motion, is_largest = compose(pairs[piece][1], invert(pairs[piece][0])), piece == areas.argmax()
            value = overlay.overlap(motion, to_beat=-1.0 if is_largest else best)
            if is_largest and len(pieces) > 1:
                anchored = min(max(0.0, (value - overlay.weights[0]) / (1 - overlay.weights[0])), 1.0)
            if value > best:
                best, alignment = value, motion
    alignment = alignment if all(map(math.isfinite, alignment)) else (0.0, 0.0, 0.0)
    q_pos, q_pos_fit, q_pos_anchor = round(best, 12), round(fitted, 12), round(float(anchored), 12)
    return Score(q_pos=q_pos, q_pos_fit=q_pos_fit, alignment=alignment, q_pos_anchor=q_pos_anchor)


class _Overlay:
    """Placed pieces over their true selves, largest first, ready for Eq. 9 under any alignment.

    Points are complex numbers. Each piece is compared in its own frame, where its true self never moves.
    """

    def __init__(self, outlines: list[Floats], shapes: Shapes, poses: Floats, weights: Floats) -> None:
        """`poses` is (pieces, 2, 3): the given pose, then the true one."""
        self.outlines, self.weights, self.areas = outlines, weights, shapely.area(shapes)
        self.turns, self.shifts = np.exp(1j * poses[..., 0].T), (poses[..., 1] + 1j * poses[..., 2]).T
        self.centres = shapely.get_coordinates(shapely.centroid(shapes)) @ [1, 1j]
        hulls, self.owners = shapely.get_coordinates(shapely.convex_hull(shapes), return_index=True)
        self.hulls = hulls @ [1, 1j] - self.centres[self.owners]
        self.starts = np.searchsorted(self.owners, np.arange(len(shapes)))
        self.radii = np.maximum.reduceat(np.abs(self.hulls), self.starts)
        self.perimeters = shapely.length(shapes)
        self.chunks = [Edges.of(shapes[start : start + _CHUNK]) for start in range(0, len(shapes), _CHUNK)]
        self._known: tuple[Complexes, Complexes, Floats] | None = None

    def least_squares_fit(self) -> Pose:
        owners = np.repeat(np.arange(len(self.outlines)), [len(outline) for outline in self.outlines])
        laid = np.concatenate(self.outlines) @ [1, 1j] * self.turns[:, owners] + self.shifts[:, owners]
        placed, true = np.stack([laid.real, laid.imag], axis=-1)
        return fit_pose(placed, true, self.weights[owners])

    def overlap(self, motion: Pose, to_beat: float = -1.0) -> float:
        """Eq. 9 after `motion`, or 0 as soon as it is certain not to exceed `to_beat`."""
        # The poses are aligned, not the placed vertices: far from the origin, rounding would swell a piece.
        spin, back = np.exp(1j * motion[0]), self.turns[1].conj()
        turns = spin * self.turns[0] * back
        shifts = (spin * self.shifts[0] + complex(*motion[1:]) - self.shifts[1]) * back
        steps = self.centres * (turns - 1) + shifts  # of the centroids
        shares = self._upper_bounds(turns, steps)
        for number, edges in enumerate(self.chunks):
            if self.weights @ shares <= to_beat + _ROUNDING:
                return 0.0
            rows = slice(number * _CHUNK, (number + 1) * _CHUNK)
            if (touching := shares[rows] > 0).any():
                common = edges.common_areas(edges.moved(turns[rows], shifts[rows], touching))
                shares[rows] = np.minimum(common / self.areas[rows], 1.0)
        self._known = turns, steps, shares
        return float(self.weights @ shares)

    def _upper_bounds(self, turns: Complexes, steps: Complexes) -> Floats:
        """For each piece, a share of its area that its overlap cannot exceed.

        Two copies of a shape whose centroids lie d apart, and which span W together in that direction,
        differ in at least d / W of their area: only the part that differs can move the centroid.
        Nor can a piece gain more, over the last alignment that was measured in full, than its outline sweeps.
        """
        squares, spans = np.abs(steps) ** 2, []
        for direction, offset in ((turns * steps.conj(), squares), (steps.conj(), 0)):
            along = (self.hulls * direction[self.owners]).real
            spans.append([end.reduceat(along, self.starts) + offset for end in (np.minimum, np.maximum)])
        (low, high), (true_low, true_high) = spans
        span = np.maximum(high, true_high) - np.minimum(low, true_low)
        bounds = np.where(span > 0, 1 - squares / span, 1.0)
        if self._known:
            old_turns, old_steps, old_shares = self._known
            furthest = np.abs(steps - old_steps) + np.abs(np.angle(turns * old_turns.conj())) * self.radii
            bounds = np.fmin(bounds, old_shares + furthest * self.perimeters / (2 * self.areas))
        return np.where((low <= true_high) & np.isfinite(bounds + span), bounds, 0.0)
