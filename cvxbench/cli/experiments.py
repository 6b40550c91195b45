"""The command that compares entries, and what the terminal shows of sweeps, edits and stages."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from statistics import fmean, stdev
from typing import TYPE_CHECKING, Annotated

import typer

from cvxbench.cli.terminal import BenchmarkName, Dev, Root, print_table
from cvxbench.text import counted, printable

if TYPE_CHECKING:
    from cvxbench.puzzle import Mating
    from cvxbench.results.differences import Difference
    from cvxbench.results.records import Record

commands = typer.Typer()


@commands.command()
def compare(
    entries: Annotated[
        list[str], typer.Argument(metavar="ENTRY...", help="Two or more, as `run` takes or prints them.")
    ],
    dataset: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="May be repeated. [default: those that all entries have run]"),
    ] = None,
    benchmark: BenchmarkName = None,
    dev: Dev = False,
    metric: Annotated[
        str | None, typer.Option(metavar="NAME", help="Such as q_pos. [default: f1, or top_1]")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a paper's tables, figures and references.")
    ] = None,
    label: Annotated[
        list[str] | None,
        typer.Option(metavar="TEXT[@KEY]", help="The next entry's name in the paper, and a key to cite."),
    ] = None,
    root: Root = Path(),
) -> None:
    """Compare entries, with intervals and p-values.

    An entry may be a published one. No solver is run.

    \b
    Example:
      cvxbench compare solvers.greedy "solvers.greedy w=7" --dataset paper --dev
      cvxbench compare solvers.mine solvers.beam --benchmark polygons-painted --label Ours --out paper
    """
    from cvxbench.workflows.compare import compare_entries

    compared = compare_entries(entries, dataset, benchmark, dev, metric, label or (), root)
    scale = 100 if compared.measure.most == 1 else 1
    print(printable(f"{compared.measure.title}{' in %' * (scale > 1)} on {compared.subject}\n"))
    for (first, second), group in itertools.groupby(compared.differences, lambda d: (d.first, d.second)):
        rows = list(group)
        print(printable(f"A is {first}, and B is {second}."))
        header = ["dataset", "ξ", "puzzles", "A", "B", "B - A", "95% interval", "p"]
        print_table(header, [[d.dataset, d.level, d.puzzles, *_figures(d, scale)] for d in rows])
        if rows[-1].first_cut_short or rows[-1].second_cut_short:
            print(
                f"Answers cut short: {rows[-1].first_cut_short} of A, and {rows[-1].second_cut_short} of B."
            )
        most = [f"{name} ({scale * value:+.1f})" for name, value in rows[-1].most_different.items()]
        print(f"They differ most on {', '.join(most)}.\n" if most else "They score alike on every puzzle.\n")
    print("The test is a paired permutation test, with no correction for the number of comparisons.")
    if out is not None:
        print(f"Wrote into {out}: {', '.join(path.name for path in compared.write(out))}.")


def _figures(d: "Difference", scale: int = 100) -> list[str]:
    interval = "–" if d.low is None or d.high is None else f"{scale * d.low:+.1f} to {scale * d.high:+.1f}"
    means = [f"{scale * mean:.1f}" for mean in (d.first_mean, d.second_mean)]
    return [*means, f"{scale * d.difference:+.1f}", interval, f"{d.p_value:.2g}"]


def print_change(change: "Difference") -> None:
    """One line on what an edit did."""
    from cvxbench.results.measures import MEASURES

    old, new, difference, interval, p = _figures(change)
    certainty = "too few puzzles for a test" if change.low is None else f"95% interval {interval}, p = {p}"
    figures = f"{MEASURES[change.metric].title} {old} to {new} on {counted(change.puzzles, 'puzzle')}"
    print(printable(f"{change.second} since its last version: {figures}, {difference} ({certainty})."))


def print_summary(records: Sequence["Record"]) -> None:
    """For a sweep or repeats: each entry's mean over the datasets, and its spread over the seeds."""
    from cvxbench.cli.tables import NOUNS, print_columns, title_of
    from cvxbench.results.measures import MEASURES

    tables: dict[tuple[tuple[str, str], frozenset[str]], dict[str, list[Record]]] = defaultdict(dict)
    for entry, group in itertools.groupby(sorted(records, key=lambda r: r.entry), lambda r: r.entry):
        if own := [record for record in group if record.scorer]:
            tables[own[0].deciding, frozenset(record.digest for record in own)][entry] = own
    for (deciding, digests), entries in tables.items():
        rows = sorted(entries.values(), key=lambda own: -fmean(_by_seed(own, deciding[0])))
        columns: dict[str, list[object]] = {NOUNS[deciding]: [own[0].entry for own in rows]}
        for key in deciding:
            title, seeds = title_of(MEASURES[key]), [_by_seed(own, key) for own in rows]
            columns[title] = [f"{fmean(means):.2f}" for means in seeds]
            if seeds[0][1:]:
                columns[f"{title} SD"] = [f"{stdev(means):.2f}" for means in seeds]
                columns[f"{title} range"] = [f"{min(means):.1f}–{max(means):.1f}" for means in seeds]
        columns["cut short"] = [sum(record.cut_short is not None for record in own) for own in rows]
        columns["failed"] = [sum(record.status != "ok" for record in own) for own in rows]
        print(f"Means over {counted(len(digests), 'dataset')} and {counted(len(seeds[0]), 'seed')}, in %")
        print_columns(columns)
        print()


def _by_seed(records: Sequence["Record"], key: str) -> list[float]:
    scores: dict[int, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for record in records:
        scores[record.seed][record.digest].append(100 * (getattr(record, key) or 0.0))
    return [fmean(map(fmean, datasets.values())) for datasets in scores.values()]


def print_stages(stages: Mapping[str, Collection["Mating"]], true: Sequence["Mating"]) -> None:
    """How many of the true matings each stage of a solver kept."""
    from cvxbench.puzzle import canonical

    wanted = set(map(canonical, true))
    rows = [[printable(name), len(kept), len(wanted.intersection(kept))] for name, kept in stages.items()]
    print_table(["stage", "matings", f"true, of {len(wanted)}"], rows)
