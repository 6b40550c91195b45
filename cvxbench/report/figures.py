"""A paper's figures. They need the extra `plot`."""

import io
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

from cvxbench.report.axes import draw
from cvxbench.report.methods import Method
from cvxbench.results.leaderboard import Leaderboard
from cvxbench.results.measures import MEASURES, Measure
from cvxbench.results.ranking import at_level

WIDTH = 470 / 72.27  # inches
# Okabe and Ito's colours, which colour-blind readers can tell apart. Each method has a marker too.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
MARKERS = "os^DvPX*"
MOST_ACROSS, WORST, BINS = 4, 3, 4  # panels in a row; puzzles of each method; classes of size
_STYLE: dict[Any, Any] = {
    "font.size": 8, "axes.titlesize": 8, "axes.spines.top": False, "axes.spines.right": False,
    "lines.linewidth": 1.1, "lines.markersize": 3.5, "legend.frameon": False,
    "pdf.fonttype": 42, "svg.hashsalt": "cvxbench", "text.usetex": False,
}  # fmt: skip


def figure_files(methods: Sequence[Method], measure: Measure) -> dict[str, bytes]:
    """Each figure as PDF and SVG, by the file's name. The same results give the same bytes."""
    files, (first, second) = {}, (MEASURES[key] for key in methods[0].result.deciding)
    with mpl.rc_context(_STYLE):
        figures = {
            f"{measure.key}-against-erosion": _against_erosion(methods, measure),
            f"{measure.key}-against-pieces": _against_pieces(methods, measure),
            f"{second.key}-against-{first.key}": _scatter(methods, first, second),
            "worst-puzzles": _worst(methods),
        }
        for (name, figure), (kind, date) in itertools.product(
            figures.items(), [("pdf", "CreationDate"), ("svg", "Date")]
        ):
            if figure:
                figure.savefig(file := io.BytesIO(), format=kind, dpi=250, metadata={date: None})
                files[f"{name}.{kind}"] = file.getvalue()
    return files


def _plain(text: str) -> str:
    return text.replace("$", r"\$")


def _title(measure: Measure) -> str:
    return measure.title.replace("Q_pos", r"$Q_\mathrm{pos}$") + (" (%)" if measure.most == 1 else "")


def _scale(measure: Measure) -> int:
    return 100 if measure.most == 1 else 1


def _series(methods: Sequence[Method]) -> Iterator[tuple[Method, dict[str, Any]]]:
    for number, method in enumerate(methods):
        yield method, {"color": COLOURS[number % len(COLOURS)], "marker": MARKERS[number % len(MARKERS)]}


def _panels(methods: Sequence[Method], x: str, y: Measure) -> tuple[Figure, list[tuple[Leaderboard, Axes]]]:
    """One for each dataset, under one legend."""
    boards = methods[0].result.covered
    across = min(len(boards), MOST_ACROSS)
    down = math.ceil(len(boards) / across)
    size = (WIDTH if across > 1 else WIDTH / 2, 0.8 + 1.6 * down + 0.1 * len(methods))
    figure = Figure(size, layout="constrained")
    grid = list(figure.subplots(down, across, sharey=True, squeeze=False).flat)
    for board, ax in itertools.zip_longest(boards, grid):
        if board:
            top = _scale(y) * y.most
            ax.set(title=_plain(board.title), ylim=(-0.03 * top, 1.03 * top))
            ax.grid(axis="y", color="0.9", linewidth=0.6)
        else:
            ax.remove()
    lines = [mpl.lines.Line2D([], [], **style) for _, style in _series(methods)]
    labels = [_plain(method.label) for method in methods]
    figure.legend(
        lines,
        labels,
        loc="outside upper center",
        ncols=max(1, int(size[0] * 13 / (max(map(len, labels)) + 6))),
    )
    figure.supxlabel(x, size=8)
    figure.supylabel(_title(y), size=8)
    return figure, list(zip(boards, grid, strict=False))


def _scores(method: Method, board: Leaderboard, measure: Measure) -> Any:
    results = method.result.entries[board].results.values()
    return _scale(measure) * np.array([getattr(result.score, measure.key) or 0.0 for result in results])


def _against_erosion(methods: Sequence[Method], measure: Measure) -> Figure:
    figure, panels = _panels(
        methods, f"{methods[0].result.covered[0].track.xi_title} ξ, with 95% intervals", measure
    )
    for board, ax in panels:
        levels = board.manifest.levels
        for number, (method, style) in enumerate(_series(methods)):
            found = [at_level(board, method.result.entries[board], level).figure(measure) for level in levels]
            values = [(mean or 0, *(ends or (mean or 0, mean or 0))) for mean, ends, _ in found]
            means, lows, highs = _scale(measure) * np.array(values).T
            places = np.arange(len(levels)) + 0.2 * (number / len(methods) - 0.5)
            ax.vlines(places, lows, highs, colors=style["color"], linewidth=0.6)
            ax.plot(places, means, **style)
        ax.set_xticks(range(len(levels)), list(map(_plain, levels)))
        ax.set_xlim(-0.4, len(levels) - 0.6)
    return figure


def _against_pieces(methods: Sequence[Method], measure: Measure) -> Figure:
    figure, panels = _panels(methods, "Pieces (all levels; lines join the means of like sizes)", measure)
    for board, ax in panels:
        counts = np.array([info.pieces for info in board.manifest.puzzles])
        bins = np.digitize(counts, np.geomspace(counts.min(), counts.max(), BINS + 1)[1:-1].round(6))
        for method, style in _series(methods):
            scores = _scores(method, board, measure)
            ax.plot(counts, scores, linestyle="none", alpha=0.2, markersize=2, **style)
            means = [(counts[bins == n].mean(), scores[bins == n].mean()) for n in np.unique(bins)]
            ax.plot(*zip(*means, strict=True), **style)
        if counts.max() > 3 * counts.min():
            ax.set_xscale("log")
            ax.xaxis.set(
                major_locator=LogLocator(subs=(1, 2, 5)),
                major_formatter=ScalarFormatter(),
                minor_formatter=NullFormatter(),
            )
    return figure


def _scatter(methods: Sequence[Method], x: Measure, y: Measure) -> Figure:
    figure, panels = _panels(methods, f"{_title(x)} of each puzzle", y)
    for board, ax in panels:
        ax.set_xlim(-3, 103)
        for method, style in _series(methods):
            ax.plot(
                _scores(method, board, x), _scores(method, board, y), linestyle="none", alpha=0.6, **style
            )
    return figure


def _worst(methods: Sequence[Method]) -> Figure | None:
    """A row for each solver whose solutions and truths are at hand."""
    rows = {}
    for method in (method for method in methods if method.result.deciding[0] == "f1"):
        tried = [
            (board, id, result)
            for board, entry in method.result.entries.items()
            for id, result in entry.results.items()
            if result.solution
        ]
        if tried:
            rows[method] = sorted(tried, key=lambda row: (row[2].score.f1, row[2].score.q_pos))[:WORST]
    if not rows:
        return None
    figure = Figure((WIDTH, 0.25 + 1.6 * len(rows)), layout="constrained")
    for part, (method, worst) in zip(
        figure.subfigures(len(rows), squeeze=False).flat, rows.items(), strict=True
    ):
        part.suptitle(_plain(method.label), x=0.005, ha="left", size=8, weight="bold")
        for number, (board, id, result) in enumerate(worst):
            assert board.dataset
            puzzle, truth = (
                board.dataset.puzzle(id, images=not board.manifest.is_restricted),
                board.dataset.truth(id),
            )
            left, right = (part.add_subplot(1, 2 * WORST, 2 * number + side) for side in (1, 2))
            draw(puzzle, result.solution, truth, ax=left).set_title(
                f"{id}\nF1 {100 * result.score.f1:.0f}", size=6
            )
            draw(puzzle, truth, ax=right).set_title(f"{_plain(board.title)}\ntruth", size=6)
            for ax in (left, right):
                ax.set_anchor("N")
            next(lines for lines in left.collections if lines.get_label() == "missed").remove()  # too many
    figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
