"""The table of a benchmark, or of a track. Its caption and its downloads say what the mean covers."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

from cvxbench.progress import counted
from cvxbench.results.leaderboard import Leaderboard
from cvxbench.results.measures import MEASURES, shown_on
from cvxbench.results.overall import OverallResult, Track
from cvxbench.results.ranking import failures
from cvxbench.site.paths import dataset_folder, solver_page
from cvxbench.site.score_tables import (
    RANK,
    SOLVER,
    joins_remark,
    limits,
    marked_cell,
    measure_column,
    rank_cell,
)
from cvxbench.site.table_formats import Cell, Column, Row, Table
from cvxbench.store.benchmarks.finding import is_provisional

OUTSIDE = "not in the mean"


def overall_table(track: Track, path: str, damaged: Sequence[str] = ()) -> Table:
    """An entry a row and a dataset a column. `damaged` names the datasets that could not be scored."""
    means, titles = _means(track), _titles(track)
    columns = [
        RANK,
        SOLVER,
        *means,
        *(
            Column(f"f1 ({title})", title, noted=True, note="" if board in track.covered else OUTSIDE)
            for board, title in titles.items()
        ),
        Column("limits", "Limits", "text", data_only=True),
        Column("mean_of", "Mean of", "text", data_only=True),
    ]
    rows = [
        Row(
            [
                rank_cell(row),
                _solver(row),
                *(Cell(*row.figure(MEASURES[column.key])) for column in means),
                *(_on_dataset(row, board) for board in titles),
                Cell(limits(row.records) or None),
                Cell(digests_of(track)),
            ],
            "unranked" if row.rank is None else "entries",
        )
        for row in track.rows
    ]
    return Table(path, _caption(track, damaged), columns, rows)


def _means(track: Track) -> list[Column]:
    columns = []
    for measure in shown_on(track.name):
        column = measure_column(measure, [track.name])
        if measure.needs_candidates and all(row.figure(measure)[0] is None for row in track.rows):
            column = replace(column, data_only=True)
        elif not track.benchmark and measure.leads:
            plain = measure.key in ("precision", "recall")
            column = replace(column, behind=True) if plain else replace(column, title=f"Mean {column.title}")
        columns.append(column)
    return columns


def _titles(track: Track) -> dict[Leaderboard, str]:
    """A benchmark has its own names for its datasets, whatever the workspace calls them."""
    own = {member.digest: member.name for member in track.benchmark.datasets} if track.benchmark else {}
    return {board: own.get(board.manifest.digest, board.title) for board in track.boards}


def digests_of(track: Track) -> str:
    """The datasets that the mean covers, each with the start of its digest."""
    if track.benchmark:
        return "; ".join(f"{m.name} {m.digest or 'not built':.12}" for m in track.benchmark.datasets)
    return "; ".join(f"{board.manifest.label} {board.manifest.digest[:12]}" for board in track.covered)


def _caption(track: Track, damaged: Sequence[str]) -> str:
    covered, benchmark = track.covered, track.benchmark
    names = [m.name for m in benchmark.datasets] if benchmark else [b.manifest.label for b in covered]
    subject = f"{benchmark.label}: scores" if benchmark else f"{track.name.capitalize()}: F1"
    text = (
        f"{subject} in per cent, averaged over each dataset's levels and puzzles, with "
        f"failures at 0. The means have 95% intervals, and cover {counted(len(names), 'dataset')}"
        f"{' with equal weight' if names[1:] else ''}: {', '.join(names)}{joins_remark(covered)}"
    )
    if benchmark:
        text += ". A dataset's column has its F1"
        text += ". The pictures are painted, not real frescoes" * (benchmark.sources == {"painted"})
        if is_provisional(benchmark):
            text += f". cvxbench does not fix its digests yet, and these scores are for {digests_of(track)}"
    remarks = {
        "The entries' limits differ on": [
            board for board in covered if len({limits(entry.records) for entry in board.entries} - {""}) > 1
        ],
    }
    for board in covered:
        if board.leaks_rotation:
            remark = f"Generator {board.generator}, whose pixels leak rotations, made"
            remarks.setdefault(remark, []).append(board)
    text += "".join(f". {remark} {_some(boards, covered)}" for remark, boards in remarks.items() if boards)
    fate = "No mean can be taken, for damaged data" if benchmark else "Left out for damaged data"
    return text + (f". {fate}: {', '.join(damaged)}" if damaged else "")


def _some(boards: Sequence[Leaderboard], among: Sequence[Leaderboard]) -> str:
    return "all of them" if len(boards) == len(among) > 1 else ", ".join(board.title for board in boards)


def _solver(row: OverallResult) -> Cell:
    warnings = ["code differs between datasets"] if len({r.source for r in row.records}) > 1 else []
    return marked_cell(row.name, solver_page(row.name), row, row.entries, warnings)


def _on_dataset(row: OverallResult, board: Leaderboard) -> Cell:
    if not (entry := row.entries.get(board)):
        return Cell()
    if "not scored" in entry.marks:
        return Cell(note="not scored")
    failed = failures(entry.results.values()).total()
    note = ", ".join([*entry.marks, *([f"{failed} failed"] if failed else [])])
    return Cell(fmean(row.base_scores(board)), note=note, link=f"{dataset_folder(board)}/index.html")
