"""Turning any compatibility into log-likelihood ratios, with no truth.

An edge has at most one mate. So the better a measure is, the fewer of its highest scores share an edge.
Expectation-maximisation finds how far it may be trusted: belief propagation gives each pair's probability,
and a logistic regression on the score and on its rank fits those probabilities.
"""

import numpy as np
from scipy import optimize, special

from cvxbench.geometry import Floats, Ints
from cvxbench.puzzle import Puzzle
from cvxbench.scoring.edges import Edges, list_edges
from cvxbench.toolkit.compatibility import Compatibility, PairScores, pair_scores

# In nats. There is a floor, since a crack or a drawn line can run right along a true mating.
LEAST, MOST = -7.0, 15.0
MATED = 0.75  # the fraction of edges that are taken to have a mate
ROUNDS, SWEEPS = 20, 3  # of expectation-maximisation, and of belief propagation in each
BINS = 200  # of ranks, for the regression; they are finest among the highest scores
START = 0.0, 2.0  # the slopes on the score and on its rank
LEAST_SLOPE = 0.5  # on the rank. Edges that score high with all others make a weak measure look useless.
GAIN = 1.1  # On the dev split of `frontier`, the fit gave 0.9 of the ratios that beam's network had learned.
RIDGE = 0.05  # keeps the slopes finite where every pair is certain
_MOST_STEPS = 20  # A score further than this from the typical mate's counts as no further.


def log_ratios(puzzle: Puzzle, compatibility: Compatibility) -> PairScores:
    """For pairs of edges: how much likelier their score is for mates than for other rivals, in nats.

    The scale and the offset of the compatibility change nothing. One that is constant gives 0.
    """
    scores_of, edges = pair_scores(puzzle, compatibility), list_edges(puzzle)
    a, b = edges.rivals()
    scores = scores_of(a, b)
    order = np.argsort(-scores, kind="stable")[: (scores > -np.inf).sum()]
    a, b, rising = a[order], b[order], scores[order][::-1].copy()
    finite = rising[np.isfinite(rising)]
    if not len(finite) or finite[0] == finite[-1]:
        return lambda a, b: np.where(scores_of(a, b) > -np.inf, 0.0, -np.inf)
    typical = finite[-min(len(edges), len(finite)) // 4]  # the score of a mate, if the measure is good
    step = (typical - np.median(finite)) or np.ptp(finite)

    def features(values: Floats) -> Floats:
        rank = (np.searchsorted(rising, values) + np.searchsorted(rising, values, "right") + 1) / 2
        steps = np.clip((values - typical) / step, -_MOST_STEPS, _MOST_STEPS).round(6)
        return np.stack([steps, special.ndtri(rank / (len(rising) + 1))], axis=-1)

    slopes, offset = _fit(features(rising[::-1]), a, b, _prior_odds(edges, a, b))

    def nats(a: Ints, b: Ints) -> Floats:
        values = scores_of(a, b)
        return np.where(values > -np.inf, np.clip(features(values) @ slopes + offset, LEAST, MOST), -np.inf)

    return nats


def _prior_odds(edges: Edges, a: Ints, b: Ints) -> Floats:
    """By the lengths, which for mates differ by about ε."""
    near = np.exp(-(((edges.length[a] - edges.length[b]) / edges.epsilon) ** 2) / 2)
    crowd = np.bincount(np.r_[a, b], np.tile(near, 2)) + 1
    return np.asarray(MATED / (1 - MATED) ** 2 * near / np.sqrt(crowd[a] * crowd[b]))


def _fit(features: Floats, a: Ints, b: Ints, prior: Floats) -> tuple[Floats, float]:
    """The slopes and the offset of the log-likelihood ratio. The pairs come from the best to the worst."""
    starts = np.unique(np.geomspace(1, len(a) + 1, BINS).astype(int).clip(max=len(a)) - 1)
    sizes = np.diff(starts, append=len(a))
    design = np.column_stack([np.add.reduceat(features, starts) / sizes[:, None], np.ones(len(starts))])
    edge, messages = np.r_[a, b], np.ones(2 * len(a))

    def loss(fit: Floats, mates: Floats) -> tuple[float, Floats]:
        logits, penalty = design @ fit, RIDGE * fit * [1, 1, 0]
        value = sizes @ np.logaddexp(0, logits) - mates @ logits + penalty @ fit / 2
        return value, design.T @ (sizes * special.expit(logits) - mates) + penalty

    fit = np.array([*START, 0.0])
    offset = float(np.log(len(a)) - special.logsumexp(features @ fit[:2]))
    for _ in range(ROUNDS):
        odds = np.tile(prior * np.exp(np.clip(features @ fit[:2] + offset, LEAST, MOST)), 2)
        for _ in range(SWEEPS):  # A message is the chance that an edge is free, were it not for this pair.
            claims = odds * np.roll(messages, len(a))
            messages = np.sqrt(messages / np.maximum(1 + np.bincount(edge, claims)[edge] - claims, 1))
        belief = odds[: len(a)] * messages[: len(a)] * messages[len(a) :]
        mates = np.add.reduceat(belief / (1 + belief), starts)
        bounds = (0, None), (LEAST_SLOPE, None), (None, None)
        fit = optimize.minimize(loss, fit, (mates,), jac=True, bounds=bounds).x
        offset = float(fit[2] - special.logit(np.clip(mates.sum() / len(a), 1e-9, 1 - 1e-9)))
    return GAIN * fit[:2], GAIN * offset
