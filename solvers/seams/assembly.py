"""Growing groups from candidates, and then changing them for as long as their total score rises."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from cvxbench.geometry import Floats, Ints
from cvxbench.toolkit.closing import MOVER, SHIFT, TURN
from cvxbench.toolkit.layout import Layout
from cvxbench.toolkit.rims import STEP

from .candidates import SURE_SCORE, Candidates
from .scoring import Scorer, Scores
from .work import Work

# All are tuned. Scores are in nats, and depths of overlap are summed over points.
LEAST_CONTACT, LEAST_OVERLAP = 0.5, 1.0  # points and depth: two pieces touch if they have more of either

MOST_OVERLAP = 0.04  # of the smaller piece's area, in an answer

# Choosing the next repair.
LOSS_SHARE = 0.5  # of the score that its weaker piece would lose, which comes off a candidate's priority
RETRY_COST = 2  # comes off it for each time that it was tried
LEAST_PRIORITY = -2 * SURE_SCORE  # under which it is not tried
IN_USE_SHIFT, IN_USE_COSINE = 10, 0.985  # units, and 10°: a candidate that would move less is in use

# Making a repair.
MOVER_NOISE = 4  # the scale of the noise in telling which of the two pieces is the weaker
SPLIT_CHANCE = 0.5  # that weak seams are cut first, if the two pieces are in different groups
SPLIT_SHARES = (0.0, 0.5, 1.0)  # of the cost of a merge: a seam is weak under one of these, drawn at random
DETACH_CHANCE = 0.5  # that the weaker piece then leaves its group, if it need not
EVICTION = 15.0  # depth of overlap at which a piece makes way for one that is forced in
REGROWTH_NOISE = 0.5  # the scale of the noise in the order of the merges that follow
LEAST_GAIN, CLEAR_GAIN = 0.3, 1.0  # for a repair to be kept, and for it to reset the count of failures

_OVERHEAD = 10  # tries that take as long as one call
_SEAMS_A_TRY = 4  # seams that are measured in the time of one try
_BATCH = 12  # outdated candidates that are tried again at once
_MOST_AT_ONCE = 2000  # candidates that are tried between two looks at the clock


@dataclass(frozen=True)
class Assembler:
    """Holds what every step needs."""

    candidates: Candidates
    scorer: Scorer
    price: float
    """What each merge adds to the total score. It is negative."""
    rng: np.random.Generator
    work: Work

    def seams(self, layout: Layout) -> tuple[Ints, Scores]:
        """The pairs that touch, and their scores."""
        pairs = layout.pairs()
        scores = self.scorer.scores(layout.seams(pairs))
        self.work.spend(len(pairs) // _SEAMS_A_TRY)
        touching = (scores.contacts > LEAST_CONTACT) | (scores.overlaps > LEAST_OVERLAP)
        return pairs[touching], Scores(*(part[touching] for part in scores))

    def total(self, layout: Layout) -> float:
        """The score of all seams, with the price of all merges."""
        merges = len(layout.groups) - len(np.unique(layout.groups))
        return float(self.seams(layout)[1].values.sum() + self.price * merges)

    def grow(self, layout: Layout, around: NDArray[np.bool_] | None = None, noise_scale: float = 0.0) -> None:
        """Merge groups, the best merge first, while one gains. A merge scores every seam that it makes.

        Only candidates with a piece `around` are tried at first. Gumbel noise varies the order of the merges.
        """
        first, second = self.candidates.pieces.T
        alive = layout.groups[first] != layout.groups[second]
        gains, motions = np.full(len(first), -np.inf), np.zeros((len(first), 2), complex)
        moves, current = self.candidates.pieces.copy(), np.zeros(len(first), bool)
        noise = noise_scale * self.rng.gumbel(size=len(first))

        def evaluate(rows: Ints) -> bool:
            moves[rows], start = self.candidates.moves(layout, rows)
            motions[rows], scores = self.scorer.try_moves(layout, moves[rows], start)
            gains[rows], current[rows] = scores + self.price, True
            alive[rows] = np.isfinite(scores)  # Groups only grow, so a clash never goes away.
            return self.work.spend(len(rows) + _OVERHEAD)

        wanted = np.flatnonzero(alive if around is None else alive & (around[first] | around[second]))
        in_time = all(map(evaluate, np.array_split(wanted, 1 + len(wanted) // _MOST_AT_ONCE)))
        while in_time and len(best := np.flatnonzero(alive & (gains > 0))):
            best = best[np.argsort(-(gains + noise)[best])[:_BATCH]]
            if not current[best[0]]:
                in_time = evaluate(best[~current[best]])
                continue
            mover, target = moves[best[0]]
            moved = layout.groups == layout.groups[mover]
            layout.merge(mover, target, motions[best[0]])
            rows, others = layout.close(members := np.flatnonzero(moved))
            changed = np.zeros(len(moved), bool)
            changed[members[rows[~moved[others]]]] = changed[others[~moved[others]]] = True
            layout.fit(np.flatnonzero(changed), 1)
            merged = layout.groups == layout.groups[mover]
            alive &= layout.groups[first] != layout.groups[second]
            current[merged[first] | merged[second]] = False
            in_time = evaluate(np.flatnonzero(alive & (changed[first] | changed[second])))

    def improve(self, layout: Layout, patience: int) -> Layout:
        """Force in candidates that the layout does not use, regrow round them, and keep what scores more."""
        score, failures, tried = self.total(layout), 0, np.zeros(len(self.candidates.pieces), int)
        priorities = self._priorities(layout)
        while (
            failures < patience
            and self.work.is_left
            and (priorities - RETRY_COST * tried).max(initial=-np.inf) > LEAST_PRIORITY
        ):
            row = int((priorities - RETRY_COST * tried + self.rng.gumbel(size=len(tried))).argmax())
            tried[row] += 1
            trial = layout.copy()
            self.grow(trial, self._force(trial, row), noise_scale=REGROWTH_NOISE)
            failures += 1
            if (new := self.total(trial)) > score + LEAST_GAIN:
                layout, score, failures = trial, new, 0 if new > score + CLEAR_GAIN else failures
                priorities = self._priorities(layout)
        return layout

    def support(self, layout: Layout) -> Floats:
        """For each piece, the score of its seams."""
        pairs, scores = self.seams(layout)
        return np.bincount(pairs.ravel(), scores.values.repeat(2), len(layout.groups)).astype(float)

    def split(self, layout: Layout, least: float = 0.0) -> None:
        """Make a group of each part that hangs together by seams which score more than `least`."""
        pairs, scores = self.seams(layout)
        self.regroup(layout, pairs[scores.values > least])

    def regroup(self, layout: Layout, pairs: Ints) -> None:
        """Make a group of each part that hangs together by these pairs, or by accepted joins."""
        count, clusters = len(layout.groups), self.scorer.clusters
        graph = sparse.coo_array((np.ones(len(pairs)), tuple(clusters[pairs].T)), shape=(count, count))
        layout.groups[:] = connected_components(graph, directed=False)[1][clusters]

    def remove_impossible(self, layout: Layout) -> None:
        """Of two pieces that lie on each other, or in a rejected join, take out the one with less support."""
        pairs = layout.pairs()
        overlaps, gains = self.scorer.scores(seams := layout.seams(pairs)).overlaps, self.scorer.gains(seams)
        wrong = (overlaps * STEP > MOST_OVERLAP * layout.rims.sizes[pairs[:, 0]] ** 2) | (gains < 0)
        stacked = pairs[wrong & (np.ptp(self.scorer.clusters[pairs], axis=1) > 0)]
        if len(stacked):
            self._detach(
                layout, stacked[np.arange(len(stacked)), self.support(layout)[stacked].argmin(axis=1)]
            )

    def _detach(self, layout: Layout, pieces: Ints) -> None:
        """Give each piece, with its cluster, a group of its own."""
        clusters = self.scorer.clusters
        leaving = np.isin(clusters, clusters[pieces])
        labels = np.where(leaving, layout.groups.max() + 1 + clusters, layout.groups)
        layout.groups[:] = np.unique(labels, return_inverse=True)[1]

    def _priorities(self, layout: Layout) -> Floats:
        """For each candidate that is not in use, its score against what the weaker of its pieces would
        lose."""
        rows = np.arange(len(self.candidates.pieces))
        pieces, motions = self.candidates.moves(layout, rows)
        turns, centres = motions[:, TURN], layout.shifts[pieces[:, MOVER]]
        step = turns * centres + motions[:, SHIFT] - centres
        in_use = (
            (np.ptp(layout.groups[pieces], axis=1) == 0)
            & (np.abs(step) < IN_USE_SHIFT)
            & (turns.real > IN_USE_COSINE)
        )
        loss = self.support(layout)[pieces].min(axis=1, initial=np.inf).clip(0)
        return np.where(in_use, -np.inf, self.candidates.scores + self.price - LOSS_SHARE * loss)

    def _force(self, layout: Layout, row: int) -> NDArray[np.bool_]:
        """Make a candidate hold, and take out the pieces in its way. Gives the pieces that this concerns."""
        pieces, before = self.candidates.pieces[row], layout.groups.copy()
        support, concerned = self.support(layout)[pieces], np.zeros(len(before), bool)
        mover = pieces[(support + MOVER_NOISE * self.rng.gumbel(size=2)).argmin()]
        concerned |= layout.near(pieces).any(axis=0)
        if before[pieces[0]] == before[pieces[1]] or self.rng.random() < SPLIT_CHANCE:
            self.split(layout, self.rng.choice(SPLIT_SHARES) * -self.price)
            if layout.groups[pieces[0]] == layout.groups[pieces[1]] or self.rng.random() < DETACH_CHANCE:
                self._detach(layout, np.array([mover]))
        ((mover, target),), (motion,) = self.candidates.moves(layout, np.array([row]))
        moved = layout.groups == layout.groups[mover]
        layout.merge(mover, target, motion)
        pairs = layout.pairs(np.flatnonzero(moved))
        clashes = pairs[
            (moved[pairs].sum(axis=1) == 1) & (self.scorer.scores(layout.seams(pairs)).overlaps > EVICTION)
        ]
        evicted = np.unique(
            [q if p in pieces or (moved[p] and q not in pieces) else p for p, q in clashes]
        ).astype(int)
        concerned |= layout.near(np.append(evicted, mover)).any(axis=0)
        self._detach(layout, evicted)
        layout.fit(np.flatnonzero(concerned), 1)
        self.split(layout)
        sizes = np.bincount(layout.groups)[layout.groups]
        return np.asarray(concerned | ((sizes < np.bincount(before)[before]) & (sizes < sizes.max())))
