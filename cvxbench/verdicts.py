"""A person's yes or no to a candidate, and the poses that such joins give.

A solver takes them by declaring the option `verdicts`, which `cvxbench solve --verdicts` fills.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cvxbench.geometry import Floats, Ints, Pose, area, centroid, compose, invert, transform, wrap_angle
from cvxbench.puzzle import Puzzle
from cvxbench.scoring.joins import MOST_TURN, REACH

Join = tuple[int, int, float, float, float]
"""Pieces p and q, and the pose that takes q's frame into p's. Candidates and verdicts begin with one."""


class Verdict(NamedTuple):
    """Its pose takes piece q's frame into piece p's, as a candidate's does."""

    p: int
    q: int
    angle: float
    x: float
    y: float
    accepted: bool


class JoinGauge:
    """Measures joins of one puzzle by the scorer's test, so that 1 is the largest error that it allows."""

    def __init__(self, puzzle: Puzzle) -> None:
        self.areas = [area(piece.vertices) for piece in puzzle.pieces]
        self.centres = [centroid(piece.vertices) for piece in puzzle.pieces]

    def apart(self, join: Join, other: Join) -> float:
        """How far apart two joins are. It is infinite if their pieces differ."""
        if {*join[:2]} != {*other[:2]}:
            return math.inf
        large, small = sorted(join[:2], key=lambda piece: (-self.areas[piece], piece))
        one, two = (some[2:] if some[0] == large else invert(some[2:]) for some in (join, other))
        miss = math.dist(transform(self.centres[small], one), transform(self.centres[small], two))
        reach = REACH * (self.areas[large] * self.areas[small]) ** 0.25
        return max(miss / reach, abs(wrap_angle(one[0] - two[0])) / MOST_TURN)

    def error(self, join: Join, poses: Sequence[Pose | None]) -> float:
        """How far some poses are from making a join. It is infinite if a piece is not placed."""
        first, second = poses[join[0]], poses[join[1]]
        if first is None or second is None:
            return math.inf
        return self.apart(join, (join[0], join[1], *compose(invert(first), second)))

    def fitted(
        self, joins: Sequence[Join], weights: Sequence[float] | None = None
    ) -> tuple[list[Pose], Ints]:
        """The poses that make all the joins as nearly as can be, and each piece's group.

        Each group has a frame of its own.
        """
        from scipy import sparse
        from scipy.sparse.csgraph import connected_components
        from scipy.sparse.linalg import spsolve

        count, table = len(self.areas), np.array(joins, float).reshape(-1, 5)
        (p, q), rows = table[:, :2].T.astype(int), np.arange(len(table))
        groups = connected_components(sparse.coo_array((rows + 1, (p, q)), shape=(count, count)), False)[1]
        firsts = np.isin(np.arange(count), np.unique(groups, return_index=True)[1])
        strengths, centres = (
            np.ones(len(p)) if weights is None else np.array(weights),
            np.array(self.centres) @ [1, 1j],
        )

        def solved(factors: Floats, offsets: Floats, first: float) -> Floats:
            """The values for which each q has its p's times a factor, plus an offset."""
            cells = np.append(strengths, -strengths * factors), (np.tile(rows, 2), np.append(q, p))
            matrix = sparse.csr_array(cells, shape=(len(p), count), dtype=complex)
            normal = matrix.conj().T @ matrix + sparse.diags_array(firsts * 1.0)
            return np.atleast_1d(
                spsolve(normal.tocsc(), matrix.conj().T @ (strengths * offsets) + first * firsts)
            )

        relative = np.exp(1j * table[:, 2])
        turns = np.exp(1j * np.angle(solved(relative, 0 * relative, 1)))
        steps = turns[p] * (relative * centres[q] + table[:, 3] + 1j * table[:, 4] - centres[p])
        shifts = solved(np.ones(len(p)), steps, 0) - turns * centres
        return list(
            zip(np.angle(turns).tolist(), shifts.real.tolist(), shifts.imag.tolist(), strict=True)
        ), groups
