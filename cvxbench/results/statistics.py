"""Intervals, the paired test, and ranks. Each takes one score, from 0 to 1, for each base puzzle."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cvxbench.geometry import Floats

ALPHA = 0.05
FEWEST_PUZZLES = 6  # With fewer, the test's smallest p-value, 2 / 2ⁿ, is above ALPHA.
WEIGHTS = (4, 1)  # how F1 and Q_pos share ALPHA
LEAST_LEAD = 0.005  # in a mean: a smaller one decides no rank, however steady it is
DRAWS = 10_000
_MOST_EXACT = 200  # puzzles; with more, the normal distribution is as good
_LARGEST = 12  # differences that are kept out of that normal distribution
_STEPS = 500  # in the largest difference, to which the test rounds the others
_ROUNDING = 1e-6  # Scores that are closer than this are equal: a record's poses are rounded.


def interval(scores: Floats) -> tuple[float, float] | None:
    """A 95% interval of the mean, by Gaffke's bound (2005). A single score has none.

    It is a Bayesian bootstrap with one puzzle more, which scores 0 for the lower end and 1 for the upper.
    That puzzle stands for the rare failure that a sample has not met, and that an ordinary bootstrap misses.
    For scores that are all 0 or 1, it is the Clopper–Pearson interval.
    """
    return overall_interval([[scores]])


def overall_interval(groups: Sequence[Sequence[Floats]]) -> tuple[float, float] | None:
    """A 95% interval of the mean of several datasets' means. For one dataset, it is `interval`.

    Each dataset has its own bootstrap, and the draws are averaged. The groups are independent, and share one
    extra puzzle, most of which goes where a single puzzle weighs most. The datasets of one group may share
    puzzles, so their draws rise and fall together.
    """
    datasets = [scores for group in groups for scores in group]
    if sum(map(len, datasets)) < 2:
        return None
    leverage = np.array([sum(1 / len(scores) for scores in group) ** 2 for group in groups])
    ends = []
    for extreme, share in ((0.0, ALPHA / 2), (1.0, 1 - ALPHA / 2)):
        if len(datasets) == 1:
            ends.append(float(_quantiles(datasets[0], extreme, 1, np.array(share))))
            continue
        rng, total = np.random.default_rng(0), np.zeros(DRAWS)
        for group, extra in zip(groups, (leverage / leverage.sum()).tolist(), strict=True):
            shares = (rng.permutation(DRAWS) + 0.5) / DRAWS
            total += sum(_quantiles(scores, extreme, extra, shares) for scores in group)
        ends.append(float(np.quantile(total / len(datasets), share)))
    mean = float(np.mean([np.mean(scores) for scores in datasets]))
    return max(0.0, min(ends[0], mean)), min(1.0, max(ends[1], mean))


def standard_error(groups: Sequence[Sequence[Floats]]) -> float | None:
    """That of the mean of several datasets' means, grouped as for `overall_interval`."""
    datasets = [scores for group in groups for scores in group]
    if min(map(len, datasets)) < 2:
        return None
    errors = [sum(np.std(scores, ddof=1) / len(scores) ** 0.5 for scores in group) for group in groups]
    return float(np.linalg.norm(errors)) / len(datasets)


def _quantiles(scores: Floats, extreme: float, weight: float, shares: Floats) -> Floats:
    """Of the mean under random weights, with `weight` of a puzzle more that scores `extreme`."""
    values = np.append(np.sort(scores), extreme)
    if len(scores) > _MOST_EXACT:
        return _beta_quantiles(values, np.append(np.ones(len(scores)), weight), shares)
    draws = np.sort(_random_weights(len(scores), weight) @ values)
    return np.asarray(np.interp(shares * (DRAWS - 1), np.arange(DRAWS), draws))


@functools.lru_cache(maxsize=4)
def _random_weights(count: int, extra: float) -> Floats:
    return np.random.default_rng(0).dirichlet(np.append(np.ones(count), extra), DRAWS)


def _beta_quantiles(values: Floats, weights: Floats, shares: Floats) -> Floats:
    """From the beta distribution with the mean and the variance that random weights would give."""
    from scipy.special import betaincinv

    mean = float(np.average(values, weights=weights))
    variance = float(np.average((values - mean) ** 2, weights=weights) / (weights.sum() + 1))
    if not np.ptp(values):
        return np.full_like(shares, mean)
    size = mean * (1 - mean) / variance - 1
    return np.asarray(betaincinv(mean * size, (1 - mean) * size, shares))


def p_value(first: Floats, second: Floats) -> float:
    """The two-sided paired permutation test: how often signs flipped at random give as large a difference.

    All patterns of signs are counted, so a clear lead stays clear after a correction for many comparisons.
    """
    differences = _differences(first, second)
    if not len(differences):
        return 1.0
    if len(differences) > _MOST_EXACT:
        return _normal_p_value(differences)
    steps = np.maximum(np.rint(np.abs(differences) / np.abs(differences).max() * _STEPS), 1).astype(int)
    tail = min(steps[differences > 0].sum(), steps[differences < 0].sum())
    chances = np.zeros(tail + 1)  # of each sum of the steps that come up positive
    chances[0] = 1
    for step in steps.tolist():
        chances[step:] += chances[:-step].copy()
        chances /= 2
    return min(1.0, 2 * float(chances.sum()))


def paired_interval(differences: Floats, weights: Floats) -> tuple[float, float] | None:
    """A 95% interval of a paired difference: the shifts that `p_value` would not reject (Hartigan, 1969).

    Its ends are quantiles of the means of the puzzles' subsets. `differences` are already weighted.
    """
    count = len(differences)
    if count < FEWEST_PUZZLES:
        return None
    if count <= _LARGEST:
        subsets = np.array(list(itertools.product((0, 1), repeat=count)))
    else:
        subsets = np.random.default_rng(0).integers(0, 2, (2**_LARGEST, count), np.int8)
    subsets = subsets[subsets.any(axis=1)]
    means = np.sort((subsets @ differences) / (subsets @ weights))
    outside = int(ALPHA / 2 * (len(means) + 1))
    return float(means[outside - 1]), float(means[-outside])


def _normal_p_value(differences: Floats) -> float:
    """The signs of the largest differences are still counted, because a few may outweigh all the rest."""
    from scipy.special import ndtr

    rest, largest = np.split(np.sort(np.abs(differences)), [-_LARGEST])
    sums = np.array(list(itertools.product((-1, 1), repeat=_LARGEST))) @ largest
    return min(1.0, 2 * float(ndtr((sums - abs(differences.sum())) / np.linalg.norm(rest)).mean()))


def _differences(first: Floats, second: Floats) -> Floats:
    return np.asarray((first - second)[np.abs(first - second) > _ROUNDING])


def beats(
    f1: Sequence[Floats], q_pos: Sequence[Floats] = (), weight: float | None = None
) -> NDArray[np.bool_]:
    """At [i, j], whether entry i leads entry j: significantly, and by at least `LEAST_LEAD`.

    A lead in Q_pos counts only for an entry whose mean F1 is not lower. A mean is the sum of the scores over
    `weight`, which by default is their number.

    Holm's weighted correction covers all the tests together. A pair that differs on too few puzzles can
    never be significant, so it is not tested and takes no share of ALPHA.
    """
    metrics = [f1, q_pos]
    tests = [
        (p_value(scores[i], scores[j]) / WEIGHTS[metric], metric, i, j)
        for metric, scores in enumerate(metrics)
        for i, j in itertools.combinations(range(len(scores)), 2)
        if len(_differences(scores[i], scores[j])) >= FEWEST_PUZZLES
    ]
    leads = np.zeros((len(f1), len(f1)), dtype=bool)
    weight_left = sum(WEIGHTS[metric] for _, metric, _, _ in tests)
    for weighted_p, metric, i, j in sorted(tests):
        if weighted_p * weight_left > ALPHA:
            break
        weight_left -= WEIGHTS[metric]
        lead, f1_lead = (
            (scores[i] - scores[j]).sum() / (weight or len(scores[i])) for scores in (metrics[metric], f1)
        )
        leads[i, j] |= lead > LEAST_LEAD - _ROUNDING and f1_lead > -_ROUNDING
        leads[j, i] |= -lead > LEAST_LEAD - _ROUNDING and f1_lead < _ROUNDING
    return leads


def ranks(f1: Sequence[Floats], q_pos: Sequence[Floats] = ()) -> list[int]:
    """For each entry, 1 plus the number of entries that lead it."""
    return ranks_from(beats(f1, q_pos))


def ranks_from(better: NDArray[np.bool_]) -> list[int]:
    """The same, from the table that `beats` gives."""
    return [1 + int(count) for count in better.sum(axis=0)]
