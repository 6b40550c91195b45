"""Estimating from the puzzle itself how wide its gaps are, and whether its pieces were lit alike.

Two pieces alone do not show their gap, since they can always be pushed together. What shows is how well their
best seams fit, and the network has learned to read that.
"""

import math

import numpy as np

from cvxbench.geometry import Ints

from .candidates import Candidates, proposed, scored
from .network import Array
from .proposals import Stretches
from .scoring import FADING, GAP, SCORE, TYPICAL_FADING, TYPICAL_GAP, Conditions, Scorer

SAMPLE_SIZE = 10  # pieces whose best seams stand for the whole puzzle
MATCHES, LEAST_MATCHES = 3, 30  # for each stretch; the second is shared among the pieces of a small puzzle
BEST = 2  # seams of each piece in the sample, with different pieces
GAPS, MOST_FADING = (0.005, 0.11), 0.4  # the range that training covers


def estimate_conditions(trial: Scorer) -> Conditions:
    """`trial` must assume `TRIAL`."""
    if not len((best := best_seams(trial)).pieces):
        return trial.conditions._replace(known=True)
    _, seams = trial.apart.fit_moves(best.pieces, best.motions)
    if not len(seams.pairs):
        return trial.conditions._replace(known=True)
    gap, fading = pooled(trial.outputs(trial.inputs(seams))).tolist()
    return Conditions(
        float(np.clip(TYPICAL_GAP * math.exp(gap), *GAPS)),
        float(np.clip(TYPICAL_FADING * (fading + 1), 0, MOST_FADING)),
    )


def pooled(outputs: Array) -> Array:
    """What some seams suggest together, for numpy and for torch. A likelier seam counts for more."""
    weights = outputs[:, SCORE : SCORE + 1].clip(1, 10)
    return (weights * outputs[:, GAP : FADING + 1]).sum(0) / weights.sum()


def best_seams(trial: Scorer) -> Candidates:
    """Those of a sample of the pieces. The smallest third have too little rim to go by."""
    apart, count = trial.apart, len(trial.apart.groups)
    sample = np.unique(
        np.argsort(apart.rims.sizes)[np.linspace(count // 3, count - 1, SAMPLE_SIZE).astype(int)]
    )
    stretches, matches = Stretches.of(apart, trial.vectors), max(MATCHES, LEAST_MATCHES // count)
    asking = np.isin(stretches.owners, sample)
    ranked = scored(trial, proposed(apart, stretches, matches, asking, np.ones_like(asking))).distinct()
    ranked = ranked[np.sort(np.unique(ranked.pieces, axis=0, return_index=True)[1])]
    rows: list[Ints] = [np.flatnonzero((ranked.pieces == piece).any(axis=1))[:BEST] for piece in sample]
    return ranked[np.unique(np.concatenate(rows))]
