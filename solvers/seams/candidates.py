"""Candidates: the best ways in which two pieces could lie against each other."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from cvxbench.geometry import Floats, Ints
from cvxbench.scoring.overlay import Complexes
from cvxbench.toolkit import Budget
from cvxbench.toolkit.closing import SHIFT, TURN
from cvxbench.toolkit.layout import Layout
from cvxbench.toolkit.proposals import propose_corners
from cvxbench.toolkit.rims import STEP

from .decisions import REJECTED
from .proposals import Stretches
from .scoring import Scorer

# Each sector of a rim keeps its own best candidates, so one long side cannot take them all.
SECTOR = 12  # points
ALIKE_ANGLE, ALIKE_SHIFT = 0.07, 4.0  # radians and units, within which two relative poses are the same
STRIDE = 4  # One point in so many asks for its matches,
MANY_PIECES = 400  # and half as many in a puzzle of more pieces than this. Its corners do not ask at all.
CORNER_MATCHES = 2  # times as many for each corner as for each stretch, since corners are few
DISTINCT = 1.5  # times those, once the poses have been fitted
TIME_SHARE = 0.5  # of the time limit
SURE_SCORE = 8.0  # log-odds from which a piece's place is not questioned
_GROUP_DISTANCE = 1e3  # units in a third dimension, which keep the points of different groups apart
_BATCH = 30  # pieces that ask together


@dataclass(frozen=True)
class Candidates:
    """A row for each."""

    pieces: Ints
    """(n, 2), the lower piece first."""
    motions: Complexes
    """(n, 2): the turn and the shift that take the first piece into the second one's frame."""
    points: Ints
    """(n, 2): a point of the seam on each rim."""
    scores: Floats

    def __getitem__(self, rows: Ints | NDArray[np.bool_]) -> "Candidates":
        return Candidates(self.pieces[rows], self.motions[rows], self.points[rows], self.scores[rows])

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

    def distinct(self) -> "Candidates":
        """The best of those that are alike, best first."""
        ranked = self[np.argsort(-self.scores, kind="stable")]
        for offset in (0.0, 0.5):  # Two alike poses can lie on either side of a line of one grid.
            ranked = ranked[_firsts(ranked.pieces, ranked.motions, DISTINCT, offset)]
        return ranked

    def best(self, most: int) -> "Candidates":
        """The distinct ones that are among the `most` best of a sector."""
        ranked = self.distinct()
        sectors = (ranked.points // SECTOR).ravel()
        order = np.argsort(sectors, kind="stable")
        places = np.empty(len(order), int)
        places[order] = np.arange(len(order)) - np.searchsorted(sectors[order], sectors[order])
        return ranked[places.reshape(-1, 2).min(axis=1, initial=most) < most]


def proposed(
    apart: Layout, stretches: Stretches, matches: int, asking: NDArray[np.bool_], free: NDArray[np.bool_]
) -> Candidates:
    """Distinct poses, not yet fitted or scored. Only `free` points take part, and only `asking` ones ask."""
    step = 1 + (len(apart.groups) > MANY_PIECES)
    found = [stretches.propose(np.flatnonzero(asking & free)[:: STRIDE * step], free, matches, step)]
    if step == 1:
        found.append(propose_corners(apart.rims, apart.looks, CORNER_MATCHES * matches, asking, free))
    points, motions = (np.concatenate(part) for part in zip(*found, strict=True))
    swap = points[:, 0] > points[:, 1]
    points[swap], motions[swap] = points[swap, ::-1], inverse(motions[swap])
    pieces = stretches.owners[points]
    return Candidates(pieces, motions, points, np.zeros(len(pieces)))[_firsts(pieces, motions, 1, 0)]


def scored(scorer: Scorer, candidates: Candidates) -> Candidates:
    """Each pair of pieces fitted by itself and scored. Those that clash are left out."""
    motions, scores = scorer.try_moves(scorer.apart, candidates.pieces, candidates.motions)
    return Candidates(candidates.pieces, motions, candidates.points, scores)[np.isfinite(scores)]


def gather(scorer: Scorer, matches: int, most: int, budget: Budget, free: NDArray[np.bool_]) -> Candidates:
    """The `most` best candidates of each sector.

    The pieces ask in batches, to bound the memory and mind the clock.
    """
    apart, stretches, found = scorer.apart, Stretches.of(scorer.apart, scorer.vectors), []
    for batch in np.array_split(apart.groups, math.ceil(len(apart.groups) / _BATCH)):
        asking = np.isin(stretches.owners, batch)
        found.append(scored(scorer, proposed(apart, stretches, matches, asking, free)).best(most))
        if budget.out_of_time("the search for seams", TIME_SHARE):
            break
    return Candidates(*map(np.concatenate, zip(*(vars(part).values() for part in found), strict=True))).best(
        most
    )


def open_points(scorer: Scorer, layout: Layout, price: float) -> NDArray[np.bool_]:
    """The points of the rims that do not lie along a seam between two pieces whose places are sure."""
    rims, owners, touching = layout.rims, layout.rims.owners, layout.pairs()
    values = scorer.scores(layout.seams(touching)).values
    sure = (np.bincount(touching.ravel(), values.repeat(2), len(rims.sizes)) + price > SURE_SCORE)[owners]
    middles = rims.points + layout.looks.half_gaps[owners] * rims.normals
    places = layout.turns[owners] * middles + layout.shifts[owners]
    tree = KDTree(np.column_stack([places.real, places.imag, _GROUP_DISTANCE * layout.groups[owners]])[sure])
    pairs = np.flatnonzero(sure)[tree.query_pairs(2 * STEP, output_type="ndarray")]
    covered = pairs[owners[pairs[:, 0]] != owners[pairs[:, 1]]]
    return np.asarray(np.bincount(covered.ravel(), minlength=len(owners)) == 0)


def possible(scorer: Scorer, candidates: Candidates) -> Candidates:
    """Those that verdicts do not rule out, with the scores of the moves that they make between clusters."""
    if not scorer.decisions:
        return candidates
    scorer.decisions.lay(layout := scorer.apart.copy())
    candidates = candidates[np.ptp(layout.groups[candidates.pieces], axis=1) > 0]
    scores = scorer.try_moves(layout, *candidates.moves(layout, np.arange(len(candidates.pieces))))[1]
    return replace(candidates, scores=scores)[scores > REJECTED / 2]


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
