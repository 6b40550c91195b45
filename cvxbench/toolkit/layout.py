"""Fragments laid out in rigid groups: trying a move, measuring the seams, and the joint fit of all poses."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spsolve

from cvxbench.geometry import Floats, Ints, Pose
from cvxbench.overlay import Complexes
from cvxbench.toolkit.looks import Looks
from cvxbench.toolkit.rims import SIZE, Rims, to_pose
from cvxbench.toolkit.seams import FAR, FEATURES, STIFFNESS, measure_pairs, try_moves

FIT_WIDTH = 1.8  # in σ: how far from the expected gap a point still pulls
GAP_STIFFNESS = 30.0  # against a change in the log of the gap, which only loops of pieces can show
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
        members = np.argsort(self.groups, kind="stable")
        spans = np.column_stack(
            [np.searchsorted(self.groups[members], self.groups, side) for side in ("left", "right")]
        )
        motions, features = np.array(motions, complex, order="C"), np.zeros((len(moves), len(FEATURES)))
        moves = np.ascontiguousarray(moves)
        try_moves(self.rims, self.looks, self.turns, self.shifts, spans, members, moves, motions, features)
        return motions, features

    def merge(self, mover: int, target: int, motion: Complexes) -> None:
        """Move one piece's group by a turn and a shift, and make it part of another piece's group."""
        moved = self.groups == self.groups[mover]
        self.turns[moved] *= motion[0]
        self.shifts[moved] = motion[0] * self.shifts[moved] + motion[1]
        self.groups[moved] = self.groups[target]

    def near(self, pieces: Ints, margin: float = FAR / 2) -> NDArray[np.bool_]:
        """For each of `pieces`, which pieces of its group may lie within `margin` of it, itself included."""
        reach = self.rims.radii[pieces, None] + self.rims.radii + margin
        close = np.abs(self.shifts[pieces, None] - self.shifts) < reach
        return np.asarray(close & (self.groups[pieces, None] == self.groups))

    def pairs(self, pieces: Ints | None = None) -> Ints:
        """The pairs that may share a seam, smaller piece first: all, or those with one of `pieces`."""
        pieces = np.arange(len(self.groups)) if pieces is None else pieces
        rows, others = np.nonzero(self.near(pieces))
        pairs = np.column_stack([pieces[rows], others])[(pieces[rows] < others) | ~np.isin(others, pieces)]
        sizes = self.rims.sizes[pairs]
        return np.ascontiguousarray(np.where(sizes[:, :1] <= sizes[:, 1:], pairs, pairs[:, ::-1]))

    def features(self, pairs: Ints) -> Floats:
        """The features of each pair's seam."""
        return self._measure(pairs, 0.0)[0]

    def fit(self, pieces: Ints | None = None, rounds: int = 2, *, gap: bool = False) -> None:
        """Move `pieces`, or all, so that every seam closes as well as it can (Gauss-Newton).

        With `gap`, the expected gap is fitted too, and `looks.half_gaps` changes.
        """
        free = np.arange(len(self.groups)) if pieces is None else pieces
        pairs, unknowns = self.pairs(free), 3 * len(free) + 1
        # Each pair's rows have seven unknowns: three for each piece, and the gap. Fixed ones go past the end.
        places = np.full((len(self.groups), 3), unknowns)
        places[free] = np.arange(unknowns - 1).reshape(-1, 3)
        columns = np.column_stack([places[pairs].reshape(-1, 6), np.full(len(pairs), unknowns - gap)])
        stiffness = np.append(
            np.tile(STIFFNESS, len(free)) * (0.02 if pieces is None else 0.3), GAP_STIFFNESS
        )
        for _ in range(rounds if len(pairs) else 0):
            systems, lever = self._measure(pairs, FIT_WIDTH)[1], -np.diff(self.shifts[pairs])[:, 0]
            mixing = np.zeros((len(pairs), 4, 7))
            mixing[:, :3, :6], mixing[:, 3, 6] = np.hstack([np.eye(3), -np.eye(3)]), 1
            mixing[:, 1, 3], mixing[:, 2, 3] = lever.imag, -lever.real
            mixed = mixing.transpose(0, 2, 1) @ systems
            slopes = np.bincount(columns.ravel(), mixed[..., 4].ravel(), unknowns + 1)[:-1]
            step = -_solve(mixed[..., :4] @ mixing, columns, stiffness, slopes.astype(float))
            self.turns[free] *= np.exp(1j * step[:-1:3])
            self.shifts[free] += step[1:-1:3] + 1j * step[2:-1:3]
            self.looks.half_gaps[:] *= math.exp(np.clip(step[-1], -0.5, 0.5))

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
                left = (shifts.real + radii).max() + move.real + 0.2 * max(SIZE, self.rims.sizes.max())
                for piece in members.tolist():
                    poses[piece] = to_pose(self.rims, piece, self.turns[piece], self.shifts[piece] + move)
        return poses

    def _measure(self, pairs: Ints, width: float) -> tuple[Floats, Floats]:
        features, systems = np.empty((len(pairs), len(FEATURES))), np.zeros((len(pairs), 4, 5))
        measure_pairs(self.rims, self.looks, self.turns, self.shifts, pairs, width, features, systems)
        return features, systems


def _solve(blocks: Floats, columns: Ints, diagonal: Floats, right: Floats) -> Floats:
    """The solution for a matrix that is the sum of square `blocks` at their `columns`, and of a diagonal."""
    size = len(diagonal) + 1
    cells = (columns[:, :, None] * size + columns[:, None, :]).ravel()
    if size <= _MOST_DENSE:
        matrix = np.bincount(cells, blocks.ravel(), size * size).reshape(size, size)[:-1, :-1]
        return np.asarray(np.linalg.solve(matrix + np.diag(diagonal), right), float)
    matrix = sparse.csc_array((blocks.ravel(), np.divmod(cells, size)), shape=(size, size))[:-1, :-1]
    return np.asarray(spsolve((matrix + sparse.diags_array(diagonal)).tocsc(), right))
