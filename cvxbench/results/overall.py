"""Each entry's mean and rank over the datasets of a track: polygons or fragments."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from cvxbench.geometry import Floats
from cvxbench.results.leaderboard import Entry, Leaderboard
from cvxbench.results.ranking import Standing, with_ranks
from cvxbench.results.records import Record
from cvxbench.results.rescoring import REFERENCES, Result
from cvxbench.results.statistics import overall_interval

TRACKS = tuple(REFERENCES)
MOST_SKIPPED = 2  # datasets that a mark names


@dataclass(frozen=True, eq=False)
class OverallResult(Standing):
    """An entry on all the datasets of a track."""

    entries: Mapping[Leaderboard, Entry]
    """For each dataset on which it ran."""
    covered: Sequence[Leaderboard]
    """The datasets that the mean covers."""

    @property
    def records(self) -> list[Record]:
        """Those that the mean covers."""
        return [r for board in self.covered if board in self.entries for r in self.entries[board].records]

    @property
    def has_mean(self) -> bool:
        """Whether it has a score on every puzzle that the mean covers. If not, `mean` only orders rows."""
        return all(board in self.entries and self.entries[board].is_complete for board in self.covered)

    def base_scores(self, board: Leaderboard, metric: str = "f1") -> Floats:
        """Each base puzzle's mean over its levels, which share its partition and its picture."""
        results = self.entries[board].results if board in self.entries else {}
        by_base = defaultdict(list)
        for info in board.manifest.puzzles:
            by_base[info.base].append(getattr(results.get(info.id, Result()).score, metric))
        return np.array([fmean(scores) for scores in by_base.values()])

    def mean(self, metric: str = "f1") -> float:
        """The mean of the datasets' means, with failed and missing puzzles at 0."""
        return fmean(fmean(self.base_scores(board, metric)) for board in self.covered)

    def interval(self, metric: str = "f1") -> tuple[float, float] | None:
        """The mean's 95% interval."""
        return overall_interval(self._grouped(metric))

    def scores(self, metric: str) -> Floats:
        """Each independent puzzle's part in the mean, scaled so that the lightest puzzle has weight 1."""
        groups = self._grouped(metric)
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


@dataclass(frozen=True, eq=False)
class Track:
    """The overall ranking of polygons, or of fragments."""

    name: str
    boards: Sequence[Leaderboard]
    covered: Sequence[Leaderboard]
    """Those of `boards` that the mean covers."""
    rows: Sequence[OverallResult]

    @property
    def puzzles(self) -> int:
        """How many independent puzzles the ranks rest on."""
        return len(self.rows[0].scores("f1"))


def rank_tracks(boards: Sequence[Leaderboard]) -> list[Track]:
    """The tracks on which some entry ran."""
    tracks = {name: [b for b in boards if b.manifest.track == name and b.entries] for name in TRACKS}
    return [_rank_track(name, own) for name, own in tracks.items() if own]


def _rank_track(name: str, boards: Sequence[Leaderboard]) -> Track:
    runs: dict[str, dict[Leaderboard, Entry]] = defaultdict(dict)
    for board in boards:
        for entry in board.entries:
            runs[entry.name][board] = entry
    # As a rule, some entry ran on all datasets. But a newcomer's trial on a dataset of their own must not
    # take the rank from every other entry.
    most = max(map(len, runs.values()))
    covered = [board for board in boards if any(board in own for own in runs.values() if len(own) == most)]
    rows = [
        OverallResult(own, covered, name=entry, marks=_marks(own, covered)) for entry, own in runs.items()
    ]
    return Track(name, boards, covered, with_ranks(rows))


def _marks(entries: Mapping[Leaderboard, Entry], covered: Sequence[Leaderboard]) -> list[str]:
    """Why an entry has no overall rank. A mark that it has on any covered dataset is such a reason."""
    own = [entries[board] for board in covered if board in entries]
    marks = [mark.partition(":")[0] for entry in own for mark in entry.marks]  # without one dataset's counts
    if len({record.identity for entry in own for record in entry.records}) > 1:
        marks.append("shared name")
    if skipped := [board.title for board in covered if board not in entries]:
        named = " and ".join(skipped) if len(skipped) <= MOST_SKIPPED else f"{len(skipped)} datasets"
        marks.append(f"skipped {named}")
    return list(dict.fromkeys(marks))
