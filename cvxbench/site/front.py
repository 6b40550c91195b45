"""The front page: a table for each benchmark, the open and the solved levels, and the other datasets."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from cvxbench.results.leaderboard import Leaderboard
from cvxbench.results.measures import MEASURES, OF_COMPATIBILITIES
from cvxbench.results.overall import OverallRanking, OverallResult, rank_benchmark, rank_tracks
from cvxbench.results.ranking import LevelResult, failures, is_solved, leaders
from cvxbench.site.paths import benchmark_path, dataset_folder, overall_path, solver_page
from cvxbench.site.score_tables import (
    RANK,
    entry_column,
    joins_remark,
    limits,
    marked_cell,
    measure_column,
    rank_cell,
)
from cvxbench.site.table_formats import Cell, Column, Row, Table
from cvxbench.store.benchmarks.definition import Benchmark, is_provisional, kept_benchmarks, list_benchmarks
from cvxbench.text import counted

LevelRankings = Mapping[Leaderboard, Mapping[str, Sequence[LevelResult]]]
"""Each leaderboard's ranking, level by level."""


def benchmarks_in_use(root: Path, digests: set[str]) -> list[Benchmark]:
    """Those that were asked for in a workspace, and any other whose datasets are all among the `digests`."""
    kept = {benchmark.label for benchmark in kept_benchmarks(root)}
    return [
        b for b in list_benchmarks(root) if b.label in kept or all(m.digest in digests for m in b.datasets)
    ]


@dataclass(frozen=True)
class Front:
    """What the front page ranks."""

    tables: Mapping[OverallRanking, Table]
    """Those of the benchmarks that have results. If there are none, one for each track."""
    by_track: Sequence[Table]
    """For each track, the download `overall-TRACK`: its first benchmark, if it has one."""
    inside: Sequence[Leaderboard]
    outside: Sequence[Leaderboard]
    """The current datasets that are in no benchmark, where there are benchmarks."""
    compatibilities: Mapping[OverallRanking, Table]
    """As `tables`, for the compatibilities that ran alone."""

    @classmethod
    def of(
        cls, boards: Sequence[Leaderboard], benchmarks: Sequence[Benchmark], damaged: Mapping[str, str]
    ) -> "Front":
        """`damaged` has, by digest, the names of the datasets that could not be scored."""
        current, tables, versions = [board for board in boards if board.current], {}, Counter[str]()
        for benchmark in benchmarks:  # The latest version comes first.
            if overall := rank_benchmark(benchmark, current):
                path = benchmark_path(benchmark, latest=not versions[benchmark.name])
                lost = [damaged[m.digest] for m in benchmark.datasets if m.digest and m.digest in damaged]
                tables[overall] = overall_table(overall, path, lost)
                versions[benchmark.name] += 1
        by_track, named = [], {overall.dev for overall in tables}  # Dev splits and the rest are kept apart.
        for plain in rank_tracks(current):
            alike = [tables[o] for o in tables if (o.track, o.dev) == (plain.track, plain.dev)]
            table = alike[0] if alike else overall_table(plain, "", sorted(damaged.values()))
            by_track.append(replace(table, path=overall_path(plain.name)))
            if plain.dev not in named:
                tables[plain] = by_track[-1]
        twins = [board.of_compatibilities for board in boards if board.compatibilities]
        alone = cls.of(twins, benchmarks, damaged).tables if twins else {}
        alone = {
            overall: replace(table, path=f"{table.path}-compatibilities") for overall, table in alone.items()
        }
        ranked = {board.manifest.digest for overall in (*tables, *alone) for board in overall.boards}
        inside = [board for board in current if board.manifest.digest in ranked]
        tables = dict(sorted(tables.items(), key=lambda pair: pair[0].dev))
        return cls(tables, by_track, inside, [board for board in current if board not in inside], alone)

    @property
    def only_painted(self) -> bool:
        """Whether it has benchmarks, and none of them has a real picture."""
        sources = {picture.source for board in self.inside for picture in board.manifest.pictures if picture}
        return sources == {"painted"} and all(overall.benchmark for overall in self.tables)

    def downloads(self) -> dict[str, bytes]:
        """The files of its tables, by their paths from the site's root."""
        tables = {
            table.path: table
            for table in (*self.tables.values(), *self.by_track, *self.compatibilities.values())
        }
        return {path: data for table in tables.values() for path, data in table.downloads().items()}

    def levels(self, ranking: LevelRankings, *, solved: bool) -> dict[Leaderboard, list[str]]:
        """The solved or the open levels of each dataset. Of the open, the hardest come first."""
        found = {
            b: [level for level, rows in ranking[b].items() if is_solved(rows) == solved] for b in self.inside
        }

        def hardest_first(board: Leaderboard) -> tuple[bool, float]:
            best = [row.mean() for level in found[board] for row in leaders(ranking[board][level])[:1]]
            return not board.dataset, min(best, default=1)

        return {
            b: found[b]
            for b in (self.inside if solved else sorted(self.inside, key=hardest_first))
            if found[b]
        }


def overall_table(overall: OverallRanking, path: str, damaged: Sequence[str] = ()) -> Table:
    """An entry a row and a dataset a column. `damaged` names the datasets that could not be scored."""
    means, titles = _means(overall), _titles(overall)
    measures = {measure.key: measure for measure in overall.measures}
    columns = [
        RANK,
        entry_column(overall.covered[0]),
        *means,
        *(
            Column(
                f"{board.deciding[0]} ({title})",
                title,
                noted=True,
                note="" if board in overall.covered else "not in the mean",
            )
            for board, title in titles.items()
        ),
        Column("limits", "Limits", "text", data_only=True),
        Column("mean_of", "Mean of", "text", data_only=True),
        Column("cut_short", "Cut short", "count", data_only=True),
        Column("puzzles", "Puzzles", "count", data_only=True),
    ]
    rows = [
        Row(
            [
                rank_cell(row),
                _solver(row),
                *(Cell(*row.figure(measures[column.key])) for column in means),
                *(_on_dataset(row, board) for board in titles),
                Cell(limits(row.records) or None),
                Cell(overall.digests),
                *map(Cell, row.cut_short),
            ],
            "unranked" if row.rank is None else "entries",
        )
        for row in overall.rows
    ]
    return Table(path, _caption(overall, damaged), columns, rows)


def _means(overall: OverallRanking) -> list[Column]:
    columns = []
    for measure in overall.measures:
        column = measure_column(measure, [overall.track])
        if measure.needs_candidates and all(row.figure(measure)[0] is None for row in overall.rows):
            if measure.key in OF_COMPATIBILITIES:
                continue
            column = replace(column, data_only=True)
        elif not overall.benchmark and measure.leads:
            plain = measure.key in ("precision", "recall")
            column = replace(column, behind=True) if plain else replace(column, title=f"Mean {column.title}")
        columns.append(column)
    return columns


def _titles(overall: OverallRanking) -> dict[Leaderboard, str]:
    """A benchmark has its own names for its datasets, whatever the workspace calls them."""
    own = {member.digest: member.name for member in overall.benchmark.datasets} if overall.benchmark else {}
    return {board: own.get(board.manifest.digest, board.title) for board in overall.boards}


def _caption(overall: OverallRanking, damaged: Sequence[str]) -> str:
    covered, benchmark = overall.covered, overall.benchmark
    names = [m.name for m in benchmark.datasets] if benchmark else [b.manifest.label for b in covered]
    main = MEASURES[covered[0].deciding[0]].title
    subject = f"{benchmark.label}: scores" if benchmark else f"{overall.track.name.capitalize()}: {main}"
    text = (
        f"{subject} in per cent, averaged over each dataset's levels and puzzles, with "
        f"failures at 0. The means have 95% intervals, and cover {counted(len(names), 'dataset')}"
        f"{' with equal weight' if names[1:] else ''}: {', '.join(names)}{joins_remark(covered)}"
    )
    if benchmark:
        text += f". A dataset's column has its {main}"
        if benchmark.sources == {"painted"}:
            text += ". The pictures are painted, not real frescoes"
        if is_provisional(benchmark):
            text += f". cvxbench does not fix its digests yet, and these scores are for {overall.digests}"
    if overall.dev:
        text += ". This is a dev split, for tuning: do not report it as a result"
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
    warnings = ["code differs between datasets"] if len({r.code for r in row.records}) > 1 else []
    warnings += [row.cut_short_note] if row.cut_short_note else []
    return marked_cell(row.name, solver_page(row.name), row, row.entries, warnings)


def _on_dataset(row: OverallResult, board: Leaderboard) -> Cell:
    if not (entry := row.entries.get(board)):
        return Cell()
    if "not scored" in entry.marks:
        return Cell(note="not scored")
    failed = failures(entry.results.values()).total()
    counts = {"failed": failed, "cut short": row.cut_short_on(board)}
    note = ", ".join([*entry.marks, *(f"{count} {what}" for what, count in counts.items() if count)])
    return Cell(row.on_dataset(board), note=note, link=f"{dataset_folder(board)}/index.html")
