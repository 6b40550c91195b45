"""The scores of a ranked list of possible joins: `join_ap` and `recall_at_5`."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cvxbench.joins import Arrangement, as_in_truth, pose_table
from cvxbench.puzzle import Candidate

TOP = 5  # the rows that a person looks at for one piece


def by_probability(candidates: Sequence[Candidate]) -> list[Candidate]:
    """The likeliest first. Equal ones keep their order."""
    return sorted(candidates, key=lambda row: -row[5])


def are_right(candidates: Sequence[Candidate], true: Arrangement) -> NDArray[np.bool_]:
    """For each row: are its two pieces true neighbours, and does its pose place them rightly?"""
    pairs = np.array([row[:2] for row in candidates], dtype=np.intp).reshape(-1, 2)
    angles, x, y = pose_table([row[2:5] for row in candidates]).T
    # Piece p stays where it is, and the pose moves piece q.
    turns = np.column_stack([np.ones(len(pairs)), np.exp(1j * angles)])
    centres = true.own_centres[pairs] * turns
    centres[:, 1] += x + 1j * y
    codes = [len(true.areas), 1]
    neighbours = np.isin(np.sort(pairs) @ codes, true.pairs() @ codes)
    return neighbours & as_in_truth(true, pairs, turns, centres)


def score_candidates(candidates: Sequence[Candidate], true: Arrangement) -> tuple[float, float]:
    """`join_ap` and `recall_at_5`. Only the first right row of a pair is a hit."""
    rows = by_probability(candidates)
    hits: set[frozenset[int]] = set()
    seen_in_time: set[tuple[int, int]] = set()  # a piece, and a neighbour that its first rows show
    named, precisions = Counter[int](), 0.0
    for place, ((p, q, *_), right) in enumerate(zip(rows, are_right(rows, true), strict=True), 1):
        named.update((p, q))
        if right and (pair := frozenset((p, q))) not in hits:
            hits.add(pair)
            precisions += len(hits) / place
            seen_in_time |= {(piece, other) for piece, other in ((p, q), (q, p)) if named[piece] <= TOP}
    wanted = max(len(true.pairs()), 1)
    return precisions / wanted, len(seen_in_time) / (2 * wanted)
