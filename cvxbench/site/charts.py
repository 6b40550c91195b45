"""The charts of a dataset's page, laid out in the units of an SVG that a template draws."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cvxbench.results.leaderboard import Leaderboard
from cvxbench.results.measures import MEASURES
from cvxbench.results.ranking import LevelResult
from cvxbench.site.paths import puzzle_file
from cvxbench.site.table_formats import shown

LEFT, RIGHT, TOP, BOTTOM = 52, 406, 12, 232  # the plot's frame, in a picture of 420 by 280
BINS = 5  # of piece counts, for the line through their means
_INSET = 14
_FASTEST, _SLOWEST = 0.001, 1e6  # seconds: a logarithmic axis has no zero, and must end


@dataclass(frozen=True)
class Axis:
    """The horizontal axis. The vertical one is always a score, from 0 to 100."""

    title: str
    low: float
    high: float
    ticks: Mapping[float, str]
    logarithmic: bool = False

    def place(self, value: float) -> float:
        """Where a value lies."""
        low, high, at = (math.log(v) if self.logarithmic else v for v in (self.low, self.high, value))
        share = (at - low) / (high - low) if high > low else 0.5
        return round(LEFT + _INSET + share * (RIGHT - LEFT - 2 * _INSET), 1)


@dataclass(frozen=True)
class Point:
    """A mean, or one puzzle's score."""

    x: float
    y: float
    title: str
    interval: tuple[float, float] | None = None
    link: str | None = None


@dataclass(frozen=True)
class Chart:
    """For each entry by name, means joined by a line, and single puzzles as fainter marks."""

    title: str
    note: str
    x: Axis
    y_title: str
    means: Mapping[str, Sequence[Point]]
    puzzles: Mapping[str, Sequence[Point]]

    @staticmethod
    def height(score: float) -> float:
        """Where a score lies."""
        return round(BOTTOM - score * (BOTTOM - TOP), 1)


def level_charts(board: Leaderboard, level: str, levels: Mapping[str, Sequence[LevelResult]]) -> list[Chart]:
    """The four charts shown with a level's table, of the ranked entries."""
    ranked = {name: [row for row in rows if row.rank] for name, rows in levels.items()}
    rows = ranked[level]
    if not rows or board.manifest.secret:
        return []
    return [
        _against_erosion(board, ranked),
        _against_pieces(board, level, rows),
        _against_time(rows),
        _poses_against_matings(board, level, rows),
    ]


def _against_erosion(board: Leaderboard, levels: Mapping[str, Sequence[LevelResult]]) -> Chart:
    means: dict[str, list[Point]] = {}
    for step, rows in enumerate(levels.values()):
        for row in rows:
            means.setdefault(row.name, []).append(_mean(step, row))
    axis = Axis("Erosion ξ, level by level", 0, len(levels) - 1, dict(enumerate(levels)))
    return Chart("F1 against erosion", "Means at every level, with 95% intervals.", axis, "F1", means, {})


def _against_pieces(board: Leaderboard, level: str, rows: Sequence[LevelResult]) -> Chart:
    counts = np.array([info.pieces for info in board.puzzles(level)])
    axis = _logarithmic_axis("Pieces", counts.tolist())
    span = np.log(counts.max() / counts.min()) * 1.001 or 1.0
    bins = (BINS * np.log(counts / counts.min()) / span).astype(int)
    means: dict[str, list[Point]] = {}
    for row in rows:
        for chosen in (bins == number for number in np.unique(bins)):
            x, y = float(counts[chosen].mean()), float(row.scores("f1")[chosen].mean())
            title = f"{row.name}, about {x:.0f} pieces: F1 {shown(y)}"
            means.setdefault(row.name, []).append(Point(x, y, title))
    puzzles = {row.name: _puzzles(board, level, row, counts.tolist(), "f1") for row in rows}
    return Chart(
        "F1 against size", "Each puzzle, and the means of those of like size.", axis, "F1", means, puzzles
    )


def _against_time(rows: Sequence[LevelResult]) -> Chart:
    times = {row: min(max(row.seconds, _FASTEST), _SLOWEST) for row in rows if row.seconds is not None}
    axis = _logarithmic_axis(
        "Median seconds a puzzle", [*times.values(), 10 * min(times.values(), default=1)]
    )
    means = {row.name: [_mean(seconds, row)] for row, seconds in times.items()}
    return Chart("F1 against time", "Each entry was timed on its own machine.", axis, "F1", means, {})


def _poses_against_matings(board: Leaderboard, level: str, rows: Sequence[LevelResult]) -> Chart:
    axis = Axis("F1", 0, 1, {step / 4: str(25 * step) for step in range(5)})
    puzzles = {row.name: _puzzles(board, level, row, row.scores("f1").tolist(), "q_pos") for row in rows}
    return Chart(
        "Q_pos against F1",
        "Each puzzle: where the pieces lie, against which of them meet.",
        axis,
        "Q_pos",
        {},
        puzzles,
    )


def _mean(x: float, row: LevelResult) -> Point:
    title = ", ".join(filter(None, [f"{row.name}: F1 {shown(row.mean())}", row.cut_short_note]))
    return Point(x, row.mean(), title, row.figure(MEASURES["f1"]).interval)


def _puzzles(
    board: Leaderboard, level: str, row: LevelResult, xs: Sequence[float], metric: str
) -> list[Point]:
    return [
        Point(x, y, f"{row.name} on {info.id}: {shown(y)}", link=puzzle_file(board, info))
        for x, y, info in zip(xs, row.scores(metric).tolist(), board.puzzles(level), strict=True)
    ]


def _logarithmic_axis(title: str, values: Sequence[float]) -> Axis:
    """From the round number below the values to the one above, with about seven ticks at most."""
    least, most = min(values), max(values)
    powers = range(math.floor(math.log10(least)), math.ceil(math.log10(most)) + 1)
    steps = (1, 2, 3, 5) if most < 10 * least else (1, 2, 5) if most < 50 * least else (1,)
    marks = [float(f"{step}e{power}") for power in powers for step in steps]
    low, high = max(m for m in marks if m <= least), min(m for m in marks if m >= most)
    return Axis(title, low, high, {m: f"{m:,g}" for m in marks if low <= m <= high}, logarithmic=True)
