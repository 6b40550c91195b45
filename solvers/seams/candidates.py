"""Candidates: the best ways in which two pieces could lie against each other."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cvxbench.geometry import Floats, Ints
from cvxbench.overlay import Complexes
from cvxbench.toolkit import Budget
from cvxbench.toolkit.closing import SHIFT, TURN
from cvxbench.toolkit.layout import Layout
from cvxbench.toolkit.proposals import propose, propose_corners

from .model import Model

# Each sector of a rim keeps its own best candidates, so one long side cannot take them all.
SECTOR = 12  # points
ALIKE_ANGLE, ALIKE_SHIFT = 0.07, 4.0  # radians and units, within which two relative poses are the same
CORNER_MATCHES = 4  # times as many for each corner as for each stretch, since corners are few
DISTINCT = 1.5  # times those, once the poses have been fitted
TIME_SHARE = 0.5  # of the time limit
_BATCH, _MOST_BATCHES = 20, 12  # pieces that ask together, or more if there would be more batches than this


@dataclass(frozen=True)
class Candidates:
    """A row for each."""

    pieces: Ints
    """(n, 2), the lower piece first."""
    motions: Complexes
    """(n, 2): the turn and the shift that take the first piece into the second one's frame."""
    points: Ints
    """(n, 2): a point of the seam on each rim."""
    features: Floats

    def __getitem__(self, rows: Ints | NDArray[np.bool_]) -> "Candidates":
        return Candidates(self.pieces[rows], self.motions[rows], self.points[rows], self.features[rows])

    def __add__(self, other: "Candidates") -> "Candidates":
        return Candidates(
            *(np.concatenate(both) for both in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def moves(self, layout: Layout, rows: Ints) -> tuple[Ints, Complexes]:
        """Each candidate as a move of the smaller group, with the motion that starts it."""
        pieces, motions = self.pieces[rows], self.motions[rows]
        counts = np.bincount(layout.groups)[layout.groups[pieces]]
        swap = counts[:, 0] > counts[:, 1]
        pieces[swap], motions[swap] = pieces[swap, ::-1], inverse(motions[swap])
        mover, target = pieces.T
        turns = layout.turns[target] * motions[:, TURN] * layout.turns[mover].conj()
        shifts = (
            layout.turns[target] * motions[:, SHIFT] + layout.shifts[target] - turns * layout.shifts[mover]
        )
        return pieces, np.column_stack([turns, shifts])

    def distinct(self, weights: Floats) -> "Candidates":
        """The best of those that are alike, best first."""
        ranked = self[np.argsort(-(self.features @ weights), kind="stable")]
        for offset in (0.0, 0.5):  # Two alike poses can lie on either side of a line of one grid.
            ranked = ranked[_firsts(ranked.pieces, ranked.motions, DISTINCT, offset)]
        return ranked

    def best(self, weights: Floats, most: int) -> "Candidates":
        """The distinct ones that are among the `most` best of a sector."""
        ranked = self.distinct(weights)
        sectors = (ranked.points // SECTOR).ravel()
        order = np.argsort(sectors, kind="stable")
        places = np.empty(len(order), int)
        places[order] = np.arange(len(order)) - np.searchsorted(sectors[order], sectors[order])
        return ranked[places.reshape(-1, 2).min(axis=1, initial=most) < most]


def find_candidates(
    apart: Layout,
    matches: int,
    asking: NDArray[np.bool_] | None = None,
    free: NDArray[np.bool_] | None = None,
) -> Candidates:
    """Propose poses, and fit each pair of pieces by itself. The arguments are those of `propose`."""
    ways = (propose, matches), (propose_corners, CORNER_MATCHES * matches)
    found = [way(apart.rims, apart.looks, most, asking, free) for way, most in ways]
    points, motions = (np.concatenate(part) for part in zip(*found, strict=True))
    swap = points[:, 0] > points[:, 1]
    points[swap], motions[swap] = points[swap, ::-1], inverse(motions[swap])
    pieces = apart.rims.owners[points]
    rows = _firsts(pieces, motions, 1, 0)
    motions, features = apart.try_moves(pieces[rows], motions[rows])
    return Candidates(pieces[rows], motions, points[rows], features)


def gather(
    apart: Layout,
    model: Model,
    matches: int,
    most: int,
    budget: Budget,
    free: NDArray[np.bool_] | None = None,
) -> Candidates:
    """The `most` best candidates of each sector.

    The pieces ask in batches, to bound the memory and mind the clock.
    """
    count = len(apart.groups)
    owners, found = apart.rims.owners, []
    for batch in np.array_split(np.arange(count), math.ceil(count / max(_BATCH, count / _MOST_BATCHES))):
        found.append(find_candidates(apart, matches, np.isin(owners, batch), free).best(model.weights, most))
        if budget.out_of_time("the search for seams", TIME_SHARE):
            break
    return sum(found[1:], found[0]).best(model.weights, most)


def inverse(motions: Complexes) -> Complexes:
    """The turns and shifts (n, 2) that undo these."""
    back = motions[:, TURN].conj()
    return np.column_stack([back, -back * motions[:, SHIFT]])


def _firsts(pieces: Ints, motions: Complexes, coarseness: float, offset: float) -> Ints:
    """The first row in each cell of a grid over the relative poses."""
    angles, shifts = np.angle(motions[:, TURN]), motions[:, SHIFT]
    cells = np.column_stack([angles / ALIKE_ANGLE, shifts.real / ALIKE_SHIFT, shifts.imag / ALIKE_SHIFT])
    cells = np.column_stack([pieces, np.floor(cells / coarseness + offset).astype(np.int64)])
    keys = cells @ np.array([1 << 47, 1 << 31, 1 << 22, 1 << 11, 1], np.int64)
    return np.sort(np.unique(keys, return_index=True)[1])
