"""The candidates that an answer lists, and the probability of each.

A seam's own score is not enough. It is likelier if the assembly confirms it, and less likely if a rival wants
the same stretch of rim. The third network weighs such facts.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit

from cvxbench.geometry import Floats, Ints
from cvxbench.puzzle import Candidate
from cvxbench.toolkit.closing import Seams
from cvxbench.toolkit.gaps import TOO_FAR
from cvxbench.toolkit.layout import Layout
from cvxbench.toolkit.looks import Singles
from cvxbench.toolkit.rims import Rims, relative_pose

from .assembly import Assembler
from .candidates import Candidates, inverse
from .decisions import same_join
from .rows import rows_of
from .scoring import prior_odds, some_of

FACTS = 22
LISTED, FEWEST_LISTED = (
    8,
    60,
)  # rows for each piece besides the answer's own, and in all where that is allowed
MOST_LISTED = 20  # for each piece, by the protocol
POSES_A_PAIR = 3
CELL = 3  # points of a rim that only one seam can have
WORST = -15.0  # the score that stands for no seam, or for a clash
_BATCH = 1024


class Listing(NamedTuple):
    """Possible joins, and what is known of each."""

    seams: Seams
    facts: Singles
    decided: Floats
    """What verdicts add to the log-odds."""
    own: int
    """So many of the first seams are the answer's."""

    def own_chances(self, odds: Floats) -> Floats:
        """The probabilities of the answer's seams."""
        return np.asarray(expit(odds + self.decided)[: self.own])

    def rows(self, rims: Rims, odds: Floats) -> list[Candidate]:
        """For a solution, the likeliest first."""
        odds = odds + self.decided
        order = np.argsort(-odds, kind="stable")[: MOST_LISTED * len(rims.sizes)]
        rows = zip(*(part[order].tolist() for part in (*self.seams[:2], expit(odds))), strict=True)
        return [
            (b, a, *relative_pose(rims, a, b, *motion), round(chance, 4)) for (a, b), motion, chance in rows
        ]


def list_joins(assembler: Assembler, layout: Layout) -> Listing:
    """The neighbours in an answer, and then the best other candidates, if there is time for them."""
    count, scorer = len(layout.groups), assembler.scorer
    pairs = layout.pairs()
    own = layout.seams(pairs[scorer.scores(layout.seams(pairs)).values != 0])
    most = max(FEWEST_LISTED, LISTED * count) if assembler.work.may_list else 0
    seams, others = _with_others(own, assembler.candidates, layout.rims, most)
    values, _, contacts = scorer.scores(seams)
    in_answer, (a, b) = np.arange(len(values)) < len(own.pairs), seams.pairs.T
    # What the whole move would score, now that the groups are known.
    apart, together = np.flatnonzero(np.ptp(layout.groups[others.pieces], axis=1) > 0), np.full(len(a), WORST)
    together[len(own.pairs) + apart] = scorer.try_moves(layout, *others.moves(layout, apart))[1].clip(WORST)
    claims = _claims(assembler, seams)
    support = np.bincount(own.pairs.ravel(), values[in_answer].repeat(2), count)
    scores = [
        values + prior_odds(count),
        together + prior_odds(len(set(layout.groups))),
        *_rivals(claims, seams.pairs, values),
        *_rivals(claims, seams.pairs, np.where(in_answer, values, WORST)),
        _rival_poses(seams.pairs, values),
        _triangles(seams.pairs, own.pairs, values[in_answer], count),
        *np.sort(support[seams.pairs] - (values * in_answer)[:, None]).T,
        np.full(len(a), np.median(support)),
    ]
    sizes = np.sort(np.bincount(layout.groups)[layout.groups[seams.pairs]]).T
    whole = (
        math.log(min(count, 30) / 12),
        *scorer.conditions.inputs()[:2],
        np.mean(support > -prior_odds(count)),
    )
    about = (
        in_answer,
        layout.groups[a] == layout.groups[b],
        np.log1p(contacts) - 2.5,
        *np.log(sizes.clip(1, 20)) / 2,
    )
    facts = [*np.arcsinh(np.array(scores) / 4), *about, *(np.full(len(a), fact) for fact in whole)]
    facts += [facts[0] * in_answer, np.arcsinh((values - np.maximum(scores[2], scores[3])) / 4)]
    return Listing(seams, np.array(facts, np.float32).T, scorer.gains(seams), len(own.pairs))


def _with_others(own: Seams, candidates: Candidates, rims: Rims, most: int) -> tuple[Seams, Candidates]:
    """The answer's seams, followed by the `most` best candidates that repeat none before them."""
    candidates = candidates[np.argsort(-candidates.scores, kind="stable")]
    pairs, motions = candidates.pieces.copy(), candidates.motions.copy()
    swap = rims.sizes[pairs[:, 0]] > rims.sizes[pairs[:, 1]]
    pairs[swap], motions[swap] = pairs[swap, ::-1], inverse(motions[swap])
    pairs, motions = np.concatenate([own.pairs, pairs]), np.concatenate([own.motions, motions])
    left, kept = np.arange(len(pairs)), []
    for _ in range(POSES_A_PAIR):
        _, firsts, of = np.unique(pairs[left] @ [len(rims.sizes), 1], return_index=True, return_inverse=True)
        kept.append(left[firsts])
        left = left[~same_join(rims, pairs[left], motions[left], motions[left[firsts[of]]])]
    rows = np.sort(np.concatenate(kept))[: len(own.pairs) + most]
    seams = Seams(pairs[rows], motions[rows], np.arange(len(rows)))
    return seams, candidates[rows[len(own.pairs) :] - len(own.pairs)]


def _claims(assembler: Assembler, seams: Seams) -> Ints:
    """Rows (a seam, its side, a cell of that side's rim)."""
    scorer, found = assembler.scorer, [np.empty((0, 3), np.intp)]
    for start in range(0, len(seams.pairs), _BATCH):
        rows = rows_of(scorer.apart, scorer.vectors, some_of(seams, seams.moves[start : start + _BATCH]))
        row, side = np.nonzero(rows.points != TOO_FAR)
        seam = start + np.searchsorted(rows.starts, row, "right") - 1
        found.append(np.column_stack([seam, side, rows.points[row, side] // CELL]))
    return np.concatenate(found)


def _rivals(claims: Ints, pairs: Ints, values: Floats) -> Floats:
    """(2, seams), the lower first: along each side, the mean score of the best seam with another piece."""
    seam, side, cell = claims.T
    partner, (best, second) = pairs[seam, 1 - side], np.full((2, cell.max(initial=0) + 1), WORST)
    np.maximum.at(best, cell, values[seam])
    winners, wins = np.full(len(best), -1), values[seam] == best[cell]
    winners[cell[wins]] = partner[wins]
    beaten = partner != winners[cell]
    np.maximum.at(second, cell[beaten], values[seam[beaten]])
    rivals, sides = np.where(beaten, best[cell], second[cell]).clip(0), 2 * seam + side
    sums, counts = (np.bincount(sides, weights, 2 * len(pairs)) for weights in (rivals, None))
    return np.asarray(np.sort((sums / np.maximum(counts, 1)).reshape(-1, 2)).T)


def _rival_poses(pairs: Ints, values: Floats) -> Floats:
    """The best score of the same two pieces in another pose."""
    of = np.unique(pairs, axis=0, return_inverse=True)[1].ravel()
    best, second = np.full((2, len(of)), WORST)
    np.maximum.at(best, of, values)
    beaten = values < best[of]
    np.maximum.at(second, of[beaten], values[beaten])
    return np.asarray(np.where(beaten, best[of], second[of]))


def _triangles(pairs: Ints, joined: Ints, values: Floats, count: int) -> Floats:
    """How firmly the answer ties both pieces of each pair to a third one."""
    if not len(pairs):
        return np.zeros(0)
    links = sparse.csr_array((values.clip(0), tuple(joined.T)), shape=(count, count))
    links = links + links.T
    return np.asarray(links[pairs[:, 0]].minimum(links[pairs[:, 1]]).sum(axis=1), float)
