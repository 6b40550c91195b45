"""A benchmark's ranking, or a track's, as the terminal shows it."""

from collections.abc import Sequence

from cvxbench.cli.scores import title_of
from cvxbench.cli.terminal import print_table, printable
from cvxbench.progress import counted
from cvxbench.results.measures import MEASURES, shown_on
from cvxbench.results.overall import OverallResult, PublishedResult, Track
from cvxbench.site.overall_table import OUTSIDE, digests_of
from cvxbench.site.score_tables import rival_marks
from cvxbench.site.table_formats import Table, shown
from cvxbench.store.benchmarks.finding import is_provisional
from cvxbench.system.files import one_line


def print_overall(track: Track, table: Table) -> None:
    """A table of the front page. A terminal has room only for the datasets that are outside the mean."""
    keys = [column.key for column in table.columns]
    cells = [dict(zip(keys, row.cells, strict=True)) for row in table.rows]
    outside = {
        f"F1 on {c.title}": [shown(row[c.key].value) for row in cells]
        for c in table.columns
        if c.note == OUTSIDE
    }
    _print_rows(track, outside | {"note": [row["solver"].note for row in cells]})
    print(printable(f"{table.caption}."))


def print_standings(track: Track) -> None:
    """The entries that have just run on a benchmark, among the published ones."""
    assert track.benchmark
    label, datasets = track.benchmark.label, counted(len(track.covered), "dataset")
    print(f"{label}: means over {datasets}, in %{'; F1 counts joins' * (track.name == 'fragments')}")
    new = [row for row in track.rows if not isinstance(row, PublishedResult)]
    notes = [["this run" if row in new else "published", *row.marks, *rival_marks(row)] for row in track.rows]
    _print_rows(track, {"note": [", ".join(marks) for marks in notes]})
    for row in new:
        print(printable(f"{row.name} {_place(row, track)} on {label}."))
    if len(new) == len(track.rows):
        print(f"cvxbench has no published entries for {label} to compare with.")
    fixed = "cvxbench does not fix its digests yet. " * is_provisional(track.benchmark)
    print(f"{fixed}These scores are for the digests: {digests_of(track)}.")


def _place(row: OverallResult, track: Track) -> str:
    ranked = sum(other.rank is not None for other in track.rows)
    return f"{'shares' if row.tied else 'has'} rank {row.rank} of {ranked}" if row.rank else "has no rank"


def _print_rows(track: Track, more: dict[str, Sequence[str]]) -> None:
    columns: dict[str, Sequence[str]] = {
        "rank": [f"{'=' * row.tied}{row.rank or ''}" for row in track.rows],
        "solver": [row.name for row in track.rows],
    }
    for measure in shown_on(track.name):
        if measure.leads:
            figures = [row.figure(measure) for row in track.rows]
            columns[title_of(measure)] = [shown(mean) for mean, _ in figures]
            if measure is MEASURES["f1"]:
                columns["95% interval"] = ["–".join(map(shown, ends)) if ends else "–" for _, ends in figures]
    columns |= more
    rows = zip(*columns.values(), strict=True)
    print_table(list(columns), [[printable(one_line(cell)) for cell in row] for row in rows])
    if any(row.tied for row in track.rows):
        print("= marks a shared rank: no lead is significant on these puzzles. More puzzles may show one.")
