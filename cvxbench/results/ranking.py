"""Each entry's figures and rank at one level of a dataset."""

import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cvxbench.geometry import Floats
from cvxbench.metrics import METRICS
from cvxbench.results.attempt import high_cpu_time
from cvxbench.results.leaderboard import Entry, Leaderboard
from cvxbench.results.rescoring import Result
from cvxbench.results.statistics import beats, interval, ranks_from


@dataclass(frozen=True, eq=False)
class LevelResult:
    """An entry at one level, where each base puzzle appears once."""

    entry: Entry
    results: Sequence[Result]
    rank: int | None = None
    tied: bool = False
    """Whether another entry shares its rank."""
    rivals: Sequence[str] = ()
    """Entries with a better rank that are not significantly better than this one."""

    def scores(self, metric: str) -> Floats:
        """One metric, puzzle by puzzle."""
        return np.array([getattr(result.score, metric) or 0.0 for result in self.results])

    def mean(self, metric: str = "f1") -> float:
        """The plain mean, with failed and missing puzzles at 0."""
        return statistics.fmean(self.scores(metric))

    @cached_property
    def intervals(self) -> dict[str, tuple[float, float] | None]:
        """Each mean's 95% interval."""
        return {metric: interval(self.scores(metric)) for metric in (*METRICS, "q_pos_anchor")}

    @property
    def seconds(self) -> float | None:
        """The median time a puzzle, failures included."""
        times = [result.seconds for result in self.results if result.seconds is not None]
        return statistics.median(times) if times else None

    @property
    def cpu_seconds(self) -> float | None:
        """The median CPU time a puzzle, if it is clearly above the wall time."""
        return high_cpu_time((result.seconds, result.cpu_seconds) for result in self.results)

    @property
    def failures(self) -> Counter[str]:
        """The puzzles that were tried and gave no valid solution, counted by status."""
        return Counter(o.status for o in self.results if o.status not in ("ok", "unscored", "missing"))


def at_level(board: Leaderboard, entry: Entry, level: str) -> LevelResult:
    """An entry at one level, without a rank."""
    return LevelResult(entry, [entry.results[info.id] for info in board.puzzles(level)])


def rank_level(board: Leaderboard, level: str) -> list[LevelResult]:
    """The ranked entries by their rank, and then the marked ones. F1 and Q_pos order those of one rank."""
    rows = [at_level(board, entry, level) for entry in board.entries]
    rows.sort(key=lambda row: (-row.mean(), -row.mean("q_pos"), row.entry.name))
    ranked = [row for row in rows if not row.entry.marks]
    better = beats(*([row.scores(metric) for row in ranked] for metric in ("f1", "q_pos")))
    places = ranks_from(better)
    for j, place in enumerate(places):
        rivals = [row.entry.name for i, row in enumerate(ranked) if places[i] < place and not better[i, j]]
        ranked[j] = replace(ranked[j], rank=place, tied=places.count(place) > 1, rivals=rivals)
    return sorted(ranked, key=lambda row: row.rank or 0) + [row for row in rows if row.entry.marks]
