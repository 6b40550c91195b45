"""A track's overall table. Its caption and its downloads say what the mean covers."""

from collections.abc import Sequence
from statistics import fmean

from cvxbench.progress import counted
from cvxbench.results.leaderboard import Leaderboard
from cvxbench.results.overall import OverallResult, Track
from cvxbench.results.ranking import failures
from cvxbench.site.paths import dataset_folder, overall_path, solver_page
from cvxbench.site.score_tables import RANK, SOLVER, joins_remark, limits, marked_cell, rank_cell
from cvxbench.site.table_formats import Cell, Column, Row, Table

_MEANS = {"f1": "Mean F1", "q_pos": "Mean Q_pos"}
OUTSIDE = "not in the mean"


def overall_table(track: Track, damaged: Sequence[str]) -> Table:
    """An entry a row and a dataset a column. `damaged` names the datasets that could not be scored."""
    columns = [
        RANK,
        SOLVER,
        *(Column(metric, title, bounded=True) for metric, title in _MEANS.items()),
        *(
            Column(f"f1 ({b.title})", b.title, noted=True, note="" if b in track.covered else OUTSIDE)
            for b in track.boards
        ),
        Column("limits", "Limits", "text", data_only=True),
        Column("mean_of", "Mean of", "text", data_only=True),
    ]
    covered = Cell(
        "; ".join(f"{board.manifest.label} {board.manifest.digest[:12]}" for board in track.covered)
    )
    rows = [
        Row(
            [
                rank_cell(row),
                _solver(row),
                *(Cell(row.mean(key), row.interval(key)) if row.has_mean else Cell() for key in _MEANS),
                *(_on_dataset(row, board) for board in track.boards),
                Cell(limits(row.records) or None),
                covered,
            ],
            "unranked" if row.rank is None else "entries",
        )
        for row in track.rows
    ]
    return Table(overall_path(track.name), _caption(track, damaged), columns, rows)


def _caption(track: Track, damaged: Sequence[str]) -> str:
    covered = track.covered
    text = (
        f"{track.name.capitalize()}: F1 in per cent, averaged over each dataset's levels and puzzles, with "
        f"failures at 0. The means have 95% intervals, and cover {counted(len(covered), 'dataset')}"
        f"{' with equal weight' if covered[1:] else ''}: "
        f"{', '.join(board.manifest.label for board in covered)}{joins_remark(covered)}"
    )
    remarks = {
        "The entries' limits differ on": [
            board for board in covered if len({limits(entry.records) for entry in board.entries} - {""}) > 1
        ],
    }
    for board in covered:
        if board.leaks_rotation:
            remark = f"Generator {board.manifest.generator}, whose pixels leak rotations, made"
            remarks.setdefault(remark, []).append(board)
    text += "".join(f". {remark} {_some(boards, covered)}" for remark, boards in remarks.items() if boards)
    return text + (f". Left out for damaged data: {', '.join(damaged)}" if damaged else "")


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
