"""Intervals, the paired test, and ranks. Each takes one score a base puzzle, and is seeded."""

from collections.abc import Sequence

import numpy as np

from cvxbench.geometry import Floats

RESAMPLES = 10_000
ALPHA = 0.05
FEWEST_PUZZLES = 6  # With fewer, the test's smallest p-value, 2 / 2ⁿ, is above ALPHA.
_SEED = 0
_BLOCK = 1_000_000  # numbers drawn at once, so that memory does not grow with the dataset


def interval(scores: Floats) -> tuple[float, float] | None:
    """The 95% percentile bootstrap interval of the mean. A single score has none."""
    if len(scores) < 2:
        return None
    if np.ptp(scores) == 0:
        return float(scores[0]), float(scores[0])
    rng = np.random.default_rng(_SEED)
    means = [scores[rng.integers(len(scores), size=shape)].mean(axis=1) for shape in _blocks(len(scores))]
    low, high = np.quantile(np.concatenate(means), [ALPHA / 2, 1 - ALPHA / 2]).tolist()
    return low, high


def p_value(first: Floats, second: Floats) -> float:
    """The two-sided paired permutation test: how often signs flipped at random give as large a difference.

    It is exact while there are no more patterns of signs than resamples.
    """
    differences = (first - second)[first != second]
    count, observed = len(differences), abs(differences.sum()) - 1e-12
    if 2**count <= RESAMPLES:
        signs = 1 - 2 * (np.arange(2**count)[:, None] >> np.arange(count) & 1)
        return float((np.abs(signs @ differences) >= observed).mean())
    rng = np.random.default_rng(_SEED)
    sums = np.concatenate([rng.choice([-1.0, 1.0], shape) @ differences for shape in _blocks(count)])
    return (1 + int((np.abs(sums) >= observed).sum())) / (1 + RESAMPLES)


def separable(first: Floats, second: Floats) -> bool:
    """Whether the paired test tells two entries apart."""
    return p_value(first, second) <= ALPHA


def ranks(entries: Sequence[Floats]) -> list[int]:
    """Ranks of entries, best first. One that the test cannot separate from its group's best joins it."""
    found: list[int] = []
    for place, scores in enumerate(entries, 1):
        tied = found and not separable(entries[found[-1] - 1], scores)
        found.append(found[-1] if tied else place)
    return found


def _blocks(count: int) -> list[tuple[int, int]]:
    rows = max(1, _BLOCK // count)
    return [(min(rows, RESAMPLES - start), count) for start in range(0, RESAMPLES, rows)]
