"""Estimating from the puzzle itself how wide its gaps are, and whether its pieces were lit alike.

Two pieces alone do not show their gap, since they can always be pushed together. What shows is how well their
best seams fit: the more has worn away, the less the two sides of a seam have in common.
"""

import math

import numpy as np

from cvxbench.geometry import Floats, Ints
from cvxbench.toolkit.layout import Layout
from cvxbench.toolkit.looks import Paint, describe, plainness
from cvxbench.toolkit.rims import Rims
from cvxbench.toolkit.seams import CONTACT, FEATURES

from .candidates import Candidates, find_candidates
from .model import BLANK, EVEN, PLAIN, UNEVEN, Model, model_for

TRIAL_GAP = 0.015
SAMPLE_SIZE = 10  # pieces whose best seams stand for the whole puzzle
MATCHES = 5  # for each stretch of their rims
LEAST_MATCHES = 60  # shared among the pieces, so that a small puzzle gets more for each stretch
# Measured on generated fragments: the median score of a piece's best seam, at each gap.
GAPS = (0.07, 0.03, 0.015, 0.008)
SCORES = {
    EVEN: (6.7, 12.2, 16.2, 22.2),
    UNEVEN: (5.5, 8.5, 12, 18),
    PLAIN: (11, 16, 21, 28),
    BLANK: (6.3, 7.8, 10.5, 15),
}
PLAIN_SHARE = 0.42  # of the rims: a wall with more plain plaster than this is a plain wall
EVEN_TONE = 1.3  # the likeness in tone for each point of those seams, under which the light is uneven


def estimate_model(rims: Rims, paints: list[Paint] | None) -> Model:
    """The model that suits a puzzle."""
    condition = BLANK if not paints else PLAIN if plainness(rims, paints) > PLAIN_SHARE else EVEN
    count, trial = len(rims.sizes), model_for(TRIAL_GAP, condition)
    # The smallest third of the pieces have too little rim to go by.
    sample = np.unique(np.argsort(rims.sizes)[np.linspace(count // 3, count - 1, SAMPLE_SIZE).astype(int)])
    asking = np.isin(rims.owners, sample)
    apart = Layout.apart(rims, describe(rims, paints, TRIAL_GAP))
    found = find_candidates(apart, max(MATCHES, LEAST_MATCHES // count), asking)
    if not len(best := _best_seams(found, trial, sample)):
        return trial
    if trial.condition == EVEN and best[:, FEATURES.index("tone")].sum() < EVEN_TONE * best[:, CONTACT].sum():
        trial = model_for(TRIAL_GAP, UNEVEN)
        best = _best_seams(found, trial, sample)
    score = np.median(best @ trial.weights)
    return model_for(math.exp(np.interp(score, SCORES[trial.condition], np.log(GAPS))), trial.condition)


def _best_seams(found: Candidates, model: Model, pieces: Ints) -> Floats:
    """The features of each piece's best candidate."""
    ranked = found.distinct(model.weights)
    rows = [np.flatnonzero((ranked.pieces == piece).any(axis=1))[:1] for piece in pieces]
    return ranked[np.concatenate(rows)].features
