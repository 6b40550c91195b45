"""Each entry's figures and rank at one level of a dataset."""

import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cvxbench.geometry import Floats
from cvxbench.site.boards import Board, Entrant
from cvxbench.site.outcomes import Outcome
from cvxbench.site.statistics import ranks


@dataclass(frozen=True, eq=False)
class Standing:
    """An entry at one level, where each base puzzle appears once."""

    entrant: Entrant
    outcomes: Sequence[Outcome]
    rank: int | None = None
    tied: bool = False

    def scores(self, metric: str) -> Floats:
        """One metric, puzzle by puzzle."""
        return np.array([getattr(outcome.score, metric) for outcome in self.outcomes])

    def mean(self, metric: str = "f1") -> float:
        """The plain mean, with failed and missing puzzles at 0."""
        return statistics.fmean(self.scores(metric))

    @property
    def seconds(self) -> float | None:
        """The median time a puzzle, failures included."""
        times = [outcome.seconds for outcome in self.outcomes if outcome.seconds is not None]
        return statistics.median(times) if times else None

    @property
    def failures(self) -> int:
        """How many puzzles were tried and gave no valid solution."""
        return sum(outcome.status not in ("ok", "unscored", "missing") for outcome in self.outcomes)


def stand(board: Board, entrant: Entrant, level: str) -> Standing:
    """An entry at one level, without a rank."""
    return Standing(entrant, [entrant.outcomes[entry.id] for entry in board.puzzles(level)])


def standings(board: Board, level: str) -> list[Standing]:
    """The ranked entries, then the marked ones, each by F1. Q_pos only orders those of equal F1."""
    rows = [stand(board, entrant, level) for entrant in board.entrants]
    rows.sort(key=lambda row: (bool(row.entrant.marks), -row.mean(), -row.mean("q_pos"), row.entrant.name))
    places = ranks([row.scores("f1") for row in rows if not row.entrant.marks])
    shared = Counter(places)
    ranked = [
        replace(row, rank=place, tied=shared[place] > 1) for row, place in zip(rows, places, strict=False)
    ]
    return ranked + rows[len(ranked) :]
