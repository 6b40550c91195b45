"""Each entry's figures and rank at one level of a dataset."""

import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cvxbench.geometry import Floats
from cvxbench.metrics import METRICS
from cvxbench.site.boards import Board, Entrant
from cvxbench.site.outcomes import Outcome
from cvxbench.site.statistics import interval, ranks, separable


@dataclass(frozen=True, eq=False)
class Standing:
    """An entry at one level, where each base puzzle appears once."""

    entrant: Entrant
    outcomes: Sequence[Outcome]
    rank: int | None = None
    tied: bool = False
    """Whether another entry shares its rank."""
    rivals: Sequence[str] = ()
    """Entries of the rank above, from which the paired test cannot separate it all the same."""

    def scores(self, metric: str) -> Floats:
        """One metric, puzzle by puzzle."""
        return np.array([getattr(outcome.score, metric) for outcome in self.outcomes])

    def mean(self, metric: str = "f1") -> float:
        """The plain mean, with failed and missing puzzles at 0."""
        return statistics.fmean(self.scores(metric))

    @cached_property
    def intervals(self) -> dict[str, tuple[float, float] | None]:
        """Each mean's 95% interval."""
        return {metric: interval(self.scores(metric)) for metric in METRICS}

    @property
    def seconds(self) -> float | None:
        """The median time a puzzle, failures included."""
        times = [outcome.seconds for outcome in self.outcomes if outcome.seconds is not None]
        return statistics.median(times) if times else None

    @property
    def failures(self) -> Counter[str]:
        """The puzzles that were tried and gave no valid solution, counted by status."""
        return Counter(o.status for o in self.outcomes if o.status not in ("ok", "unscored", "missing"))


def stand(board: Board, entrant: Entrant, level: str) -> Standing:
    """An entry at one level, without a rank."""
    return Standing(entrant, [entrant.outcomes[entry.id] for entry in board.puzzles(level)])


def standings(board: Board, level: str) -> list[Standing]:
    """The ranked entries, then the marked ones, each by F1. Q_pos only orders those of equal F1."""
    rows = [stand(board, entrant, level) for entrant in board.entrants]
    rows.sort(key=lambda row: (bool(row.entrant.marks), -row.mean(), -row.mean("q_pos"), row.entrant.name))
    scores = [row.scores("f1") for row in rows if not row.entrant.marks]
    places = ranks(scores)
    for number, place in enumerate(places):
        # Ties are not transitive, so an entry can fall behind the best of a rank and yet match its last.
        above = [other for other in range(place - 1) if places[other] == places[place - 2]]
        rivals = [rows[other].entrant.name for other in above if not separable(scores[other], scores[number])]
        rows[number] = replace(rows[number], rank=place, tied=places.count(place) > 1, rivals=rivals)
    return rows
