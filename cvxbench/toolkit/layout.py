"""Fragments laid out in rigid groups: trying a move, measuring the seams, and the joint fit of all poses."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from cvxbench.geometry import Floats, Ints, Pose
from cvxbench.scoring.overlay import Complexes
from cvxbench.toolkit.closing import (
    ANGLE,
    CLASHED,
    ERROR,
    LOG_GAP,
    NEAR,
    POSE_UNKNOWNS,
    SHIFT,
    STIFFNESS,
    SYSTEM_SHAPE,
    TURN,
    UNKNOWNS,
    Groups,
    Seams,
    X,
    Y,
    add_systems,
    empty_scratch,
    fit_moves,
    is_clash,
)
from cvxbench.toolkit.looks import Looks
from cvxbench.toolkit.rims import SIZE, Rims, to_pose
from cvxbench.toolkit.seams import FEATURES, OVERLAP, measure_pairs

# All are tuned.
FIT_REACH = 1.8  # in σ: how far from the expected gap a point still pulls
GAP_STIFFNESS = 30.0  # against a change in the log of the gap, which only loops of pieces can show
_ALL_FREE, _SOME_FREE = 0.02, 0.3  # times STIFFNESS, in a fit of all pieces and in a fit of some
_MOST_GAP_STEP = 0.5  # in the log of the gap, for one round

_GROUP_SPACING = 0.2  # of the largest piece's size: the space between groups in an answer
_MOST_TABLE = 50_000  # pairs of pieces, up to which comparing them all is quicker than a tree
_MOST_DENSE = 150  # unknowns, up to which a dense solver is quicker


@dataclass(frozen=True)
class Layout:
    """Each piece's turn, shift and group. Each group has a frame of its own. The arrays change in place."""

    rims: Rims
    looks: Looks
    turns: Complexes
    shifts: Complexes
    groups: Ints

    @classmethod
    def apart(cls, rims: Rims, looks: Looks) -> "Layout":
        """Every piece in a group of its own."""
        count = len(rims.sizes)
        return cls(rims, looks, np.ones(count, complex), np.zeros(count, complex), np.arange(count))

    def copy(self) -> "Layout":
        """A layout that can change by itself."""
        return replace(self, turns=self.turns.copy(), shifts=self.shifts.copy(), groups=self.groups.copy())

    def try_moves(self, moves: Ints, motions: Complexes) -> tuple[Complexes, Floats]:
        """Fit the group of each move's first piece against that of its second, from a turn and a shift.

        Gives the improved motions, and the features of all the seams that each would make. Nothing moves.
        """
        motions, seams = self.fit_moves(moves, motions)
        features = np.zeros((len(moves), len(FEATURES)))
        np.add.at(features, seams.moves, self.measure(seams))
        features[clashes(seams, features[:, OVERLAP]), OVERLAP] = CLASHED
        return motions, features

    def fit_moves(self, moves: Ints, motions: Complexes) -> tuple[Complexes, Seams]:
        """As `try_moves`, but it lists the seams in place of measuring them. A move that clashes has none."""
        members = np.argsort(self.groups, kind="stable")
        firsts, ends = (
            np.searchsorted(self.groups[members], self.groups, side) for side in ("left", "right")
        )
        groups, scratch = Groups(self.turns, self.shifts, members, firsts, ends), empty_scratch(len(members))
        moves, motions = np.ascontiguousarray(moves), np.array(motions, complex, order="C")
        parts: list[Seams] = []
        start = 0
        while start < len(moves) or not parts:
            size = len(moves) + len(scratch.near)
            room = Seams(np.empty((size, 2), np.intp), np.empty((size, 2), complex), np.empty(size, np.intp))
            done, count = fit_moves(
                self.rims, self.looks, groups, moves[start:], motions[start:], room, scratch
            )
            parts.append(Seams(room.pairs[:count], room.motions[:count], start + room.moves[:count]))
            start += done
        return motions, Seams(*map(np.concatenate, zip(*parts, strict=True)))

    def seams(self, pairs: Ints) -> Seams:
        """The seams of some pairs, as they lie now. Each counts as a move of its own."""
        (a, b), back = pairs.T, self.turns[pairs[:, 1]].conj()
        motions = np.column_stack([self.turns[a] * back, (self.shifts[a] - self.shifts[b]) * back])
        return Seams(np.ascontiguousarray(pairs), motions, np.arange(len(pairs)))

    def measure(self, seams: Seams) -> Floats:
        """The features of each seam."""
        features = np.empty((len(seams.pairs), len(FEATURES)))
        measure_pairs(self.rims, self.looks, seams.pairs, seams.motions, features)
        return features

    def merge(self, mover: int, target: int, motion: Complexes) -> None:
        """Move one piece's group by a turn and a shift, and make it part of another piece's group."""
        moved = self.groups == self.groups[mover]
        self.turns[moved] *= motion[TURN]
        self.shifts[moved] = motion[TURN] * self.shifts[moved] + motion[SHIFT]
        self.groups[moved] = self.groups[target]

    def near(self, pieces: Ints, margin: float = NEAR) -> NDArray[np.bool_]:
        """For each of `pieces`, which pieces of its group may lie within `margin` of it, itself included."""
        reach = self.rims.radii[pieces, None] + self.rims.radii + margin
        close = np.abs(self.shifts[pieces, None] - self.shifts) < reach
        return np.asarray(close & (self.groups[pieces, None] == self.groups))

    def close(self, pieces: Ints) -> tuple[Ints, Ints]:
        """The rows and the columns at which `near` is true. For many pieces, a tree finds them."""
        if len(pieces) * len(self.groups) <= _MOST_TABLE:
            rows, others = np.nonzero(self.near(pieces))
            return rows, others
        radii = self.rims.radii
        reach = 2 * radii.max() + NEAR
        places = np.column_stack([self.shifts.real, self.shifts.imag, 2 * reach * self.groups])
        found = KDTree(places[pieces]).sparse_distance_matrix(KDTree(places), reach, output_type="ndarray")
        found = np.sort(found[found["v"] < radii[pieces[found["i"]]] + radii[found["j"]] + NEAR])
        return found["i"], found["j"]

    def pairs(self, pieces: Ints | None = None) -> Ints:
        """The pairs that may share a seam, smaller piece first: all, or those with one of `pieces`."""
        pieces = np.arange(len(self.groups)) if pieces is None else pieces
        rows, others = self.close(pieces)
        pairs = np.column_stack([pieces[rows], others])[(pieces[rows] < others) | ~np.isin(others, pieces)]
        sizes = self.rims.sizes[pairs]
        return np.ascontiguousarray(np.where(sizes[:, :1] <= sizes[:, 1:], pairs, pairs[:, ::-1]))

    def features(self, pairs: Ints) -> Floats:
        """The features of each pair's seam."""
        return self.measure(self.seams(pairs))

    def fit(self, pieces: Ints | None = None, rounds: int = 2, *, gap: bool = False) -> None:
        """Move `pieces`, or all, so that every seam closes as well as it can (Gauss-Newton).

        With `gap`, the expected gap is fitted too, and `looks.half_gaps` changes.
        """
        free = np.arange(len(self.groups)) if pieces is None else pieces
        pairs, unknowns = self.pairs(free), POSE_UNKNOWNS * len(free) + 1
        # The unknowns are the free pieces' poses, and last the gap. Whatever is fixed goes past the end.
        places = np.full((len(self.groups), POSE_UNKNOWNS), unknowns)
        places[free] = np.arange(unknowns - 1).reshape(-1, POSE_UNKNOWNS)
        columns = np.column_stack(
            [places[pairs[:, 0]], places[pairs[:, 1]], np.full(len(pairs), unknowns - gap)]
        )
        share = _ALL_FREE if pieces is None else _SOME_FREE
        stiffness = np.append(np.tile(STIFFNESS, len(free)) * share, GAP_STIFFNESS)
        for _ in range(rounds if len(pairs) else 0):
            blocks, errors = self._equations(pairs)
            right = np.bincount(columns.ravel(), errors.ravel(), unknowns + 1)[:-1]
            step = -_solve(blocks, columns, stiffness, right.astype(float))
            poses, log_gap = step[:-1].reshape(-1, POSE_UNKNOWNS), step[-1]
            self.turns[free] *= np.exp(1j * poses[:, ANGLE])
            self.shifts[free] += poses[:, X] + 1j * poses[:, Y]
            self.looks.half_gaps[:] *= math.exp(np.clip(log_gap, -_MOST_GAP_STEP, _MOST_GAP_STEP))

    def poses(self) -> list[Pose | None]:
        """The groups side by side, the largest first, and too far apart to be neighbours.

        A piece that is alone is not placed, except the largest piece of all.
        """
        poses: list[Pose | None] = [None] * len(self.groups)
        areas, left = np.bincount(self.groups, self.rims.sizes**2), 0.0
        for group in sorted(set(self.groups.tolist()), key=lambda group: -areas[group]):
            members = np.flatnonzero(self.groups == group)
            if len(members) > 1 or members[0] == self.rims.sizes.argmax():
                shifts, radii = self.shifts[members], self.rims.radii[members]
                move = complex(left - (shifts.real - radii).min(), -shifts.imag.mean())
                left = (
                    (shifts.real + radii).max()
                    + move.real
                    + _GROUP_SPACING * max(SIZE, self.rims.sizes.max())
                )
                for piece in members.tolist():
                    poses[piece] = to_pose(self.rims, piece, self.turns[piece], self.shifts[piece] + move)
        return poses

    def _equations(self, pairs: Ints) -> tuple[Floats, Floats]:
        """Each pair's normal equations, a matrix and a right-hand side, in both poses and then the gap."""
        systems = np.zeros((len(pairs), *SYSTEM_SHAPE))
        add_systems(self.rims, self.looks, self.turns, self.shifts, pairs, FIT_REACH, systems)
        # A seam's system is in the motion of one piece against the other. These are that motion's slopes.
        slopes, same = np.zeros((len(pairs), UNKNOWNS, 2 * POSE_UNKNOWNS + 1)), np.eye(POSE_UNKNOWNS)
        slopes[:, :POSE_UNKNOWNS, :-1], slopes[:, LOG_GAP, -1] = np.hstack([same, -same]), 1
        lever, second_angle = -np.diff(self.shifts[pairs])[:, 0], POSE_UNKNOWNS + ANGLE
        slopes[:, X, second_angle], slopes[:, Y, second_angle] = lever.imag, -lever.real
        mixed = slopes.transpose(0, 2, 1) @ systems
        return mixed[..., :UNKNOWNS] @ slopes, mixed[..., ERROR]


def clashes(seams: Seams, overlaps: Floats) -> NDArray[np.bool_]:
    """For each move, given the overlap of all its seams: whether it is given up."""
    counts = np.bincount(seams.moves, minlength=len(overlaps))
    return np.asarray((counts == 0) | is_clash(overlaps, counts))


def _solve(blocks: Floats, columns: Ints, diagonal: Floats, right: Floats) -> Floats:
    """The solution for a matrix that is the sum of square `blocks` at their `columns`, and of a diagonal."""
    size = len(diagonal) + 1
    cells = (columns[:, :, None] * size + columns[:, None, :]).ravel()
    if size <= _MOST_DENSE:
        matrix = np.bincount(cells, blocks.ravel(), size * size).reshape(size, size)[:-1, :-1]
        return np.asarray(np.linalg.solve(matrix + np.diag(diagonal), right), float)
    matrix = sparse.csc_array((blocks.ravel(), np.divmod(cells, size)), shape=(size, size))[:-1, :-1]
    return np.asarray(spsolve((matrix + sparse.diags_array(diagonal)).tocsc(), right))
