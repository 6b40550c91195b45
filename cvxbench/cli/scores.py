"""The tables of mean scores that a run ends with."""

from collections.abc import Iterable, Sequence
from statistics import fmean, median
from typing import TYPE_CHECKING

from cvxbench.cli.terminal import print_table, printable

if TYPE_CHECKING:
    from cvxbench.results.records import Record

TITLES = {
    "precision": "precision",
    "recall": "recall",
    "f1": "F1",
    "q_pos": "Q_pos",
    "q_pos_fit": "Q_pos fit",
}


def print_scores(records: Iterable["Record"]) -> None:
    """A table for each dataset and ξ, with the best entry first."""
    tables: dict[tuple[str, str], dict[str, list[Record]]] = {}
    for record in sorted(records, key=lambda record: (record.dataset, record.version, record.xi)):
        table = tables.setdefault((f"{record.dataset}@{record.version}", record.level), {})
        table.setdefault(record.entry, []).append(record)
    for (dataset, level), table in tables.items():
        print(f"{dataset}, ξ = {level} (means, in %)")
        rows = sorted(table.values(), key=lambda row: -fmean(record.f1 or 0 for record in row))
        print_table(
            ["solver", *TITLES.values(), "median s", "cut short", "failed", "puzzles"], map(_row, rows)
        )
        print()


def _row(records: Sequence["Record"]) -> list[object]:
    scored = records[0].f1 is not None
    means = [f"{100 * fmean(getattr(r, key) for r in records):.2f}" if scored else "–" for key in TITLES]
    times = [record.seconds for record in records if record.seconds is not None]
    counts = sum(bool(r.cut_short) for r in records), sum(r.status != "ok" for r in records), len(records)
    return [printable(records[0].entry), *means, f"{median(times):.2f}" if times else "–", *counts]
