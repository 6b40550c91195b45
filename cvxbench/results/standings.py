"""Where a workspace's entries stand in a benchmark, among the published ones."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from cvxbench.errors import CvxbenchError
from cvxbench.results.leaderboard import as_recorded
from cvxbench.results.measures import shown_on
from cvxbench.results.overall import PublishedResult, Track, rank_benchmark
from cvxbench.results.published import published_scores
from cvxbench.results.records import Record, load_records
from cvxbench.store.benchmarks import Benchmark, find_benchmark
from cvxbench.store.dataset import kept_manifests
from cvxbench.system.files import StrPath

if TYPE_CHECKING:
    import pandas as pd


def rank_records(
    benchmark: Benchmark, records: Sequence[Record], root: StrPath, *, published: bool = True
) -> Track | None:
    """These records ranked by their stored scores, by default among the published entries."""
    digests = {member.digest for member in benchmark.datasets}
    boards = [as_recorded(m, records) for m in kept_manifests(root, quiet=True) if m.digest in digests]
    return rank_benchmark(benchmark, boards, published_scores(benchmark) if published else None)


def load_ranking(benchmark: StrPath | Benchmark, root: StrPath = ".") -> "pd.DataFrame":
    """A benchmark's ranking: a row for each published entry, and each of a workspace by its stored scores.

    An entry that lacks a puzzle has no mean and no rank. `digests` says which datasets the figures are for.
    """
    import pandas as pd

    found = find_benchmark(benchmark, root)
    if not (track := rank_records(found, load_records(root), root)):
        raise CvxbenchError(
            f"no results for {found.label} here; run a solver with --benchmark {found.name} first"
        )
    rows, digests = [], {member.name: member.digest for member in found.datasets}
    for row in track.rows:
        means: dict[str, float | None] = {}
        for measure in shown_on(track.name):
            means[measure.key], ends = row.figure(measure)
            if measure.key == "f1":
                means["f1_low"], means["f1_high"] = ends or (None, None)
        about = {"published": isinstance(row, PublishedResult), "marks": list(row.marks), "digests": digests}
        rows.append({"entry": row.name, "rank": row.rank, "tied": row.tied, **means, **about})
    return pd.DataFrame(rows).astype({"rank": "Int64"} | dict.fromkeys(means, "float"))
