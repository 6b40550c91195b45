"""The front page: a table for each benchmark, the open and the solved levels, and the other datasets."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from cvxbench.results.leaderboard import Leaderboard
from cvxbench.results.overall import TRACKS, Track, rank_benchmark, rank_tracks
from cvxbench.results.ranking import LevelResult, is_solved, leaders
from cvxbench.site.overall_table import overall_table
from cvxbench.site.paths import benchmark_path, overall_path
from cvxbench.site.table_formats import Table
from cvxbench.store.benchmarks import Benchmark, list_benchmarks
from cvxbench.store.benchmarks.finding import kept_benchmarks

Ranking = Mapping[Leaderboard, Mapping[str, Sequence[LevelResult]]]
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

    tables: Mapping[Track, Table]
    """Those of the benchmarks that have results. If there are none, one for each track."""
    by_track: Sequence[Table]
    """For each track, the download `overall-TRACK`: its first benchmark, if it has one."""
    inside: Sequence[Leaderboard]
    outside: Sequence[Leaderboard]
    """The current datasets that are in no benchmark, where there are benchmarks."""

    @classmethod
    def of(
        cls, boards: Sequence[Leaderboard], benchmarks: Sequence[Benchmark], damaged: Mapping[str, str]
    ) -> "Front":
        """`damaged` has, by digest, the names of the datasets that could not be scored."""
        current, tables, versions = [board for board in boards if board.current], {}, Counter[str]()
        for benchmark in benchmarks:  # The latest version comes first.
            if track := rank_benchmark(benchmark, current):
                path = benchmark_path(benchmark, latest=not versions[benchmark.name])
                lost = [damaged[m.digest] for m in benchmark.datasets if m.digest and m.digest in damaged]
                tables[track] = overall_table(track, path, lost)
                versions[benchmark.name] += 1
        firsts = {track.name: table for track, table in reversed(tables.items())}
        plain = {
            track: overall_table(track, overall_path(track.name), sorted(damaged.values()))
            for track in rank_tracks([board for board in current if board.manifest.track not in firsts])
        }
        by_track = [
            *plain.values(),
            *(replace(firsts[n], path=overall_path(n)) for n in TRACKS if n in firsts),
        ]
        inside = [b for b in current if not tables or any(b in track.covered for track in tables)]
        return cls(tables or plain, by_track, inside, [board for board in current if board not in inside])

    @property
    def only_painted(self) -> bool:
        """Whether it has benchmarks, and none of them has a real picture."""
        sources = {picture.source for board in self.inside for picture in board.manifest.pictures if picture}
        return sources == {"painted"} and all(track.benchmark for track in self.tables)

    def downloads(self) -> dict[str, bytes]:
        """The files of its tables, by their paths from the site's root."""
        tables = {table.path: table for table in (*self.tables.values(), *self.by_track)}
        return {path: data for table in tables.values() for path, data in table.downloads().items()}

    def levels(self, ranking: Ranking, *, solved: bool) -> dict[Leaderboard, list[str]]:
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
