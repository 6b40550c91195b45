"""Paired differences between entries: at each level, on each dataset, and overall."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cvxbench.results.overall import OverallResult
from cvxbench.results.ranking import Standing, at_level
from cvxbench.results.statistics import p_value, paired_interval

ALL = "all"
MOST_NAMED = 5  # puzzles on which two entries differ most
_NAMED_FROM = 0.0005  # A smaller difference would show as 0.0.


@dataclass(frozen=True)
class Difference:
    """The second entry's mean minus the first's, on the same puzzles. Scores are fractions."""

    first: str
    second: str
    metric: str
    dataset: str
    level: str
    puzzles: int
    first_mean: float
    second_mean: float
    difference: float
    low: float | None
    """With `high`, its 95% interval. Fewer than six independent puzzles give none."""
    high: float | None
    p_value: float
    """Of the paired permutation test, with no correction for the number of comparisons."""
    first_cut_short: int
    second_cut_short: int
    most_different: dict[str, float]
    """The largest differences on single puzzles, by `DATASET/PUZZLE`."""


def differences(rows: Sequence[OverallResult], metric: str) -> Iterator[Difference]:
    """For each pair of entries, which must all have every puzzle. A pair's last row is the overall one."""
    for first, second in itertools.combinations(rows, 2):
        for board in first.covered:
            for level in board.manifest.levels:
                yield _difference(first, second, metric, board.title, level)
            if first.covered[1:] and board.manifest.levels[1:]:
                yield _difference(first, second, metric, board.title, ALL)
        yield overall_difference(first, second, metric)


def overall_difference(first: OverallResult, second: OverallResult, metric: str) -> Difference:
    """Over all that their means cover."""
    return _difference(first, second, metric, None, ALL)


def _difference(
    first: OverallResult, second: OverallResult, metric: str, title: str | None, level: str
) -> Difference:
    boards = [board for board in first.covered if title in (None, board.title)]
    a: Standing
    b: Standing
    if level == ALL:
        a, b = (replace(row, covered=boards) for row in (first, second))
        weights = replace(first, covered=boards).weights()
    else:
        a, b = (at_level(boards[0], row.entries[boards[0]], level) for row in (first, second))
        weights = np.ones(len(boards[0].puzzles(level)))
    apart = {}
    for board in boards:
        for info in board.manifest.puzzles if level == ALL else board.puzzles(level):
            x, y = (
                getattr(row.entries[board].results[info.id].score, metric) or 0.0 for row in (first, second)
            )
            apart[f"{board.title}/{info.id}"] = y - x
    named = sorted(apart.items(), key=lambda item: -abs(item[1]))[:MOST_NAMED]
    low, high = paired_interval(b.scores(metric) - a.scores(metric), weights) or (None, None)
    return Difference(
        first.name, second.name, metric, title or ALL, level, len(apart),
        a.mean(metric), b.mean(metric), b.mean(metric) - a.mean(metric), low, high,
        p_value(a.scores(metric), b.scores(metric)), a.cut_short[0], b.cut_short[0],
        {name: value for name, value in named if abs(value) >= _NAMED_FROM},
    )  # fmt: skip
