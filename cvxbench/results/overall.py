"""Each entry's mean and rank over several datasets: those of a benchmark, or else all of a track."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np

from cvxbench.geometry import Floats
from cvxbench.results.leaderboard import Entry, Leaderboard
from cvxbench.results.measures import MEASURES, OF_COMPATIBILITIES, OF_SOLVERS, Measure
from cvxbench.results.ranking import Figure, Standing, figures, with_ranks
from cvxbench.results.records import Record
from cvxbench.results.rescoring import Result
from cvxbench.scoring.metrics import Score
from cvxbench.store.benchmarks.definition import Benchmark
from cvxbench.tracks import TRACKS, Track

MOST_SKIPPED = 2  # datasets that a mark names
Scores = Mapping[str, Mapping[str, Mapping[str, Any]]]
"""By entry, then a dataset's digest, then measure: each puzzle's score. "cut_short" has 1s and 0s."""


@dataclass(frozen=True, eq=False)
class OverallResult(Standing):
    """An entry on all the datasets that a mean covers."""

    entries: Mapping[Leaderboard, Entry]
    """For each dataset on which it ran."""
    covered: Sequence[Leaderboard]
    """The datasets that the mean covers."""
    missing: Sequence[str] = ()
    """The names of any more that it must cover, on which no entry has a score."""

    @property
    def records(self) -> list[Record]:
        """Those that the mean covers."""
        return [r for board in self.covered if board in self.entries for r in self.entries[board].records]

    @property
    def has_mean(self) -> bool:
        """Whether it has a score on every puzzle that the mean covers. If not, `mean` only orders rows."""
        entries = [self.entries.get(board) for board in self.covered]
        return not self.missing and all(entry and entry.is_complete for entry in entries)

    def base_scores(self, board: Leaderboard, metric: str = "") -> Floats:
        """Each base puzzle's mean over its levels, which share its partition and its picture."""
        results = self.entries[board].results if board in self.entries else {}
        by_base = defaultdict(list)
        for info in board.manifest.puzzles:
            by_base[info.base].append(
                getattr(results.get(info.id, Result()).score, metric or self.deciding[0]) or 0.0
            )
        return np.array([fmean(scores) for scores in by_base.values()])

    def on_dataset(self, board: Leaderboard) -> float | None:
        """Its mean on one dataset, if it has one."""
        entry = self.entries.get(board)
        return fmean(self.base_scores(board)) if entry and "not scored" not in entry.marks else None

    def mean(self, metric: str = "") -> float:
        """The mean of the datasets' means, with failed and missing puzzles at 0."""
        return fmean(fmean(self.base_scores(board, metric)) for board in self.covered)

    def figure(self, measure: Measure) -> Figure:
        """A mean, if the entry has one."""
        if not (self.has_mean and self.has(measure)):
            return Figure()
        return Figure.of(self.mean(measure.key), self._grouped(measure.key), measure)

    def cut_short_on(self, board: Leaderboard) -> int:
        """How many of its answers on one dataset were cut short."""
        results = self.entries[board].results.values() if board in self.entries else ()
        return sum(result.cut_short is not None for result in results)

    @property
    def cut_short(self) -> tuple[int, int]:
        """Over all the datasets that the mean covers."""
        return sum(map(self.cut_short_on, self.covered)), sum(len(b.manifest.puzzles) for b in self.covered)

    @property
    def weight(self) -> float:
        """Each dataset weighs as much as the one with the most puzzles."""
        return len(self.covered) * max(len(self.base_scores(board)) for board in self.covered)

    def has(self, measure: Measure) -> bool:
        """Whether its answers give this score."""
        return bool(figures(measure, (r for b in self.covered for r in self.entries[b].results.values())))

    def scores(self, metric: str) -> Floats:
        """Each independent puzzle's part in the mean, scaled so that the lightest puzzle has weight 1."""
        return self._parts(self._grouped(metric))

    def weights(self) -> Floats:
        """Those of the independent puzzles, as in `scores`."""
        return self._parts([list(map(np.ones_like, group)) for group in self._grouped("")])

    @staticmethod
    def _parts(groups: Sequence[Sequence[Floats]]) -> Floats:
        most = max(len(scores) for group in groups for scores in group)
        parts = [np.zeros(max(map(len, group))) for group in groups]
        for part, group in zip(parts, groups, strict=True):
            for scores in group:
                part[: len(scores)] += scores * (most / len(scores))
        return np.concatenate(parts)

    def _grouped(self, metric: str) -> list[list[Floats]]:
        """The datasets' scores. Those of one seed are a group, as their nth puzzles may be one partition."""
        groups = defaultdict(list)
        for board in sorted(self.covered, key=lambda board: board.manifest.digest):
            recipe = board.manifest.public().recipe
            groups[recipe.seed if recipe else board].append(self.base_scores(board, metric))
        return list(groups.values())


class PublishedResult(OverallResult):
    """An entry of which the package has the scores, and no records."""


def published_entry(name: str, board: Leaderboard, stored: Mapping[str, Mapping[str, Any]]) -> Entry:
    """An entry on one dataset, from its part of the published `Scores`."""
    columns, results = stored[board.manifest.digest], {}
    for number, info in enumerate(board.manifest.puzzles):
        scores: dict[str, Any] = {key: columns[key][number] if key in columns else None for key in MEASURES}
        results[info.id] = Result(
            "ok", Score(**scores), cut_short="cap" if columns["cut_short"][number] else None
        )
    return Entry(name, results)


@dataclass(frozen=True, eq=False)
class OverallRanking:
    """A ranking by one mean: of a benchmark, or else of whatever datasets of a track there are."""

    boards: Sequence[Leaderboard]
    covered: Sequence[Leaderboard]
    """Those of `boards` that the mean covers."""
    rows: Sequence[OverallResult]
    benchmark: Benchmark | None = None

    @property
    def track(self) -> Track:
        """That of its datasets."""
        return self.covered[0].track

    @property
    def measures(self) -> list[Measure]:
        """Those that its table shows."""
        return self.covered[0].measures

    @property
    def dev(self) -> bool:
        """Whether it ranks dev splits, which are never ranked with other datasets."""
        return self.covered[0].manifest.dev

    @property
    def name(self) -> str:
        """Its benchmark's, or else its track's."""
        if self.benchmark:
            return self.benchmark.name
        return f"{self.track.name}-dev" if self.dev else self.track.name

    @property
    def digests(self) -> str:
        """The datasets that the mean covers, each with the start of its digest."""
        if self.benchmark:
            return "; ".join(f"{m.name} {m.digest or 'not built':.12}" for m in self.benchmark.datasets)
        return "; ".join(f"{board.manifest.label} {board.manifest.digest[:12]}" for board in self.covered)

    @property
    def puzzles(self) -> int:
        """How many independent puzzles the ranks rest on."""
        return len(self.rows[0].scores("f1"))


def rank_tracks(boards: Sequence[Leaderboard]) -> list[OverallRanking]:
    """For each track on which some entry ran, the ranking that stands in for a benchmark's."""
    rankings = []
    for dev, track in itertools.product((False, True), TRACKS.values()):
        if own := [b for b in boards if b.track is track and b.manifest.dev == dev and b.entries]:
            # As a rule, some entry ran on all datasets. But a newcomer's trial on a dataset of their own must
            # not take the rank from every other entry.
            runs = [row.entries for row in _rows(own, own)]
            longest = [run for run in runs if len(run) == max(map(len, runs))]
            tally = Counter(tuple(run) for run in longest)
            covered = max(tally, key=lambda run: (tally[run], sum(len(b.manifest.puzzles) for b in run)))
            rankings.append(OverallRanking(own, list(covered), with_ranks(_rows(own, covered))))
    return rankings


def rank_benchmark(
    benchmark: Benchmark, boards: Sequence[Leaderboard], published: Scores | None = None
) -> OverallRanking | None:
    """The ranking on those of `boards` that have the benchmark's digests. None if nobody has entered it.

    The `published` entries are ranked too, except for one whose name an entry on the boards has.
    """
    by_digest = {board.manifest.digest: board for board in boards}
    covered = [by_digest[member.digest] for member in benchmark.datasets if member.digest in by_digest]
    missing = [member.name for member in benchmark.datasets if member.digest not in by_digest]
    # A dataset without pictures is also in the benchmark's twin, so results on it alone are no entry.
    telling = {board for board in covered if any(board.manifest.pictures) or not benchmark.sources}
    rows = [row for row in _rows(covered, covered, missing) if telling & row.entries.keys()]
    if not missing:
        rows += [
            PublishedResult(
                {b: published_entry(entry, b, stored) for b in covered}, covered, name=entry, marks=[]
            )
            for entry, stored in (published or {}).items()
            if entry not in {row.name for row in rows}
            and stored.keys() >= {m.digest for m in benchmark.datasets}
        ]
    return OverallRanking(covered, covered, with_ranks(rows), benchmark) if rows else None


def result_of(name: str, boards: Sequence[Leaderboard]) -> OverallResult:
    """A solver or a compatibility that is on all the boards, without a rank."""
    entries = {b: e for b in boards for e in (*b.entries, *b.compatibilities) if e.name == name}
    alone = any(entry in board.compatibilities for board, entry in entries.items())
    deciding = OF_COMPATIBILITIES if alone else OF_SOLVERS
    return OverallResult(entries, boards, name=name, marks=_marks(entries, boards), deciding=deciding)


def _rows(
    boards: Sequence[Leaderboard], covered: Sequence[Leaderboard], missing: Sequence[str] = ()
) -> list[OverallResult]:
    """One for each entry on the boards, with no rank yet."""
    runs: dict[str, dict[Leaderboard, Entry]] = defaultdict(dict)
    for board in boards:
        for entry in board.entries:
            runs[entry.name][board] = entry
    return [
        OverallResult(
            own,
            covered,
            missing,
            name=name,
            marks=_marks(own, covered, missing),
            deciding=covered[0].deciding,
        )
        for name, own in runs.items()
    ]


def _marks(
    entries: Mapping[Leaderboard, Entry], covered: Sequence[Leaderboard], missing: Sequence[str] = ()
) -> list[str]:
    """Why an entry has no overall rank. A mark that it has on any covered dataset is such a reason."""
    own = [entries[board] for board in covered if board in entries]
    marks = [mark.partition(":")[0] for entry in own for mark in entry.marks]  # without one dataset's counts
    if len({record.identity for entry in own for record in entry.records}) > 1:
        marks.append("shared name")
    if skipped := [*(board.title for board in covered if board not in entries), *missing]:
        named = " and ".join(skipped) if len(skipped) <= MOST_SKIPPED else f"{len(skipped)} datasets"
        marks.append(f"skipped {named}")
    return list(dict.fromkeys(marks))
