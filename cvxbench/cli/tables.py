"""The tables of scores and ranks that the terminal shows."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from statistics import fmean

from cvxbench.cli.terminal import print_table
from cvxbench.results.leaderboard import Entry
from cvxbench.results.measures import MEASURES, OF_COMPATIBILITIES, OF_SOLVERS, Measure, shown_on
from cvxbench.results.overall import OverallRanking, OverallResult, PublishedResult
from cvxbench.results.ranking import LevelResult, failures, figures
from cvxbench.results.records import Record
from cvxbench.results.rescoring import as_claimed
from cvxbench.scoring.metrics import Score
from cvxbench.site.table_formats import Table, shown
from cvxbench.store.benchmarks.definition import is_provisional
from cvxbench.store.dataset import kept_manifests
from cvxbench.text import counted, level_name, one_line, printable
from cvxbench.tracks import TRACKS, Track

NOUNS = {OF_SOLVERS: "solver", OF_COMPATIBILITIES: "compatibility"}


def print_scores(records: Iterable[Record], root: Path) -> None:
    """A table for each dataset and ξ, with the best entry first."""
    tracks = {manifest.digest: TRACKS[manifest.track] for manifest in kept_manifests(root, quiet=True)}
    tables: dict[tuple[str, str, Track, tuple[str, str]], dict[str, list[Record]]] = {}
    for r in sorted(records, key=lambda record: (record.dataset, record.version, record.xi)):
        table = tables.setdefault((f"{r.dataset}@{r.version}", r.level, tracks[r.digest], r.deciding), {})
        table.setdefault(r.entry, []).append(r)
    for (dataset, level, track, deciding), table in tables.items():
        rows = [
            LevelResult(
                Entry(name, {}, own), list(map(as_claimed, own)), name=name, marks=[], deciding=deciding
            )
            for name, own in table.items()
        ]
        rows.sort(key=lambda row: -row.mean())
        columns: dict[str, Sequence[object]] = {NOUNS[deciding]: [row.name for row in rows]}
        for measure in shown_on(track, deciding):
            means = [_mean(row, measure) for row in rows]
            if measure.leads or (measure.needs_candidates and set(means) != {"–"}):
                columns[title_of(measure)] = means
        columns["median s"] = ["–" if row.seconds is None else f"{row.seconds:.2f}" for row in rows]
        columns["cut short"] = [row.cut_short[0] for row in rows]
        columns["failed"] = [failures(row.results).total() for row in rows]
        columns["puzzles"] = [len(row.results) for row in rows]
        print(f"{dataset}, {level_name(level)} (means, in %{track.f1_remark})")
        print_columns(columns)
        for row in rows:
            if row.cpu_seconds:
                print(
                    printable(
                        f"{row.name} used more than one core: a median of {row.cpu_seconds:.2f} s of CPU."
                    )
                )
        print()


def _mean(row: LevelResult, measure: Measure) -> str:
    values = getattr(row.entry.records[0], row.deciding[0]) is not None and figures(measure, row.results)
    return f"{100 * fmean(values):.2f}" if values else "–"


def title_of(measure: Measure) -> str:
    """A measure's title, as it stands within a line."""
    return re.sub(r"^[A-Z](?=[a-z])", lambda first: first[0].lower(), measure.title)


def print_score(score: Score, track: Track, deciding: tuple[str, str] = OF_SOLVERS) -> None:
    """One solution's scores: a line of the main ones, and a line of the rest."""
    values = {measure: getattr(score, measure.key) for measure in shown_on(track, deciding)}
    texts = {m: f"{v:.2%}" if m.most == 1 else f"{v:.1f}" for m, v in values.items() if v is not None}
    for leads in (True, False):
        if parts := [f"{title_of(m)} {text}" for m, text in texts.items() if m.leads == leads]:
            print(", ".join(parts))


def print_overall(overall: OverallRanking, table: Table) -> None:
    """A table of the front page. A terminal has room only for the datasets that are outside the mean."""
    outside = {
        f"{MEASURES[board.deciding[0]].title} on {board.title}": [
            shown(row.on_dataset(board)) for row in overall.rows
        ]
        for board in overall.boards
        if board not in overall.covered
    }
    _print_ranking(overall, outside | {"note": [row.cells[1].note for row in table.rows]})
    print(printable(f"{table.caption}."))


def print_standings(overall: OverallRanking) -> None:
    """The entries that have just run on a benchmark, among the published ones."""
    assert overall.benchmark
    label, rows = overall.benchmark.label, overall.rows
    print(f"{label}: means over {counted(len(overall.covered), 'dataset')}, in %{overall.track.f1_remark}")
    new = [row for row in rows if not isinstance(row, PublishedResult)]
    notes = [
        ["this run" if row in new else "published", *row.marks, row.cut_short_note, *row.rival_marks]
        for row in rows
    ]
    _print_ranking(overall, {"note": [", ".join(filter(None, marks)) for marks in notes]})
    for row in new:
        print(printable(f"{row.name} {_place(row, overall)} on {label}."))
    if overall.dev:
        print("This is a dev split, for tuning. To report a result, run the benchmark itself once.")
        return
    if len(new) == len(rows):
        print(f"cvxbench has no published entries for {label} to compare with.")
    if is_provisional(overall.benchmark):
        print("cvxbench does not fix its digests yet.", end=" ")
    print(f"These scores are for the digests: {overall.digests}.")


def _place(row: OverallResult, overall: OverallRanking) -> str:
    ranked = sum(other.rank is not None for other in overall.rows)
    return f"{'shares' if row.tied else 'has'} rank {row.rank} of {ranked}" if row.rank else "has no rank"


def _print_ranking(overall: OverallRanking, more: Mapping[str, Sequence[str]]) -> None:
    rows = overall.rows
    columns = {"rank": [f"={row.rank}" if row.tied else str(row.rank or "") for row in rows]}
    columns[NOUNS[overall.covered[0].deciding]] = [row.name for row in rows]
    for measure in overall.measures:
        if measure.leads:
            means = [row.figure(measure) for row in rows]
            columns[title_of(measure)] = [shown(figure.mean) for figure in means]
            if measure.key == overall.covered[0].deciding[0]:
                columns["95% interval"] = [
                    "–".join(map(shown, ends)) if ends else "–" for _, ends, _ in means
                ]
    print_columns({**columns, **more})
    if any(row.tied for row in rows):
        print("= marks a shared rank: no lead is both significant and at least half a point.")


def print_columns(columns: Mapping[str, Sequence[object]]) -> None:
    """A table, from its columns by their titles."""
    rows = zip(*columns.values(), strict=True)
    print_table(list(columns), [[printable(one_line(str(cell))) for cell in row] for row in rows])
