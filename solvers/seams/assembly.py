"""Growing groups from candidates, and then changing them for as long as their total score rises."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from cvxbench.geometry import Floats, Ints
from cvxbench.toolkit.layout import Layout
from cvxbench.toolkit.rims import STEP
from cvxbench.toolkit.seams import CONTACT, OVERLAP

from .candidates import Candidates
from .model import Model
from .work import Work

EVICTION = 15.0  # depth of overlap at which a piece makes way for one that is forced in
SURE = 8.0  # log-odds from which a piece's place is not questioned
_OVERHEAD = 10  # tries that take as long as one call
_BATCH = 12  # outdated candidates that are tried again at once


@dataclass(frozen=True)
class Assembler:
    """Holds what every step needs."""

    candidates: Candidates
    model: Model
    price: float
    """What each merge adds to the total score. It is negative."""
    rng: np.random.Generator
    work: Work

    def value(self, features: Floats) -> Floats:
        """The score of each seam, or of each move's seams together."""
        return np.asarray(features @ self.model.weights)

    def seams(self, layout: Layout) -> tuple[Ints, Floats]:
        """The pairs that touch, and their features."""
        pairs = layout.pairs()
        features = layout.features(pairs)
        self.work.spend(len(pairs) // 4)
        touching = (features[:, CONTACT] > 0.5) | (features[:, OVERLAP] > 1)
        return pairs[touching], features[touching]

    def total(self, layout: Layout) -> float:
        """The score of all seams, with the price of all merges."""
        merges = len(layout.groups) - len(np.unique(layout.groups))
        return float(self.value(self.seams(layout)[1]).sum() + self.price * merges)

    def grow(self, layout: Layout, around: NDArray[np.bool_] | None = None, noise: float = 0.0) -> None:
        """Merge groups, the best merge first, while one gains. A merge scores every seam that it makes.

        Only candidates with a piece `around` are tried at first.
        """
        first, second = self.candidates.pieces.T
        alive = layout.groups[first] != layout.groups[second]
        gains, motions = np.full(len(first), -np.inf), np.zeros((len(first), 2), complex)
        moves, current = self.candidates.pieces.copy(), np.zeros(len(first), bool)
        luck = noise * self.rng.gumbel(size=len(first))

        def evaluate(rows: Ints) -> bool:
            moves[rows], start = self.candidates.moves(layout, rows)
            motions[rows], features = layout.try_moves(moves[rows], start)
            gains[rows], current[rows] = self.value(features) + self.price, True
            alive[rows] = features[:, OVERLAP] < 1e6  # Groups only grow, so a clash never goes away.
            return self.work.spend(len(rows) + _OVERHEAD)

        going = evaluate(
            np.flatnonzero(alive if around is None else alive & (around[first] | around[second]))
        )
        while going and len(hopeful := np.flatnonzero(alive & (gains > 0))):
            hopeful = hopeful[np.argsort(-(gains + luck)[hopeful])[:_BATCH]]
            if not current[hopeful[0]]:
                going = evaluate(hopeful[~current[hopeful]])
                continue
            mover, target = moves[hopeful[0]]
            moved = layout.groups == layout.groups[mover]
            layout.merge(mover, target, motions[hopeful[0]])
            near = layout.near(np.flatnonzero(moved)) & ~moved
            changed = near.any(axis=0)
            changed[moved] = near.any(axis=1)
            layout.fit(np.flatnonzero(changed), 1)
            merged = layout.groups == layout.groups[mover]
            alive &= layout.groups[first] != layout.groups[second]
            current[merged[first] | merged[second]] = False
            going = evaluate(np.flatnonzero(alive & (changed[first] | changed[second])))

    def improve(self, layout: Layout, patience: int) -> Layout:
        """Force in candidates that the layout does not use, regrow round them, and keep what scores more."""
        score, failures, tried = self.total(layout), 0, np.zeros(len(self.candidates.pieces), int)
        promise = self._promise(layout)
        while (
            failures < patience
            and self.work.is_left
            and (promise - 2 * tried).max(initial=-np.inf) > -2 * SURE
        ):
            row = int((promise - 2 * tried + self.rng.gumbel(size=len(tried))).argmax())
            tried[row] += 1
            trial = layout.copy()
            self.grow(trial, self._force(trial, row), noise=0.5)
            failures += 1
            if (new := self.total(trial)) > score + 0.3:
                layout, score, failures = trial, new, 0 if new > score + 1 else failures
                promise = self._promise(layout)
        return layout

    def support(self, layout: Layout) -> Floats:
        """For each piece, the score of its seams."""
        pairs, features = self.seams(layout)
        return np.bincount(pairs.ravel(), self.value(features).repeat(2), len(layout.groups)).astype(float)

    def open_points(self, layout: Layout) -> NDArray[np.bool_]:
        """The points of the rims that do not lie along a seam between two pieces whose places are sure."""
        rims = layout.rims
        owners = rims.owners
        sure = (self.support(layout) + self.price > SURE)[owners]
        # Points of different groups are far apart in a third dimension.
        places = (
            layout.turns[owners] * (rims.points + layout.looks.half_gaps[owners] * rims.normals)
            + layout.shifts[owners]
        )
        tree = KDTree(np.column_stack([places.real, places.imag, 1e3 * layout.groups[owners]])[sure])
        pairs = np.flatnonzero(sure)[tree.query_pairs(2 * STEP, output_type="ndarray")]
        covered = pairs[owners[pairs[:, 0]] != owners[pairs[:, 1]]]
        return np.asarray(np.bincount(covered.ravel(), minlength=len(owners)) == 0)

    def split(self, layout: Layout, least: float = 0.0) -> None:
        """Make a group of each part that hangs together by seams which score more than `least`."""
        pairs, features = self.seams(layout)
        pairs, count = pairs[self.value(features) > least], len(layout.groups)
        graph = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
        layout.groups[:] = connected_components(graph, directed=False)[1]

    def _promise(self, layout: Layout) -> Floats:
        """For each candidate that is not in use, its score against what the weaker of its pieces would
        lose."""
        rows = np.arange(len(self.candidates.pieces))
        pieces, motions = self.candidates.moves(layout, rows)
        step = motions[:, 0] * layout.shifts[pieces[:, 0]] + motions[:, 1] - layout.shifts[pieces[:, 0]]
        in_use = (
            (np.ptp(layout.groups[pieces], axis=1) == 0) & (np.abs(step) < 10) & (motions[:, 0].real > 0.985)
        )
        loss = self.support(layout)[pieces].min(axis=1, initial=np.inf).clip(0)
        return np.where(in_use, -np.inf, self.value(self.candidates.features) + self.price - 0.5 * loss)

    def _force(self, layout: Layout, row: int) -> NDArray[np.bool_]:
        """Make a candidate hold, and take out the pieces in its way. Gives the pieces that this concerns."""
        pieces, before = self.candidates.pieces[row], layout.groups.copy()
        support, concerned = self.support(layout)[pieces], np.zeros(len(before), bool)
        mover = pieces[(support + 4 * self.rng.gumbel(size=2)).argmin()]
        concerned |= layout.near(pieces).any(axis=0)
        if before[pieces[0]] == before[pieces[1]] or self.rng.random() < 0.5:
            self.split(layout, self.rng.choice([0, 1, 2]) * -self.price / 2)
            if layout.groups[pieces[0]] == layout.groups[pieces[1]] or self.rng.random() < 0.5:
                layout.groups[mover] = layout.groups.max() + 1
        ((mover, target),), (motion,) = self.candidates.moves(layout, np.array([row]))
        moved = layout.groups == layout.groups[mover]
        layout.merge(mover, target, motion)
        pairs = layout.pairs(np.flatnonzero(moved))
        clashes = pairs[(moved[pairs].sum(axis=1) == 1) & (layout.features(pairs)[:, OVERLAP] > EVICTION)]
        evicted = np.unique(
            [q if p in pieces or (moved[p] and q not in pieces) else p for p, q in clashes]
        ).astype(int)
        concerned |= layout.near(np.append(evicted, mover)).any(axis=0)
        layout.groups[evicted] = layout.groups.max() + 1 + np.arange(len(evicted))
        layout.fit(np.flatnonzero(concerned), 1)
        self.split(layout)
        sizes = np.bincount(layout.groups)[layout.groups]
        return np.asarray(concerned | ((sizes < np.bincount(before)[before]) & (sizes < sizes.max())))
