"""The tables of mean scores that the terminal shows."""

import re
from collections.abc import Iterable, Sequence
from statistics import fmean, median
from typing import TYPE_CHECKING

from cvxbench.cli.terminal import print_table, printable
from cvxbench.results.attempt import high_cpu_time
from cvxbench.results.measures import Measure, shown_on

if TYPE_CHECKING:
    from cvxbench.metrics import Score
    from cvxbench.results.records import Record


def print_scores(records: Iterable["Record"]) -> None:
    """A table for each dataset and ξ, with the best entry first."""
    from cvxbench.store.recipe import level_name

    tables: dict[tuple[str, str], dict[str, list[Record]]] = {}
    for record in sorted(records, key=lambda record: (record.dataset, record.version, record.xi)):
        table = tables.setdefault((f"{record.dataset}@{record.version}", record.level), {})
        table.setdefault(record.entry, []).append(record)
    for (dataset, level), table in tables.items():
        joins = any(record.q_pos_anchor is not None for row in table.values() for record in row)
        measures = [
            measure
            for measure in shown_on("fragments" if joins else "polygons")
            if measure.leads
            or (measure.needs_candidates and any(_values(measure, r) for r in table.values()))
        ]
        print(f"{dataset}, {level_name(level)} (means, in %{'; F1 counts joins' if joins else ''})")
        rows = sorted(table.values(), key=lambda row: -fmean(record.f1 or 0 for record in row))
        print_table(
            ["solver", *map(title_of, measures), "median s", "cut short", "failed", "puzzles"],
            [_row(row, measures) for row in rows],
        )
        for row in rows:
            if cpu := high_cpu_time((record.seconds, record.cpu_seconds) for record in row):
                print(printable(f"{row[0].entry} used more than one core: a median of {cpu:.2f} s of CPU."))
        print()


def _row(records: Sequence["Record"], measures: Sequence[Measure]) -> list[object]:
    columns = [records[0].f1 is not None and _values(measure, records) for measure in measures]
    means = [f"{100 * fmean(values):.2f}" if values else "–" for values in columns]
    times = [record.seconds for record in records if record.seconds is not None]
    counts = sum(bool(r.cut_short) for r in records), sum(r.status != "ok" for r in records), len(records)
    return [printable(records[0].entry), *means, f"{median(times):.2f}" if times else "–", *counts]


def _values(measure: Measure, records: Sequence["Record"]) -> list[float] | None:
    return measure.values([(record.status, getattr(record, measure.key)) for record in records])


def title_of(measure: Measure) -> str:
    """A measure's title, as it stands within a line."""
    return re.sub(r"^[A-Z](?=[a-z])", lambda first: first[0].lower(), measure.title)


def print_score(score: "Score", track: str) -> None:
    """One solution's scores: a line of the main ones, and a line of the rest."""
    values = {measure: getattr(score, measure.key) for measure in shown_on(track)}
    texts = {m: f"{v:.2%}" if m.most == 1 else f"{v:.1f}" for m, v in values.items() if v is not None}
    for leads in (True, False):
        print(
            ", ".join(
                f"{title_of(measure)} {text}" for measure, text in texts.items() if measure.leads == leads
            )
        )
