"""How the rows of a table are ranked, and each entry's figures and rank at one level of a dataset."""

import statistics
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from cvxbench.geometry import Floats
from cvxbench.results.attempt import high_cpu_time
from cvxbench.results.leaderboard import Entry, Leaderboard
from cvxbench.results.measures import OF_SOLVERS, Measure
from cvxbench.results.rescoring import Result
from cvxbench.results.statistics import beats, overall_interval, ranks_from, standard_error

MOST_RIVALS = 3  # that a row names
SOLVED = 0.99  # the leader's F1 from which a level counts as solved


class Figure(NamedTuple):
    """A mean with its 95% interval and its standard error, where there are any."""

    mean: float | None = None
    interval: tuple[float, float] | None = None
    error: float | None = None

    @classmethod
    def of(cls, mean: float, groups: Sequence[Sequence[Floats]], measure: Measure) -> "Figure":
        """`groups` has the datasets' scores, as for `overall_interval`."""
        ends = overall_interval([[scores / measure.most for scores in group] for group in groups])
        return cls(mean, ends and (ends[0] * measure.most, ends[1] * measure.most), standard_error(groups))


@dataclass(frozen=True, eq=False, kw_only=True)
class Standing(ABC):
    """An entry's row in a table with ranks."""

    name: str
    marks: Sequence[str]
    """Why it is not ranked, if it is not."""
    deciding: tuple[str, str] = OF_SOLVERS
    rank: int | None = None
    tied: bool = False
    """Whether another entry shares its rank."""
    rivals: Sequence[str] = ()
    """Entries with a better rank that do not lead this one."""

    @property
    def rival_marks(self) -> list[str]:
        """Its `rivals`, in words."""
        marks = [f"not separable from {name}" for name in self.rivals[:MOST_RIVALS]]
        if len(self.rivals) > MOST_RIVALS:
            marks.append(f"or from {len(self.rivals) - MOST_RIVALS} more")
        return marks

    @abstractmethod
    def scores(self, metric: str) -> Floats:
        """What the paired test compares: a figure for each independent puzzle."""

    @abstractmethod
    def mean(self, metric: str = "") -> float:
        """The figure that the table shows: by default, that of the first deciding score."""

    @abstractmethod
    def figure(self, measure: Measure) -> Figure:
        """A mean, if the entry has one."""

    @property
    @abstractmethod
    def cut_short(self) -> tuple[int, int]:
        """How many of its answers a cap or the clock cut short, and how many puzzles the mean covers."""

    @property
    def weight(self) -> float:
        """The sum of its `scores` over this is its mean."""
        return len(self.scores("f1"))

    @property
    def cut_short_note(self) -> str:
        """`cut_short` in words, unless no answer was."""
        return "{:,} of {:,} cut short".format(*self.cut_short) if self.cut_short[0] else ""


AnyStanding = TypeVar("AnyStanding", bound=Standing)


@dataclass(frozen=True, eq=False)
class LevelResult(Standing):
    """An entry at one level, where each base puzzle appears once."""

    entry: Entry
    results: Sequence[Result]

    def scores(self, metric: str) -> Floats:
        """One metric, puzzle by puzzle."""
        return np.array([getattr(result.score, metric) or 0.0 for result in self.results])

    def mean(self, metric: str = "") -> float:
        """The plain mean, with failed and missing puzzles at 0."""
        return statistics.fmean(self.scores(metric or self.deciding[0]))

    def figure(self, measure: Measure) -> Figure:
        """A mean, if the entry has one."""
        values = figures(measure, self.results)
        return Figure.of(statistics.fmean(values), [[np.array(values)]], measure) if values else Figure()

    @property
    def cut_short(self) -> tuple[int, int]:
        """Among its puzzles at this level."""
        return sum(result.cut_short is not None for result in self.results), len(self.results)

    @property
    def seconds(self) -> float | None:
        """The median time a puzzle, failures included."""
        times = [result.seconds for result in self.results if result.seconds is not None]
        return statistics.median(times) if times else None

    @property
    def cpu_seconds(self) -> float | None:
        """The median CPU time a puzzle, if it is clearly above the wall time."""
        return high_cpu_time((result.seconds, result.cpu_seconds) for result in self.results)


def figures(measure: Measure, results: Iterable[Result]) -> list[float] | None:
    """What a mean of `measure` over these results is taken of, if they have one."""
    return measure.values([(result.status, getattr(result.score, measure.key)) for result in results])


def failures(results: Iterable[Result]) -> Counter[str]:
    """The puzzles that were tried and gave no valid solution, counted by status."""
    return Counter(o.status for o in results if o.status not in ("ok", "unscored", "missing"))


def at_level(board: Leaderboard, entry: Entry, level: str) -> LevelResult:
    """An entry at one level, without a rank."""
    results = [entry.results[info.id] for info in board.puzzles(level)]
    return LevelResult(entry, results, name=entry.name, marks=entry.marks, deciding=board.deciding)


def rank_level(board: Leaderboard, level: str) -> list[LevelResult]:
    """Every entry at one level, in the order of `with_ranks`."""
    return with_ranks([at_level(board, entry, level) for entry in board.entries])


def with_ranks(rows: Sequence[AnyStanding]) -> list[AnyStanding]:
    """The ranked entries by their rank, and then the marked ones. The means order those of one rank."""
    rows = sorted(rows, key=lambda row: (-row.mean(), -row.mean(row.deciding[1]), row.name))
    ranked = [row for row in rows if not row.marks]
    first, second = ([row.scores(row.deciding[place]) for row in ranked] for place in (0, 1))
    better = beats(first, second, ranked[0].weight if ranked else None)
    places = ranks_from(better)
    for j, place in enumerate(places):
        rivals = [row.name for i, row in enumerate(ranked) if places[i] < place and not better[i, j]]
        ranked[j] = replace(ranked[j], rank=place, tied=places.count(place) > 1, rivals=rivals)
    return sorted(ranked, key=lambda row: row.rank or 0) + [row for row in rows if row.marks]


def leaders(rows: Sequence[AnyStanding]) -> list[AnyStanding]:
    """Of the rows that `with_ranks` gives, those that share the best rank."""
    return [row for row in rows if row.rank and row.rank == rows[0].rank]


def is_solved(rows: Sequence[LevelResult]) -> bool:
    """Whether a level's leader reaches `SOLVED`. A level with no ranked entry is open."""
    return any(round(row.mean(), 9) >= SOLVED for row in leaders(rows))
